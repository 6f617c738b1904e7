"""Put an extract's links, speeds, barriers and restrictions together, and summarise them."""

from collections import Counter

import numpy as np

from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import to_arrow
from odsp_cli.core.wording import comma_list, plural, quote
from odsp_cli.errors import InputError, UsageError
from odsp_cli.geometry.crs import WGS84
from odsp_cli.readers.networks.osm import access, rules
from odsp_cli.readers.networks.osm.extract import Extract, read_extract
from odsp_cli.readers.networks.osm.links import WayLinks, split_ways
from odsp_cli.readers.networks.osm.restrictions import Outcome, banned_paths
from odsp_cli.readers.networks.osm.speeds import WaySpeeds, way_speeds
from odsp_cli.readers.networks.osm.table import WayTable
from odsp_cli.readers.networks.source import OSM_CREDIT, FileDirections, NetworkFile, NetworkTables
from odsp_cli.readers.tables.read import refuse_sheet
from odsp_cli.readers.tables.table import Table


def read_osm(file: NetworkFile) -> NetworkTables:
    name, mode = file.content.name, str(file.options.mode or "car").lower()
    refuse_sheet(name, file.options)
    if mode not in rules.MODES:
        raise UsageError(
            f"--mode for OpenStreetMap is one of {comma_list(rules.MODES)}, not {quote(file.options.mode)}."
        )
    extract = read_extract(file.content, file.options.encoding)
    tags = extract.way_tags
    forward, backward = access.open_directions(tags, mode)
    if not (forward | backward).any():
        raise _no_roads(name, extract, mode)
    barriers = extract.barrier_ids[access.blocking_barriers(extract.barrier_tags, mode)]
    links = split_ways(name, extract, np.flatnonzero(forward | backward), barriers)
    if not len(links.way):
        raise InputError(
            f"{name} has ways for --mode {mode}, but not their nodes, so it has no link. Give an extract that has both."
        )
    barriers = barriers[np.isin(barriers, links.node_ids)]

    length = WGS84.lengths(links.lines)
    way_length = np.bincount(links.way, length, len(tags)).astype(np.float64)
    whole_length = np.where(links.is_cut, np.nan, way_length)
    speeds = [way_speeds(tags, mode, direction, whole_length) for direction in ("forward", "backward")]
    columns = {"from_node": links.start, "to_node": links.end, "way_id": extract.way_ids[links.way], "length": length}
    for suffix, speed in zip(("ab", "ba"), speeds, strict=True):
        columns[f"speed_kph_{suffix}"] = kph = speed.kph[links.way]
        columns[f"travel_time_{suffix}"] = 3.6 * length / kph
    nodes = {"node_id": links.node_ids, "lon": links.node_xy[:, 0], "lat": links.node_xy[:, 1]}
    paths, outcomes = banned_paths(
        extract if mode == "car" else extract._replace(restrictions=[]), links, forward, backward
    )
    two_way, lines = int((forward & backward)[links.way].sum()), links.lines
    return NetworkTables(
        "osm",
        WayTable(name, {column: to_arrow(values) for column, values in columns.items()}, tags, links.way),
        nodes=Table.of(name, {column: to_arrow(values) for column, values in nodes.items()}),
        files=file.paths,
        summary_lines={
            "Ways": _describe_ways(links, len(barriers)),
            "Speeds": _describe_speeds(mode, speeds, way_length, (forward, backward), access.is_ferry(tags)),
            "Restrictions": _describe_restrictions(outcomes) if mode == "car" else "",
        },
        descriptions=("way_id", "name"),
        ends=("from_node", "to_node"),
        directions=FileDirections(
            forward[links.way], backward[links.way], f"{two_way:,} two-way by their tags, the rest one-way"
        ),
        mode=mode,
        weight="travel_time",
        crs=WGS84.definition,
        lines=lambda: lines,
        credit=OSM_CREDIT,
        snap="link",
        takes_points=access.takes_points(tags)[links.way],
        banned_paths=paths,
        barriers=to_arrow(barriers),
    )


def _no_roads(name: str, extract: Extract, mode: str) -> InputError:
    others = [other for other in rules.MODES if np.any(access.open_directions(extract.way_tags, other))]
    if others:
        return InputError(
            f"{name} has no way that is open to --mode {mode}. It has some for --mode {' or '.join(others)}."
        )
    return InputError(
        f"{name} has no road that is open to --mode {mode}, or to any other. Give an extract with highways."
    )


def _describe_ways(links: WayLinks, barrier_count: int) -> str:
    kept = np.bincount(links.way, minlength=len(links.is_cut)) > 0
    phrases = [f"{kept.sum():,} of {len(kept):,} highways and ferries kept"]
    if cut := int(links.is_cut.sum()):
        phrases.append(f"{cut:,} {'names' if cut == 1 else 'name'} nodes that the extract lacks")
    if barrier_count:
        phrases.append(f"blocked at {plural(barrier_count, 'barrier')}")
    return "; ".join(phrases)


def _describe_speeds(
    mode: str, speeds: list[WaySpeeds], length: Floats, is_open: tuple[Mask, Mask], ferry: Mask
) -> str:
    """A two-way street counts once, half in each direction."""
    if mode == "car":
        by_default = sum((speed.is_default & open_).astype(int) for speed, open_ in zip(speeds, is_open, strict=True))
        default_length = (length * by_default / np.maximum(np.sum(is_open, axis=0), 1)).sum()
        text = f"a default for the class on {default_length / (length.sum() or 1):.0%} of the length, else maxspeed"
    else:
        share = length[speeds[0].is_default].sum() / (length.sum() or 1)
        text = f"a default on {share:.0%} of the length: {rules.MODES[mode].speed} km/h"
        text += ", except on ferries" if length[ferry].any() else ""
    return f"{text}\nTimes are free-flow, in seconds: no traffic, and no delay at junctions"


def _describe_restrictions(outcomes: Counter[Outcome]) -> str:
    skipped = [f"{outcomes[why]:,} {why.value}" for why in Outcome if why is not Outcome.APPLIED and outcomes[why]]
    text = f"{outcomes[Outcome.APPLIED]:,} applied, {outcomes.total() - outcomes[Outcome.APPLIED]:,} skipped"
    return f"{text} ({', '.join(skipped)})" if skipped else text
