"""Measure every target and print Markdown tables: `python -m benchmarks.targets DATA`."""

import json
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import click

from benchmarks import (
    access,
    assignment,
    commands,
    gis,
    matrices,
    methods,
    modelling,
    models,
    osm,
    peers,
    reading,
    scale,
    snapping,
)
from benchmarks.cases import THREADS, Workspace, all_layers, run_solve
from benchmarks.release import against_release
from benchmarks.results import Metric, markdown
from odsp_cli.bench.chart import draw_times
from odsp_cli.bench.machine import hardware, versions
from odsp_cli.bench.peers import PEERS
from odsp_cli.engine.choice import METHODS
from odsp_cli.writers.plots import save_plot

GROUPS: dict[str, Callable[[Workspace], Iterator[Metric]]] = {
    "peers": peers.against_peers,
    "scale": peers.at_scale,
    "routingkit": peers.against_routingkit,
    "release": against_release,
    "process": commands.whole_process,
    "csv": commands.csv_output,
    "dense": methods.bidirectional_on_a_dense_graph,
    "bidirectional": methods.bidirectional_on_roads,
    "auto": methods.auto_against_the_best,
    "modelling": modelling.modelling,
    "memory": scale.memory,
    "prepared": scale.prepared,
    "graphml": reading.graphml,
    "growth": reading.growth,
    "models": models.model_files,
    "matsim": models.matsim,
    "layer": gis.large_layer,
    "geopandas": gis.against_geopandas,
    "snapping": snapping.snapping,
    "osm": osm.against_osrm,
    "osm-tiled": osm.tiled,
    "osm-agreement": osm.agreement,
    "assign": assignment.regional_assignment,
    "assign-warm": assignment.warm_assignment,
    "access": access.access,
    "pandana": access.against_pandana,
    "check": reading.check,
    "diff": commands.diff,
    "diff-memory": matrices.diff_memory,
    "append": matrices.append,
    "parquet": matrices.to_parquet,
    "start": commands.start_up,
    "bench": commands.default_bench,
}

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_FILE = click.Path(dir_okay=False, writable=True, path_type=Path)


@click.command()
@click.argument("data", type=_FOLDER)
@click.option("--release", type=_FOLDER, help="The source tree of an earlier version, for the `release` group.")
@click.option("--routingkit", type=_FOLDER, help="RoutingKit's source tree, for the `routingkit` group.")
@click.option("--only", type=click.Choice(list(GROUPS)), multiple=True, help="Run only this group. Repeatable.")
@click.option("--json", "json_file", type=_FILE, help="Save the results, versions and hardware.")
@click.option("--plot", type=_FILE, help="Plot the groups `peers` and `scale`, as in docs/speed.png.")
def main(
    data: Path,
    release: Path | None,
    routingkit: Path | None,
    only: tuple[str, ...],
    json_file: Path | None,
    plot: Path | None,
) -> None:
    """Measure the speed and memory targets on two threads, checking the answers. For Linux and macOS.

    DATA holds tntp/ChicagoRegional_*, tntp/Sydney_* and the other networks that docs/figures.md lists.
    Each time is the best of a few; ~ marks one that is extrapolated from a sample of origins.
    """
    packages = versions(["pandas", *(peer.package for peer in PEERS.values())])
    record = {"hardware": hardware(), "threads": THREADS, "versions": packages, "groups": (groups := {})}
    failures = []
    with tempfile.TemporaryDirectory(prefix="odsp-targets-") as scratch:
        workspace = Workspace(data.resolve(), Path(scratch), release and release.resolve(), routingkit)
        if not only or {"dense", "auto", "modelling", "bidirectional", "csv"} & set(only):
            _compile(workspace)
        for name in only or GROUPS:
            started, results = perf_counter(), []
            try:
                for result in GROUPS[name](workspace):
                    results.append(result)
            except Exception as error:  # Carry on with the other groups.
                traceback.print_exc()
                failures.append(f"{name}: {error!r}")
                results.append(Metric("The rest of this group", "", "it failed", False, ""))
            groups[name] = [result._asdict() for result in results]
            print(markdown(str(GROUPS[name].__doc__).splitlines()[0], results), flush=True)
            print(f"{name} took {perf_counter() - started:.0f} s", file=sys.stderr)
            if json_file:
                json_file.write_text(json.dumps({**record, "peers": workspace.chart}, indent=2), encoding="utf-8")
            if plot and name in ("peers", "scale") and workspace.chart:
                save_plot(draw_times(workspace.chart, THREADS), plot)
    if failures:
        raise click.ClickException("\n".join(failures))


def _compile(workspace: Workspace) -> None:
    """Compile the kernels, or load them, before any clock starts."""
    case = workspace.chicago.with_random_zones(40, 40)
    for method in METHODS:
        sizes: dict[str, Any] = {"tree_size": 100} if method in ("bidirectional", "rounds") else {}
        for shape in ((40, 40), (200, 2)):
            all_layers(case.with_random_zones(*shape).solve(method=method, skim="length", **sizes))
            case.with_random_zones(*shape).solve(method=method, **sizes).write(workspace.scratch / "small.csv")
    run_solve(workspace.chicago.path, "-o", workspace.scratch / "small.parquet")


if __name__ == "__main__":
    main()
