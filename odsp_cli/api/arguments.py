"""The types of the public functions' arguments, and how they become option records."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from os import PathLike
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias, TypeVar, Union

if TYPE_CHECKING:
    import networkx
    import pandas
    import pyarrow

Label: TypeAlias = int | str
FilePath: TypeAlias = str | PathLike[str]
FileOrStream: TypeAlias = FilePath | BinaryIO
TableSource: TypeAlias = Union[FilePath, "pandas.DataFrame", "pyarrow.Table"]
NetworkSource: TypeAlias = Union[TableSource, "networkx.Graph"]
ZoneSource: TypeAlias = TableSource | Iterable[Label] | Iterable[tuple[Label, Label]]
PairSource: TypeAlias = TableSource | Iterable[tuple[Label, Label]]
SkimRequests: TypeAlias = str | Iterable[str] | Mapping[str, str]

Options = TypeVar("Options")


def options_from(kind: type[Options], arguments: Mapping[str, Any]) -> Options:
    """Build a dataclass from the arguments that share a name with its fields. Pass a function's `locals()`."""
    return kind(**{field.name: arguments[field.name] for field in fields(kind) if field.name in arguments})  # type: ignore[arg-type]
