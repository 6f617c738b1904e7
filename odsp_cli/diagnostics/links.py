"""Name links for a reader: by their end nodes, their id and their street."""

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import take, to_arrow
from odsp_cli.network.links import ArcState
from odsp_cli.network.model import NetworkData


class LinkIndex:
    """By link of the file."""

    def __init__(self, network: NetworkData) -> None:
        self._network, arcs = network, network.attributes.file_arcs()
        self.of_arc = arcs.row[arcs.state == ArcState.OPEN]  # By open arc: its link.
        self.arc, self.first, self.second = np.full((3, network.link_count), -1)  # An open arc, and its end nodes.
        self.arc[self.of_arc] = np.arange(len(self.of_arc))
        self.first[arcs.row] = np.where(arcs.reversed, arcs.head, arcs.tail)
        self.second[arcs.row] = np.where(arcs.reversed, arcs.tail, arcs.head)

    def columns(self, links: Positions) -> dict[str, pa.Array]:
        """The columns that name these links. A link that is closed both ways has only its nodes."""
        labels, attributes, arc = self._network.nodes.labels, self._network.attributes, self.arc[links]
        ids = attributes.link_ids()
        by_arc = {**attributes.descriptions(), **({} if ids is None else {"link_id": ids})}
        ends = {"from_node": take(labels, self.first[links]), "to_node": take(labels, self.second[links])}
        return ends | {name: cells.take(to_arrow(arc, arc >= 0)) for name, cells in by_arc.items() if name not in ends}
