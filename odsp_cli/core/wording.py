"""Formatting shared by messages."""

import difflib
from collections.abc import Iterable, Sequence

MAX_PROBLEMS = 10


def problem_list(problems: Sequence[str], total: int, remedy: str) -> str:
    """Build one message that lists the first few of `total` problems, followed by their common remedy."""
    if total == 1:
        return f"{problems[0]}. {remedy}".rstrip()
    lines = [f"{total:,} problems:", *(f"  {problem}" for problem in problems[:MAX_PROBLEMS])]
    if total > MAX_PROBLEMS:
        lines.append(f"  and {total - MAX_PROBLEMS:,} more")
    return "\n".join([*lines, remedy]).rstrip()


def quote(value: object) -> str:
    """Quote a user's value for a message, truncating it if it is long."""
    text = str(value)
    return f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"


def comma_list(items: Iterable[object], max_items: int = 30) -> str:
    names = [str(item) if len(str(item)) <= 80 else quote(item) for item in items]
    rest = f" and {len(names) - max_items:,} more" if len(names) > max_items else ""
    return ", ".join(names[:max_items]) + rest


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def byte_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """Suggest the closest choice, in a sentence with a leading space. Empty if no choice is close."""
    spellings = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(name.lower(), spellings, n=1)
    return f" Did you mean {quote(spellings[near[0]])}?" if near else ""
