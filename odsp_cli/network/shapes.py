"""Where each link of a network runs."""

import numpy as np

from odsp_cli.geometry.lines import Lines
from odsp_cli.network.model import NetworkData


def link_lines(network: NetworkData) -> Lines:
    """By link, in the system `network.nodes.crs`: its shape from its first node to its second.

    A link with no shape is straight. It has no vertices if it also lacks a node's place, or has no arc.
    """
    own, xy = network.attributes.lines(), network.nodes.xy
    if own is not None and (xy is None or own.sizes.all()):
        return own
    first, second = np.full((2, network.link_count, 2), np.nan)
    if xy is not None:
        arcs = network.attributes.file_arcs()
        first[arcs.row] = xy[np.where(arcs.reversed, arcs.head, arcs.tail)]
        second[arcs.row] = xy[np.where(arcs.reversed, arcs.tail, arcs.head)]
    straight = Lines.straight(first, second)
    return straight if own is None else own.filled(straight)
