"""Small OpenStreetMap files for the tests, on a grid by the equator. Node 23 is in row 2, column 3."""

from pathlib import Path
from xml.sax.saxutils import quoteattr

import odsp_cli

EAST, NORTH = 111.31949, 110.57428  # Metres from one node to the next.
STREET = {"highway": "residential"}


def tags(given):
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in given.items())


def node(number, given=None):
    row, column = divmod(abs(number), 10)
    return f'<node id="{number}" lon="{column / 1000}" lat="{row / 1000}">{tags(given or {})}</node>\n'


def way(number, nodes, given=STREET):
    return f'<way id="{number}">' + "".join(f'<nd ref="{one}"/>' for one in nodes) + tags(given) + "</way>\n"


def restriction(kind, from_ways, via, to_ways, number=1, **given):
    """`via` is a node, or a list of ways."""
    members = [("way", one, "from") for one in from_ways] + [("way", one, "to") for one in to_ways]
    members += [("way", one, "via") for one in via] if isinstance(via, list) else [("node", via, "via")]
    text = "".join(f'<member type="{type_}" ref="{one}" role="{role}"/>' for type_, one, role in members)
    given = {"type": "restriction", **({"restriction": kind} if kind else {}), **given}
    return f'<relation id="{number}">{text}{tags(given)}</relation>\n'


def document(*elements):
    return '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n' + "".join(elements) + "</osm>\n"


def extract(ways, *relations, node_tags=None, missing=()):
    """`ways` maps each id to its nodes, or to its nodes and tags."""
    ways = {number: one if isinstance(one, tuple) else (one, STREET) for number, one in ways.items()}
    numbers = sorted({number for nodes, _ in ways.values() for number in nodes} - set(missing))
    nodes = [node(number, (node_tags or {}).get(number)) for number in numbers]
    return document(*nodes, *(way(number, *one) for number, one in ways.items()), *relations)


def as_pbf(path, name="map.osm.pbf", options="pbf"):
    import osmium

    with osmium.io.Reader(path) as reader, osmium.SimpleWriter(osmium.io.File(name, options), overwrite=True) as writer:
        osmium.apply(reader, writer)
    return Path(name)


def costs(source, weight="1", **options):
    """Between all the network's nodes. The default counts links."""
    network = odsp_cli.read_network(source, weight=weight, **options)
    nodes = network.nodes
    matrix = odsp_cli.solve(network, nodes, nodes, method="dijkstra").to_numpy()
    return {
        (a, b): cost for a, row in zip(nodes, matrix.tolist(), strict=True) for b, cost in zip(nodes, row, strict=True)
    }
