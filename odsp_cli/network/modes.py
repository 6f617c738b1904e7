"""`--mode`: the arcs that are open to one mode."""

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask, distinct
from odsp_cli.core.arrow import to_numpy
from odsp_cli.core.wording import comma_list, plural, quote
from odsp_cli.errors import InputError
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.options import NetworkOptions
from odsp_cli.readers.modes import ModeSets
from odsp_cli.readers.networks.source import NetworkTables

_USES = ("allowed_uses", "allowed_us", "allowed_use")  # GMNS. A shapefile cuts the name to ten letters.
_SYSTEMS = ("tsysset", "vsysset")  # Visum.
_MODES = ("modes", "allowed_modes", "mode", "uses")


def mode_column(columns: ArcColumns) -> str | None:
    """The first of the usual columns of modes that has any."""
    present = filter(None, map(columns.find, (*_USES, *_SYSTEMS, *_MODES)))
    return next((column for column in present if columns.text(column).null_count < len(columns)), None)


def no_modes_error(name: str, mode: str) -> InputError:
    return InputError(
        f"{name} names no modes in a column such as allowed_uses, modes or TSYSSET, so --mode {quote(mode)} cannot "
        "choose links. Leave it out, or choose them with --where."
    )


def open_to_mode(source: NetworkTables, columns: ArcColumns, options: NetworkOptions) -> tuple[Mask | None, str]:
    """By arc: whether the mode may use it, or None if it may use all. Also the mode's line of the summary."""
    mode, name = options.mode, source.links.name
    if source.mode or mode is None:
        allowed = None if source.allowed is None else columns.by_arc(source.allowed)
        return allowed, source.mode or _describe_unused_modes(source, columns)
    column = mode_column(columns)
    if column is None:
        if options.turns is None:  # A movement table may name modes where the links do not.
            raise no_modes_error(name, mode)
        return None, mode
    text, is_uses = columns.text(column), column in map(columns.find, _USES)
    if column in map(columns.find, _SYSTEMS):
        return (sets := ModeSets(text)).open_to(sets.choose(mode, name) or mode), f"{mode}, by {quote(column)}"
    sets = ModeSets.detect(text, mode, source.use_groups if is_uses else None)
    empty = len(distinct(columns.rows(to_numpy(text.is_null()))))
    if is_uses and not source.use_groups and sets.is_open_to_all and mode.lower() not in sets.names:
        events.warn(f"No link of {name} names the mode {quote(mode)}, so it has only the links that are open to all.")
    else:
        mode = sets.choose(mode, name) or mode
    summary = f"{mode}, by {quote(column)}"
    if empty:
        summary += f"; an empty cell is {'open to all' if is_uses else 'closed'} ({plural(empty, 'link')})"
    return sets.open_to(mode), summary


def _describe_unused_modes(source: NetworkTables, columns: ArcColumns) -> str:
    """Without --mode, cars take the footpaths. Say so where the links differ in their modes."""
    try:
        column = mode_column(columns)
        if column is None or len(cells := columns.text(column).unique()) < 2:
            return ""
    except InputError:  # The run does not need the column, so its faults do not count.
        return ""
    if column in map(columns.find, _SYSTEMS):
        names = ModeSets(cells).names
    else:
        names = ModeSets.detect(cells, "", source.use_groups if column in map(columns.find, _USES) else None).names
    if not names:
        return ""
    return f"none chosen, so paths use any link. For one mode of {quote(column)}, add --mode: {comma_list(names, 12)}"
