"""What the user waits for: whole processes, and output."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks import scipy_script
from benchmarks.cases import THREADS, Case, Floats, Site, command, require_same, solve_command
from benchmarks.figures import Figure, faster, no_slower, within
from benchmarks.reading import EXAMPLES
from benchmarks.timing import best_of, python, require

_LIBRARIES = "import click, numba, numpy, pyarrow.compute, pyarrow.csv, rich.console, rich.progress, rich.table"


def costs_in(path: Path, case: Case) -> Floats:
    """The matrix in a file of the long layout."""
    table = pq.read_table(path, columns=["cost"]) if path.suffix == ".parquet" else pyarrow.csv.read_csv(path)
    return table["cost"].cast(pa.float64(), safe=False).fill_null(math.inf).to_numpy().reshape(len(case.origins), -1)


def whole_process(site: Site) -> Iterator[Figure]:
    """From a TNTP file to Parquet, against a pandas and SciPy script (`benchmarks/scipy_script.py`)"""
    ours, theirs = site.scratch / "ours.parquet", site.scratch / "theirs.parquet"
    for case, least in ((site.chicago, 3), (site.sydney, 7)):
        seconds = solve_command(case.path, "-o", ours, runs=3).seconds
        script = python(scipy_script.__file__, case.path, case.centroids, theirs).seconds
        require_same(costs_in(ours, case), costs_in(theirs, case), case.title)
        yield faster(case.title, least, seconds, script)


def csv_output(site: Site) -> Iterator[Figure]:
    """CSV output, against `pyarrow.csv.write_csv` on the same table. odsp's time includes its queries"""
    for case in (site.sydney, site.bremen):
        yield _csv_figure(case, site.scratch / "matrix.csv")


def _csv_figure(case: Case, path: Path) -> Figure:
    network = case.read()
    costs = case.solve(network).to_numpy()
    origin, destination = np.meshgrid(case.origins, case.destinations, indexing="ij")
    cost = pa.array(costs.ravel(), mask=np.isinf(costs.ravel()))
    table = pa.table({"origin": origin.ravel(), "destination": destination.ravel(), "cost": cost})

    def write(ours: bool) -> None:
        path.unlink(missing_ok=True)  # odsp waits for the disk before it replaces an older file.
        case.solve(network).write(path) if ours else pyarrow.csv.write_csv(table, path)

    theirs, seconds = (best_of(partial(write, ours), 3)[0] for ours in (False, True))
    require_same(costs_in(path, case), costs, case.title)
    return no_slower(case.title, 1.5, seconds, theirs)


def diff(site: Site) -> Iterator[Figure]:
    """`odsp diff`, the whole process, writing the changed pairs to Parquet"""
    case = site.sydney
    before, after, changes = (site.scratch / f"{name}.parquet" for name in ("before", "after", "changes"))
    solve_command(case.path, "-o", before)
    solve_command(case.path, "--weight", "free_flow_time * (1.2 if lanes >= 4 else 1)", "-o", after)
    seconds = command("diff", before, after, "-o", changes, "-q", runs=2).seconds
    changed = int((~np.isclose(costs_in(before, case), costs_in(after, case), rtol=1e-9, atol=0)).sum())
    found = pq.read_metadata(changes).num_rows
    require(math.isclose(found, changed, rel_tol=1e-4), f"diff finds {found} changes, not {changed}")
    yield within(f"{case.title}, {found:,} pairs changed", 10, seconds)


def start_up(site: Site) -> Iterator[Figure]:
    """The Helsinki example, the whole process"""
    example = ["solve", EXAMPLES / "network.graphml", "--origins", EXAMPLES / "o.csv", "--dest", EXAMPLES / "d.csv"]
    cache = str(site.scratch / "kernels")
    first = command(*example, ODSP_CACHE_DIR=cache)
    yield within("The first run, which compiles", 15, first.seconds)
    warm = command(*example, runs=5, ODSP_CACHE_DIR=cache)
    require(warm.stdout == first.stdout and warm.stdout.count("\n") > 100, "the example's output changed")
    yield no_slower(
        "A later run, against importing its libraries", 2, warm.seconds, python("-c", _LIBRARIES, runs=5).seconds
    )
    first = command("solve", site.sydney.path, "-o", site.scratch / "first.parquet", ODSP_CACHE_DIR=cache + "-sydney")
    yield within("The first run on Sydney, which compiles `hierarchy`", 15, first.seconds)


def default_bench(site: Site) -> Iterator[Figure]:
    """`odsp bench` with no arguments"""
    yield within("After compiling", 60, command("bench", "--threads", THREADS, "-q").seconds)
