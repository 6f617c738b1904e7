"""The network formats. To add one, write a module in this folder and add a line to `FORMATS`.

The module defines two functions that take a `NetworkFile`. `recognises` should look at little more than the file's name
and first bytes, and `read` returns `NetworkTables`. Any run may import every module, so import heavy libraries inside
`read`.
"""

# Maps each value of --input-format to its module. Formats are tried in this order. The link table comes last, since it
# accepts any file that no other format recognises.
FORMATS = {
    "osm": "osm",
    "visum": "visum",
    "emme": "emme",
    "matsim": "matsim",
    "aequilibrae": "aequilibrae",
    "gis": "gis",
    "graphml": "graphml",
    "tntp": "tntp",
    "gmns": "gmns",
    "csv": "link_table",
    "parquet": "link_table",
    "xlsx": "link_table",
}
