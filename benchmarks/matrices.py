"""Benchmarks of matrices in and out: --append, the memory of diff, and a whole run to Parquet."""

import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.cases import Workspace, require_same, run_odsp, run_solve
from benchmarks.commands import read_costs
from benchmarks.results import Metric, megabytes, slowdown_target
from benchmarks.timing import TRIES, best_of_tries, best_to_new_file, require, run_python
from odsp_cli.writers.blocks import MatrixHeader, RowBlock
from odsp_cli.writers.matrix import open_matrix
from odsp_cli.writers.options import OutputOptions

# The libraries alone, with the same savings at start and exit as the command makes.
_IMPORTS = """
import gc, os
os.environ["OPENBLAS_NUM_THREADS"] = "1"
gc.disable()
import click, numba, numpy, pyarrow.compute, pyarrow.csv, pyarrow.parquet, rich.console, rich.progress, rich.table
gc.freeze()
"""


def _best_after(prepare: Callable[[], object], call: Callable[[], object]) -> float:
    """The best time of `call`. Each try starts from what `prepare` leaves, with nothing waiting for the disk."""
    times = []
    for _ in range(TRIES):
        prepare()
        os.sync()
        start = perf_counter()
        call()
        times.append(perf_counter() - start)
    return min(times)


def append(workspace: Workspace) -> Iterator[Metric]:
    """`--append`, the whole process, against copying the file and writing the new matrix alone"""
    case = workspace.sydney
    model, target, alone = (workspace.scratch / f"{name}.omx" for name in ("model", "appended", "alone"))
    single = [case.path, "--precision", "single"]
    run_solve(*single, "-o", model)
    with h5py.File(model, "r+") as omx:
        for number in range(15):
            omx.copy("data/cost", f"data/skim_{number}")

    def copy() -> None:
        shutil.copyfile(model, target)
        with open(target, "rb+") as file:  # As for --append: only a copy that is on the disk may replace the file.
            os.fsync(file.fileno())

    copying = _best_after(lambda: target.unlink(missing_ok=True), copy)
    writing = _best_after(lambda: alone.unlink(missing_ok=True), lambda: run_solve(*single, "-o", alone))
    seconds = _best_after(copy, lambda: run_solve(*single, "--name", "new", "--append", "-o", target))
    with h5py.File(target) as omx, h5py.File(alone) as expected:
        for name in ("new", "skim_14"):
            require(np.array_equal(omx["data"][name], expected["data/cost"]), f"the matrix {name} differs")
    work = f"{case.title}, into 16 matrices of {megabytes(model.stat().st_size)} in all"
    yield slowdown_target(work, 1, seconds, copying + writing)
    for path in (model, target, alone):
        path.unlink()


def _save_random(path: Path, zones: int, factor: float) -> None:
    labels, generator = pa.array(np.arange(1, zones + 1)), np.random.default_rng(0)
    with open_matrix(path, MatrixHeader(labels, labels, ("cost",)), OutputOptions()) as writer:
        for first in range(0, zones, 100):
            values = 1 + generator.random((1, 100, zones))
            values[:, :, ::4] *= factor
            writer.write(writer.encode(RowBlock(first, values)))


def diff_memory(workspace: Workspace) -> Iterator[Metric]:
    """The peak memory of `odsp diff`, where a quarter of the pairs change"""
    before, after, changes = (workspace.scratch / f"{name}.parquet" for name in ("before", "after", "changes"))
    runs = []
    for zones in (3200, 12_800):
        _save_random(before, zones, 1)
        _save_random(after, zones, 2)
        runs.append(run_odsp("diff", before, after, "-o", changes))
        require(pq.read_metadata(changes).num_rows == zones**2 // 4, "diff finds another number of changes")
        for path in (before, after, changes):
            path.unlink()
    small, large = (run.peak_memory for run in runs)
    measured = f"{megabytes(large)} against {megabytes(small)}"
    detail = f"{runs[1].seconds:.1f} against {runs[0].seconds:.1f}"
    work = "164 million pairs against 10 million"
    yield Metric(work, "at most 1.5× the memory", measured, large <= 1.5 * small, detail)


def to_parquet(workspace: Workspace) -> Iterator[Metric]:
    """From a TNTP file to Parquet, the whole process, against its imports, its solve and a plain write of its bytes"""
    case, output = workspace.sydney, workspace.scratch / "whole.parquet"
    run_solve(case.path, "-o", output)  # Compiles.
    seconds = best_to_new_file(output, lambda: run_solve(case.path, "-o", output))
    case.solve().to_numpy()  # Loads the kernels.
    solving, costs = best_of_tries(lambda: case.solve().to_numpy())
    require_same(read_costs(output, case), costs, case.title)
    data = output.read_bytes()
    writing = _best_after(output.unlink, lambda: output.write_bytes(data))
    importing = run_python("-c", _IMPORTS, runs=TRIES).seconds
    result = slowdown_target(case.title, 1.3, seconds, importing + solving + writing)
    yield result._replace(detail=f"{seconds:.2f} against {importing:.2f} + {solving:.2f} + {writing:.2f}")
