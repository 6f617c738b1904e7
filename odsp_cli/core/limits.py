"""The largest inputs that odsp accepts. docs/inputs.md lists them for users."""

MAX_NODES = 50_000_000
MAX_LINKS = 100_000_000  # Also limits the rows of any other table.
MAX_ZONES = 1_000_000
MAX_COLUMNS = 16_384
MAX_CELL_BYTES = 16_000_000
MAX_COLUMN_BYTES = 2_000_000_000  # Arrow's strings have 32-bit offsets.
MAX_FILE_BYTES = 8_000_000_000  # After decompression.
MAX_SHEET_CELLS = 50_000_000
MAX_XML_DEPTH = 100
MAX_USE_GROUPS = 500
MAX_FEATURES = 20_000_000  # In a GIS layer.
MAX_VERTICES = 200_000_000
MAX_LAYERS = 1000  # In a zip archive.

# Networks compress by a factor of 3 to 30. A file that expands far more is refused before it fills the memory.
MAX_EXPANSION = 200
ALWAYS_ALLOWED_BYTES = 20_000_000
