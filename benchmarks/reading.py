"""Benchmarks of reading and checking networks."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa

from benchmarks.cases import Workspace, run_odsp
from benchmarks.results import Metric, megabytes, speedup_target, time_target, versus
from benchmarks.timing import TRIES, ProcessRun, require, run_python
from odsp_cli.bench.chart import format_ratio
from odsp_cli.generate.saving import OutputFile, save_network

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
_GRAPHML_BYTES = 100_000_000
_COPIES = 10

# Reading the small file first triggers the reader's lazy imports. Memory growth is measured from the peak after that.
_READER = """
import json, sys, time
from odsp_cli.bench.machine import peak_memory
from {module} import {reader} as read
read(sys.argv[1], {options})
before, start = peak_memory(), time.perf_counter()
network = read(sys.argv[2], {options})
seconds, grown = time.perf_counter() - start, peak_memory() - before
print(json.dumps([seconds, grown, peak_memory(), len(network.nodes)]))
"""


class _ReadMeasurement:
    def __init__(self, module: str, reader: str, small: Path, large: Path, runs: int, options: str = "") -> None:
        code = _READER.format(module=module, reader=reader, options=options)
        outcomes: list[ProcessRun] = [run_python("-c", code, small, large) for _ in range(runs)]
        self.seconds, self.growth, self.peak, self.nodes = min(json.loads(run.stdout) for run in outcomes)


def graphml(workspace: Workspace) -> Iterator[Metric]:
    """A 100 MB OSMnx file (copies of the Helsinki example), against `networkx.read_graphml`"""
    small, large = EXAMPLES / "network.graphml", workspace.scratch / "large.graphml"
    _repeat_graphml(small, large)
    ours = _ReadMeasurement("odsp_cli", "read_network", small, large, runs=TRIES)
    theirs = _ReadMeasurement("networkx", "read_graphml", small, large, runs=TRIES)
    require(ours.nodes == theirs.nodes, f"GraphML: {ours.nodes} nodes, not {theirs.nodes}")
    yield speedup_target("Time", 2, ours.seconds, theirs.seconds)
    share = ours.peak / theirs.peak
    measured = f"{format_ratio(share)}: {megabytes(ours.peak)} against {megabytes(theirs.peak)}"
    yield Metric("The process's peak memory", "at most 0.2×", measured, share <= 0.2, "")


def growth(workspace: Workspace) -> Iterator[Metric]:
    """Reading ten copies of Sydney, against reading one"""
    sydney = workspace.sydney.links.to_pandas()
    size = int(sydney[["from", "to"]].max().max())
    copies = [sydney + [copy * size, copy * size, 0, 0] for copy in range(_COPIES)]  # noqa: RUF005
    for suffix in ("csv", "tntp", "graphml"):
        tables = {"small": sydney[:100], "once": sydney, "ten": pd.concat(copies)}
        small, *paths = (_save(links, workspace.scratch / f"{name}.{suffix}") for name, links in tables.items())
        once, ten = (_ReadMeasurement("odsp_cli", "read_network", small, path, runs=1) for path in paths)
        require(ten.nodes == _COPIES * once.nodes, f"{suffix}: {ten.nodes} nodes")
        time, memory = ten.seconds / once.seconds, ten.growth / max(once.growth, 1)
        measured = f"{format_ratio(time)} the time; {megabytes(ten.growth)} against {megabytes(once.growth)}"
        met = max(time, memory) <= 1.5 * _COPIES
        yield Metric(f"As .{suffix}", "linear: at most 15×", measured, met, versus(ten.seconds, once.seconds))


def check(workspace: Workspace) -> Iterator[Metric]:
    """`odsp check`, the whole process"""
    case = workspace.million
    run = run_odsp("check", case.path, *workspace.zone_arguments(case), "--json", runs=2)
    json.loads(run.stdout)
    yield time_target(f"{case.name}", 10, run.seconds)


def _repeat_graphml(source: Path, target: Path) -> None:
    text = source.read_text(encoding="utf-8")
    nodes, edges, end = text.index("<node "), text.index("<edge "), text.rindex("</graph>")
    copies = _GRAPHML_BYTES // (end - nodes) + 1
    with target.open("w", encoding="utf-8") as file:
        file.write(text[:nodes])
        for elements in (text[nodes:edges], text[edges:end]):
            pieces = re.sub(r'(<node id|source|target)="', "\\g<0>\0", elements).split("\0")
            file.writelines(str(100 + copy).join(pieces) for copy in range(copies))
        file.write(text[end:])


def _save(links: pd.DataFrame, path: Path) -> Path:
    if path.suffix == ".graphml":
        save_network(
            OutputFile.network(path),
            pa.Table.from_pandas(links, preserve_index=False),
            pa.table({"node": pd.unique(links[["from", "to"]].to_numpy().ravel())}),
        )
    elif path.suffix == ".tntp":
        with path.open("w", encoding="utf-8", newline="") as file:
            file.write(f"<NUMBER OF LINKS> {len(links)}\n<END OF METADATA>\n")
            columns = ["from", "to", "length", "length", "time"]
            links[columns].assign(end=";").to_csv(file, sep="\t", header=False, index=False)
    else:
        links.to_csv(path, index=False)
    return path
