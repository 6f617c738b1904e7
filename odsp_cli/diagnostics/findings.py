"""Find the problems of a network and its zones, without computing a matrix."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Positions, pair_keys
from odsp_cli.core.arrow import to_arrow
from odsp_cli.core.wording import MAX_PROBLEMS
from odsp_cli.diagnostics.links import LinkIndex
from odsp_cli.diagnostics.structure import Structure, find_structure
from odsp_cli.network.components import looks_one_way
from odsp_cli.network.links import Exclusion
from odsp_cli.network.model import NetworkData
from odsp_cli.network.zones import Zones
from odsp_cli.zones.connectivity import Connectivity, StrandedZone
from odsp_cli.zones.od_set import ODSet

OUTLIER_FACTOR = 50  # Times the 90th percentile. It catches a 99999 that was meant to close a link.


class Findings(NamedTuple):
    network: NetworkData
    od: ODSet
    connectivity: Connectivity
    structure: Structure
    stranded: list[StrandedZone]
    zero: Positions  # Arcs.
    outlying: Positions
    parallel: Positions  # Arcs that a parallel arc makes useless: it is cheaper, or as cheap and listed first.


def find_problems(network: NetworkData, od: ODSet) -> Findings:
    tail, head, weight = network.arcs
    positive = weight[weight > 0]
    outlying = np.flatnonzero(
        weight > (OUTLIER_FACTOR * np.quantile(positive, 0.9, method="lower") if len(positive) else 0)
    )
    keys = pair_keys(tail, head)
    ordered = np.sort(keys)
    twice, has_repeat = ordered[1:][ordered[1:] == ordered[:-1]], np.zeros(network.node_count, np.bool_)
    has_repeat[twice >> 32] = True
    repeated = np.flatnonzero(has_repeat[tail])
    repeated = repeated[np.lexsort((weight[repeated], keys[repeated]))]
    parallel = repeated[np.diff(keys[repeated], prepend=-1) == 0]
    connectivity = Connectivity(network, od)
    outlying = outlying[np.argsort(-weight[outlying], kind="stable")]
    structure, zero = find_structure(network, connectivity.link_components), np.flatnonzero(weight == 0)
    return Findings(network, od, connectivity, structure, connectivity.stranded(), zero, outlying, parallel)


def zone_lists(od: ODSet) -> list[Zones]:
    return [od.origins] if od.destinations is od.origins else [od.origins, od.destinations]


def zone_nodes(network: NetworkData, zones: Zones) -> pa.Array:
    """The label of each zone's node. Null for one that is along a link, or unsnapped."""
    return network.nodes.labels.take(to_arrow(zones.node, zones.node >= 0))


def _points(network: NetworkData, zones: Zones) -> list[dict[str, Any]]:
    if zones.snap is None:
        return []
    links: dict[int, dict[str, Any]] = {}
    if zones.on_links is not None and len(along := np.flatnonzero(zones.on_links.link >= 0)):
        columns = LinkIndex(network).columns(zones.on_links.link[along])
        rows = pa.Table.from_arrays(list(columns.values()), names=list(columns)).to_pylist()
        links = dict(zip(along.tolist(), rows, strict=True))
    labels, nodes = zones.labels.to_pylist(), zone_nodes(network, zones).to_pylist()
    return [
        {"zone": zone, "node": node, "distance": distance if distance < np.inf else None, "link": links.get(at)}
        for at, (zone, node, distance) in enumerate(zip(labels, nodes, zones.snap.tolist(), strict=True))
    ]


def findings_report(found: Findings, warnings: list[str]) -> dict[str, Any]:
    """The findings as `--json` gives them. An arc is one direction of a link that paths may use."""
    network, od, components = found.network, found.od, found.connectivity.link_components
    labels, (tail, head, weight) = network.nodes.labels, network.arcs

    def arcs(chosen: Positions) -> dict[str, Any]:
        first = chosen[:MAX_PROBLEMS].tolist()
        shown = [{"from": labels[tail[a]].as_py(), "to": labels[head[a]].as_py(), "cost": weight[a]} for a in first]
        return {"count": len(chosen), "examples": shown}

    points = [point for zones in zone_lists(od) for point in _points(network, zones)]
    costs = np.quantile(weight, [0, 0.5, 1]).tolist() if len(weight) else [None] * 3
    return {
        "summary": {**network.summary_lines, **od.summary_lines},
        "nodes": network.node_count,
        "links": network.link_count,
        "arcs": len(weight),
        "cost": dict(zip(("min", "median", "max"), costs, strict=True)),
        "components": len(components.sizes),
        "main_component_nodes": int(components.sizes[components.main]),
        "looks_one_way": len(components.sizes) > 1 and looks_one_way(network),
        "pieces": len(found.structure.piece_sizes),
        "piece_nodes": found.structure.piece_sizes[:MAX_PROBLEMS].tolist(),
        "loose_ends": len(found.structure.loose_ends),
        "closed_links": len(found.structure.closed_links),
        "origins": len(od.origins.node),
        "destinations": len(od.destinations.node),
        "pairs": od.pair_count,
        "unreachable": found.connectivity.unreachable,
        "stranded_zones": [zone._asdict() for zone in found.stranded],
        "zero_costs": arcs(found.zero),
        "outlying_costs": arcs(found.outlying),
        "parallel_links": arcs(found.parallel),
        "loops": network.left_out.get(Exclusion.LOOP, 0),
        "points": points,
        "warnings": warnings,
    }
