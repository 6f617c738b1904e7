"""Benchmarks of matrices from OpenStreetMap extracts."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

import odsp_cli as odsp
from benchmarks import osm_peers
from benchmarks.cases import THREADS, Floats, Workspace, run_solve
from benchmarks.results import Metric, megabytes, speedup_target, versus
from benchmarks.timing import TRIES, require, run_python
from odsp_cli.bench.chart import format_ratio

_POINTS, _COPIES = 2000, 50
_STREETS = "highway in ('primary', 'secondary', 'tertiary', 'unclassified', 'residential', 'living_street')"


def against_osrm(workspace: Workspace) -> Iterator[Metric]:
    """Porto's extract and 2,000 points to Parquet, whole processes. OSRM also costs every turn, which odsp does not"""
    extract, points, output = _porto_job(workspace)
    ours = run_solve(extract, "--origins", points, "-o", output, runs=TRIES)
    seconds = _read_costs(output)
    run_solve(extract, "--origins", points, "-o", output, "--skim", "length")
    metres = _read_costs(output, "length")
    for tool, work, expected in (
        ("CH", "OSRM: extract, contract and table", seconds),
        ("MLD", "OSRM: extract, partition, customize and table", seconds),
        ("pandana", "pyrosm and Pandana: distances between the nearest nodes, no turn restrictions", metres),
    ):
        theirs = run_python(osm_peers.__file__, tool, extract, points, output, runs=TRIES)
        sampled = tool == "pandana"
        rows = slice(osm_peers.PANDANA_ORIGINS if sampled else None)
        require(_are_alike(expected[rows], _read_costs(output)[rows]), f"{tool}: the answers differ")
        rest = float(theirs.stdout.split()[-1]) if sampled else 0
        result = speedup_target(work, 10, ours.seconds, theirs.seconds + rest, sampled)
        yield result if tool == "CH" else result._replace(target="", met=True)


def tiled(workspace: Workspace) -> Iterator[Metric]:
    """Fifty copies of Porto's extract and 2,000 points to Parquet, against one copy, whole processes"""
    extract, points, output = _porto_job(workspace)
    once = run_solve(extract, "--origins", points, "-o", output, runs=TRIES)
    per_copy = _POINTS // _COPIES
    expected = _read_costs(output)[:per_copy, :per_copy]
    first = pd.read_csv(points)[["lon", "lat"]].to_numpy()[:per_copy]
    _save_points(np.concatenate([first - [copy, 0] for copy in range(_COPIES)]), points)
    large = _tile(extract, workspace.scratch / "tiled.osm.pbf")
    run = run_solve(large, "--origins", points, "-o", output)
    costs = _read_costs(output).reshape(_COPIES, per_copy, _COPIES, per_copy)
    same = all(np.allclose(costs[copy, :, copy], expected, rtol=1e-5, atol=0.01) for copy in range(_COPIES))
    require(same and np.isfinite(costs).mean() > 0.9, "the copies' costs differ from Porto's")
    growth = run.seconds / once.seconds
    yield Metric("Time", "linear: at most 75×", format_ratio(growth), growth <= 75, versus(run.seconds, once.seconds))
    measured = f"{megabytes(run.peak_memory)}, for an extract of {megabytes(large.stat().st_size)}"
    yield Metric("The process's peak memory", "at most 4,000 MB", measured, run.peak_memory <= 4e9, "")


def agreement(workspace: Workspace) -> Iterator[Metric]:
    """Shortest car distances between 300 points on streets, against OSRM's car profile set to minimise distance"""
    for city in ("heidelberg", "porto"):
        extract = workspace.data / "osm" / f"{city}.osm.pbf"
        points = street_points(extract, 300)
        base = osm_peers.build_osrm(extract, workspace.scratch / city, "MLD", "distance")
        zones = pd.DataFrame(points, columns=["lon", "lat"])
        ours = odsp.solve(odsp.read_network(extract, weight="length"), zones, zones, threads=THREADS).to_numpy()
        theirs = osm_peers.osrm_table(base, "MLD", points, "distance")
        with np.errstate(all="ignore"):
            difference = np.nan_to_num(np.abs(ours / theirs - 1), nan=np.inf)
        # OSRM moves a point off a piece of road that the extract cuts off, however far. odsp leaves it with no path.
        connected = (np.isfinite(ours).mean(axis=0) > 0.5) & (np.isfinite(ours).mean(axis=1) > 0.5)
        pairs = ~np.eye(len(points), dtype=np.bool_)
        compared = difference[pairs & connected & connected[:, None]]
        median, close = float(np.median(compared)), float((compared <= 0.05).mean())
        title = f"{city.title()}, {connected.sum()} points on its connected streets"
        yield Metric(f"{title}: the median difference", "under 1%", f"{median:.3%}", median < 0.01, "")
        yield Metric(f"{title}: pairs within 5%", "at least 85%", f"{close:.1%}", close >= 0.85, "")
        if not connected.all():
            title = f"{city.title()}, with the {(~connected).sum()} points on streets that are cut off"
            yield Metric(f"{title}: pairs within 5%", "", f"{(difference[pairs] <= 0.05).mean():.1%}", True, "")


def street_points(extract: Path, count: int) -> Floats:
    """The middle of the first segment of random links, less motorways, service roads and tunnels."""
    attributes = odsp.read_network(extract)._data.attributes
    rows = np.unique(attributes.file_arcs().row[attributes.takes_points(f"{_STREETS} and tunnel == ''")])
    lines = attributes.lines()
    first = lines.offsets[np.random.default_rng(0).choice(rows, count, replace=False)]
    return np.round((lines.xy[first] + lines.xy[first + 1]) / 2, 6)


def _are_alike(ours: Floats, theirs: Floats) -> bool:
    """Each tool has rules of its own, so the costs are not equal."""
    both = (ours < 1e6) & (theirs < 1e6)
    return bool(both.mean() > 0.9 and np.corrcoef(ours[both], theirs[both])[0, 1] > 0.9)


def _porto_job(workspace: Workspace) -> tuple[Path, Path, Path]:
    extract, points = workspace.data / "osm" / "porto.osm.pbf", workspace.scratch / "points.csv"
    _save_points(street_points(extract, _POINTS), points)
    return extract, points, workspace.scratch / "osm.parquet"


def _save_points(points: Floats, path: Path) -> None:
    pd.DataFrame(points, columns=["lon", "lat"]).to_csv(path, index_label="zone")


def _read_costs(path: Path, column: str = "cost") -> Floats:
    table, costs = pq.read_table(path), np.full((_POINTS, _POINTS), np.inf)
    costs[table["origin"].to_numpy(), table["destination"].to_numpy()] = table[column].to_numpy()
    return np.where(np.isnan(costs), np.inf, costs)


def _tile(source: Path, target: Path) -> Path:
    """Copies that lie a degree apart, westward. A motorway joins each to the next. The source must be west of 0°."""
    import osmium

    with osmium.SimpleWriter(
        osmium.io.File(str(text := target.with_suffix(".opl")), "opl,add_metadata=false")
    ) as writer:
        osmium.apply(str(source), writer)
    ids = re.compile(r"(^| [NM]|,)([nwr])(\d+)(?=[ ,@]|$)", re.MULTILINE)
    lines = ids.sub(
        lambda found: f"{found[1]}{found[2]}\0{found[3]:0>11}", text.read_text(encoding="utf-8")
    ).splitlines()
    gateway = next(line for line in lines if "highway=primary," in line).rpartition(",")[2]
    with osmium.SimpleWriter(osmium.io.File(str(target), "pbf,add_metadata=false"), overwrite=True) as writer:
        for kind in "nwr":
            template = "".join(f"{line}\n" for line in lines if line[0] == kind)
            degrees = sorted(set(map(int, re.findall(r" x-(\d+)", template))), reverse=True)
            for copy in range(_COPIES):
                part = template
                if kind == "w" and copy:
                    previous = gateway.replace("\0", str(copy))
                    part = f"w\0{0:011} Thighway=motorway,oneway=no N{previous},{gateway}\n{part}"
                for degree in degrees:
                    part = part.replace(f" x-{degree}.", f" x-{degree + copy}.")
                with osmium.io.Reader(
                    osmium.io.FileBuffer(part.replace("\0", str(copy + 1)).encode(), "opl")
                ) as reader:
                    osmium.apply(reader, writer)
    return target
