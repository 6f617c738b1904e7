"""The network formats. To add one, write its module in this folder and give it a line here.

A module has two functions of a `NetworkFile`: `recognises`, which looks at little more than its name and first bytes,
and `read`. All modules are imported for every run, so each imports its libraries inside `read`.
"""

# Each name that --input-format takes, with its module. They are tried in this order. The link table comes last, as it
# takes any file that no other format recognises.
FORMATS = {
    "graphml": "graphml",
    "tntp": "tntp",
    "gmns": "gmns",
    "csv": "link_table",
    "parquet": "link_table",
    "xlsx": "link_table",
}
