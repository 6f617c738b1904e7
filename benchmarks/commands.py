"""Benchmarks of whole commands, start-up and output."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.cases import THREADS, Case, Floats, Workspace, require_same, run_odsp, run_solve
from benchmarks.reading import EXAMPLES
from benchmarks.results import Metric, slowdown_target, speedup_target, time_target
from benchmarks.timing import best_of_tries, best_to_new_file, require, run_python

_LIBRARIES = "import click, numba, numpy, pyarrow.compute, pyarrow.csv, rich.console, rich.progress, rich.table"


def read_costs(path: Path, case: Case) -> Floats:
    """Read the cost matrix from a long-layout file."""
    table = pq.read_table(path, columns=["cost"]) if path.suffix == ".parquet" else pyarrow.csv.read_csv(path)
    return table["cost"].cast(pa.float64(), safe=False).fill_null(math.inf).to_numpy().reshape(len(case.origins), -1)


def whole_process(workspace: Workspace) -> Iterator[Metric]:
    """From a TNTP file to Parquet, against scripts that use pandas with routingkit-cch or SciPy, on one thread"""
    ours, theirs = workspace.scratch / "ours.parquet", workspace.scratch / "theirs.parquet"
    for case in (workspace.chicago, workspace.sydney):
        run_solve(case.path, "-o", ours)  # Compiles.
        seconds = best_to_new_file(ours, partial(run_solve, case.path, "-o", ours))
        alone = best_to_new_file(ours, partial(run_odsp, "solve", case.path, "-o", ours, "--threads", 1, "-q"))
        yield slowdown_target(f"{case.title}, one thread against two", 2, alone, seconds)
        for name, tolerance in (("routingkit", 1e-3), ("scipy", 1e-9)):  # routingkit-cch rounds the costs.
            script = Path(__file__).with_name(f"{name}_script.py")
            script_seconds = best_to_new_file(theirs, partial(run_python, script, case.path, case.centroids, theirs))
            same = np.allclose(read_costs(ours, case), read_costs(theirs, case), rtol=0, atol=tolerance)
            require(same, f"{case.title}: {script.name} differs")
            yield speedup_target(f"{case.title}, against `{script.name}`", 3, seconds, script_seconds)


def csv_output(workspace: Workspace) -> Iterator[Metric]:
    """CSV output, against `pyarrow.csv.write_csv` on the same table. odsp's time includes its queries"""
    for case in (workspace.sydney, workspace.bremen):
        yield _csv_result(case, workspace.scratch / "matrix.csv")


def _csv_result(case: Case, path: Path) -> Metric:
    network = case.read()
    costs = case.solve(network).to_numpy()
    origin, destination = np.meshgrid(case.origins, case.destinations, indexing="ij")
    cost = pa.array(costs.ravel(), mask=np.isinf(costs.ravel()))
    table = pa.table({"origin": origin.ravel(), "destination": destination.ravel(), "cost": cost})

    def write(ours: bool) -> None:
        path.unlink(missing_ok=True)  # odsp syncs to disk when it replaces a file, which would skew the time.
        case.solve(network).write(path) if ours else pyarrow.csv.write_csv(table, path)

    theirs, seconds = (best_of_tries(partial(write, ours))[0] for ours in (False, True))
    require_same(read_costs(path, case), costs, case.title)
    return slowdown_target(case.title, 1.5, seconds, theirs)


def diff(workspace: Workspace) -> Iterator[Metric]:
    """`odsp diff`, the whole process, writing the changed pairs to Parquet"""
    case = workspace.sydney
    before, after, changes = (workspace.scratch / f"{name}.parquet" for name in ("before", "after", "changes"))
    run_solve(case.path, "-o", before)
    run_solve(case.path, "--weight", "free_flow_time * (1.2 if lanes >= 4 else 1)", "-o", after)
    seconds = run_odsp("diff", before, after, "-o", changes, "-q", runs=2).seconds
    changed = int((~np.isclose(read_costs(before, case), read_costs(after, case), rtol=1e-9, atol=0)).sum())
    found = pq.read_metadata(changes).num_rows
    require(math.isclose(found, changed, rel_tol=1e-4), f"diff finds {found} changes, not {changed}")
    yield time_target(f"{case.title}, {found:,} pairs changed", 10, seconds)


def start_up(workspace: Workspace) -> Iterator[Metric]:
    """The Helsinki example, the whole process"""
    example = ["solve", EXAMPLES / "network.graphml", "--origins", EXAMPLES / "o.csv", "--dest", EXAMPLES / "d.csv"]
    cache = str(workspace.scratch / "kernels")
    first = run_odsp(*example, ODSP_CACHE_DIR=cache)
    yield time_target("The first run, which compiles", 15, first.seconds)
    warm = run_odsp(*example, runs=5, ODSP_CACHE_DIR=cache)
    require(warm.stdout == first.stdout and warm.stdout.count("\n") > 100, "the example's output changed")
    yield slowdown_target(
        "A later run, against importing its libraries", 2, warm.seconds, run_python("-c", _LIBRARIES, runs=5).seconds
    )
    first = run_odsp(
        "solve", workspace.sydney.path, "-o", workspace.scratch / "first.parquet", ODSP_CACHE_DIR=cache + "-sydney"
    )
    yield time_target("The first run on Sydney, which compiles `hierarchy`", 15, first.seconds)


def default_bench(workspace: Workspace) -> Iterator[Metric]:
    """`odsp bench` with no arguments"""
    yield time_target("After compiling", 60, run_odsp("bench", "--threads", THREADS, "-q").seconds)
