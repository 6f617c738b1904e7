"""The column names that odsp recognises, grouped by their role."""

import re
from collections.abc import Callable

GMNS_ENDS = (("from_node_id", "to_node_id"), ("from_node_", "to_node_id"))
USUAL_ENDS = (
    *GMNS_ENDS,
    ("from", "to"),
    ("source", "target"),
    ("u", "v"),
    ("tail", "head"),
    ("from_node", "to_node"),
    ("init_node", "term_node"),
    ("fromnodeno", "tonodeno"),
    ("a_node", "b_node"),
    ("a", "b"),
)
RARER_ENDS = (
    ("from_id", "to_id"),
    ("start_node", "end_node"),
    ("source_node", "target_node"),
    ("src", "dst"),
    ("vonknotnr", "nachknotnr"),
)
LINK_IDS = ("link_id", "edge_id", "id", "link", "link_no", "no", "gid", "fid", "objectid")
COSTS = ("weight", "cost", "length", "distance", "travel_time", "time", "reverse_cost")
CODED_DIRECTIONS = ("oneway", "dir_travel", "directionality", "directiona", "direction", "dir")  # By precedence.
DIRECTIONS = ("directed", *CODED_DIRECTIONS)
TRANSPORT_SYSTEMS = ("tsysset", "vsysset")

NODE_IDS = ("node", "node_id", "node_no", "centroid", "centroid_id", "centroid_node", "nearest_node", "osmid")
ZONE_IDS = ("zone", "zone_id", "zone_no", "taz", "taz_id", "label")
LABELS = ("id", "name", "no")
XY_AXES = (("x", "y"), ("x_coord", "y_coord"), ("easting", "northing"), ("point_x", "point_y"))
LONLAT_AXES = (("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat"))
PAIR_ENDS = (
    ("origin", "destination"),
    ("origin", "dest"),
    ("orig", "dest"),
    ("origin_id", "destination_id"),
    ("o_zone_id", "d_zone_id"),
    ("from_zone", "to_zone"),
    ("o", "d"),
)
TURN_NODES = (
    ("from_node", "via_node", "to_node"),
    ("from", "via", "to"),
    ("fromnodeno", "vianodeno", "tonodeno"),
    ("vonknotnr", "ueberknotnr", "nachknotnr"),
)
TURN_LINKS = ("ib_link_id", "node_id", "ob_link_id")


def key(name: str) -> str:
    """Normalise a column name for comparison: ignore case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", name).casefold()


_GROUPS = (
    *USUAL_ENDS,
    *RARER_ENDS,
    *XY_AXES,
    *LONLAT_AXES,
    *PAIR_ENDS,
    *TURN_NODES,
    *(LINK_IDS, COSTS, DIRECTIONS, NODE_IDS, ZONE_IDS, LABELS, TURN_LINKS),
    ("penalty", "is_centroid", "nodes", "zones", "origins", "destinations"),
)
_KNOWN_KEYS = frozenset(key(name) for group in _GROUPS for name in group)


def is_known_name(name: str) -> bool:
    return len(name) < 40 and key(name) in _KNOWN_KEYS


def is_heading(cell: str) -> bool:
    """Whether a cell is a known column name. Single letters such as `A` or `x` do not count: they may be ids."""
    return len(cell.strip()) > 1 and is_known_name(cell)


def igraph_hint(unknown: str, is_node: Callable[[str], bool]) -> str | None:
    """Advice for an id that a graph from igraph lacks. Its n5 is the sixth vertex, not the one named 5."""
    if re.fullmatch(r"n\d+", unknown) or not (is_node("n0") and is_node("n1")):
        return None
    return (
        "The network's ids are n0, n1 and so on, as in igraph's GraphML. For the vertices' names, add --node-id name."
    )
