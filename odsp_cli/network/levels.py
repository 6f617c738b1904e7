"""Levels, by which a centreline layer tells a bridge from a junction. Ends meet only on one level."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core.arrays import Floats, pair_keys
from odsp_cli.core.arrow import text_scalar, to_arrow
from odsp_cli.core.wording import plural, quote
from odsp_cli.errors import InputError
from odsp_cli.network.layout import LinkLayout
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.tables.cells import encode_labels
from odsp_cli.readers.tables.table import Table, present_pairs

_LEVEL_COLUMNS = (
    ("f_zlev", "t_zlev"),
    ("f_elev", "t_elev"),
    ("start_grade_separation", "end_grade_separation"),
    ("startgrade", "endgradese"),  # As a shapefile cuts them.
    ("from_zlev", "to_zlev"),
    ("f_zlevel", "t_zlevel"),
    ("from_level", "to_level"),
)
_MAX_LEVEL = 9


class Levels(NamedTuple):
    first: Floats  # By row.
    second: Floats
    description: str


def read_levels(links: Table) -> Levels | None:
    """An empty cell is the ground, 0."""
    for pair in present_pairs(links, _LEVEL_COLUMNS)[:1]:
        first, second = (links.numbers(name, remedy="A level is a number, such as 0 or 1.") for name in pair)
        return Levels(np.nan_to_num(first), np.nan_to_num(second), f"by {quote(pair[0])} and {quote(pair[1])}")
    return None


def separate_levels(source: NetworkTables, layout: LinkLayout) -> tuple[LinkLayout, str]:
    """Where links reach one node id on several levels, make a node of each: 7 on the lowest, and 7@1 on level 1.

    Also return a line for the summary.
    """
    links = source.links
    try:
        levels = None if source.ends else read_levels(links)  # A graph may list an edge either way round.
    except InputError:
        return layout, ""
    level = np.empty(0) if levels is None else np.append(levels.first, levels.second)
    if levels is None or (np.abs(level) > _MAX_LEVEL).any() or (level % 1).any():  # Those are heights, not levels.
        return layout, ""
    ends, count = encode_labels(layout.tail, layout.head)
    node, lowest = np.concatenate(ends), np.full(count, np.inf)
    np.minimum.at(lowest, node, level)
    if not (above := level > lowest[node]).any():
        return layout, ""
    towards = pair_keys(node, np.concatenate(ends[::-1]))
    if np.isin(towards[above], towards[~above]).mean() > 0.5:  # Each reverse row has a copy of the levels, unswapped.
        return layout, f"not used, as the two rows of a street disagree on them, {levels.description}"
    ids = pa.concat_arrays([layout.tail, layout.head]).cast(pa.string())
    marked = pc.binary_join_element_wise(ids, to_arrow(level.astype(np.int64)).cast(pa.string()), text_scalar("@"))
    ids = pc.if_else(to_arrow(above), marked, ids)
    summary = f"links cross without meeting at {plural(len(np.unique(node[above])), 'node')}, {levels.description}"
    return replace(layout, tail=ids[: len(links)], head=ids[len(links) :]), summary
