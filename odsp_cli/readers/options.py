"""Options that override the automatic detection of a file's format."""

from dataclasses import dataclass

from odsp_cli.core.wording import quote
from odsp_cli.errors import UsageError, require_choice
from odsp_cli.readers.networks.registry import FORMATS

DECIMAL_MARKS = ("point", "comma")
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class FileOptions:
    """How to read a file. An option left as None is detected automatically."""

    encoding: str | None = None
    input_format: str | None = None
    sheet: str | None = None
    decimal_mark: str | None = None
    mode: str | None = None
    node_id: str | None = None

    def __post_init__(self) -> None:
        if self.input_format is not None:
            require_choice("--input-format", self.input_format, list(FORMATS))
        if self.decimal_mark is not None:
            object.__setattr__(self, "decimal_mark", _MARK_NAMES.get(self.decimal_mark, self.decimal_mark))
            require_choice("--decimal-mark", self.decimal_mark, DECIMAL_MARKS)
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise UsageError(f"--encoding {quote(self.encoding)} is unknown. Try utf-8, cp1252 or cp932.") from None
