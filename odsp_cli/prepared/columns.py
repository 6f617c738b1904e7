"""Choose the link columns that a prepared file keeps: those of its skims, and those that `odsp assign` looks for."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.errors import InputError, UsageError
from odsp_cli.expressions.syntax import names_in, parse
from odsp_cli.network.attributes import Skim
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.model import NetworkData
from odsp_cli.prepared.attributes import StoredAttributes
from odsp_cli.readers.names import key

_DELAY_COLUMNS = ("capacity", *(prefix + name for prefix in ("", "bpr_", "vdf_") for name in ("alpha", "beta")))


def kept_columns(network: NetworkData, skims: Sequence[Skim]) -> dict[str, Floats | pa.Array]:
    """By name: the values by open arc. A skim whose name is no column's is one too, for the whole of each feature."""
    attributes, columns = network.attributes, network.attributes.columns()
    names = list(_DELAY_COLUMNS)
    for text in (*network.delay_defaults.values(), *(skim.expression for skim in skims)):
        names += [text] if columns.find(text) else _names_in(text)
    if isinstance(attributes, StoredAttributes):
        names += attributes.stored_columns.values
    elsewhere = {columns.layout.link_id, *attributes.descriptions()}
    kept: dict[str, Floats | pa.Array] = {}
    with events.listening(events.Listener()):  # A fault in a column is reported by the run that uses it.
        for name in dict.fromkeys([*names, *(skim.name for skim in skims)]):
            with suppress(InputError):
                if (column := columns.find(name)) and column not in elsewhere:
                    kept[column] = kept[column] if column in kept else _values(columns, column)
                    if key(name) != key(column):  # A format's other name for it, such as length for LAENGE.
                        kept[name] = kept[column]
        for skim in skims:
            if skim.name.isidentifier() and not columns.find(skim.name):
                kept[skim.name] = attributes.numbers(skim.expression, "--skim")
    return {name: _shared_with_skim(values, skims) for name, values in kept.items()}


def _names_in(text: str) -> list[str]:
    try:
        return names_in(parse(text, ""))
    except UsageError:  # The name of a column that is gone: a version 1 file is being prepared again.
        return []


def _values(columns: ArcColumns, column: str) -> Floats | pa.Array:
    with suppress(InputError):
        if columns.is_numeric(column):
            return columns.numbers(column, np.ones(len(columns), np.bool_))
    return columns.text(column)


def _shared_with_skim(values: Floats | pa.Array, skims: Sequence[Skim]) -> Floats | pa.Array:
    """The skim's own array where it has these values, so that the file holds them once."""
    same = (skim.values for skim in skims if isinstance(values, np.ndarray) and np.array_equal(values, skim.values))
    return next(same, values)
