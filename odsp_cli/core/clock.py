"""A clock that stands still while kernels compile, so that compiling is not counted as reading, solving or writing."""

from time import perf_counter

from odsp_cli.core.wording import plural

# The seconds of finished compiling, and when the present one began. Numba compiles on one thread at a time.
_compiling: tuple[float, float | None] = (0.0, None)


def start_compiling() -> None:
    global _compiling
    _compiling = _compiling[0], perf_counter()


def stop_compiling() -> None:
    global _compiling
    _compiling = compile_seconds(), None


def compile_seconds() -> float:
    """How long this process has spent compiling."""
    finished, started = _compiling
    return finished if started is None else finished + perf_counter() - started


def now() -> float:
    finished, started = _compiling
    return (perf_counter() if started is None else started) - finished


def with_total(steps: dict[str, float], compiled_before: float) -> dict[str, float]:
    """Add `compile`, counted from an earlier `compile_seconds`, and `total`."""
    steps = {**steps, "compile": compile_seconds() - compiled_before}
    return {**steps, "total": sum(steps.values())}


def describe_seconds(seconds: dict[str, float], threads: int) -> str:
    steps = [f"{step} {value:.2f}" for step, value in seconds.items() if value or step != "compile"]
    return f"{', '.join(steps)}, on {plural(threads, 'thread')}"
