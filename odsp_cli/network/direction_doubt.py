"""Settle a table that calls every row two-way, yet has a row for each direction of most links."""

import numpy as np

from odsp_cli.core.arrays import Ids
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.links import ArcCosts, ArcState


def settle_doubted_rows(columns: ArcColumns, tail: Ids, head: Ids, costs: ArcCosts) -> ArcCosts:
    """Stop if the two-way reading opens a new or cheaper way between two nodes. Otherwise drop its extra arcs."""
    if columns.layout.doubted_column is None:
        return costs
    is_open = costs.state == ArcState.OPEN
    added, ends = columns.reversed[is_open], (tail[is_open].astype(np.uint64) << np.uint64(32)) | head[is_open]
    order = np.lexsort((added, costs.weight, ends))
    cheapest = order[np.unique(ends[order], return_index=True)[1]]
    if len(differing := cheapest[added[cheapest]]):
        table, row = columns.table, int(columns.rows(is_open)[differing].min())
        raise InputError(
            f"{table.name}: the column {quote(columns.layout.doubted_column)} says that every row is two-way, yet most "
            f"rows have their reverse listed too. The two readings give different costs, as on {table.place(row)}. "
            "If each row is one direction, add --directed. If each is a two-way link, add --undirected."
        )
    state = np.where(columns.reversed, np.uint8(ArcState.UNUSABLE), costs.state)
    return ArcCosts(state, costs.weight[~added], costs.left_out)
