"""Shared by the reader tests: a three-node network in several formats, and helpers to inspect the result."""

import io
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import odsp_cli
from odsp_cli.core import events

CLEAN = "from,to,cost\n1,2,1.5\n2,3,2\n3,2,2\n3,1,4\n"
COLUMNS = {"from": [1, 2, 3, 3], "to": [2, 3, 2, 1], "cost": [1.5, 2, 2, 4]}
ROWS = [list(COLUMNS), *map(list, zip(*COLUMNS.values(), strict=True))]
TRIANGLE = [(1, 2, 1.5), (2, 3, 2), (3, 1, 4), (3, 2, 2)]
TNTP = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 3
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 4
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\ttoll\t;
\t1\t2\t900\t7\t1.5\t10\t;
\t2\t3\t900\t7\t2\t20\t;
\t3\t2\t900\t7\t2\t30\t;
\t3\t1\t900\t7\t4\t40\t;
"""
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k" for="edge" attr.name="cost" attr.type="double"/>
<graph edgedefault="directed">
<node id="1"/><node id="2"/><node id="3"/>
<edge source="1" target="2"><data key="k">1.5</data></edge>
<edge source="2" target="3"><data key="k">2</data></edge>
<edge source="3" target="2"><data key="k">2</data></edge>
<edge source="3" target="1"><data key="k">4</data></edge>
</graph>
</graphml>
"""


def arcs(source, **options):
    """The network's open arcs as sorted (from, to, cost)."""
    network = odsp_cli.read_network(source, **options)
    ids, (tails, heads, costs) = network.nodes, network._data.arcs
    return sorted((ids[tail], ids[head], cost) for tail, head, cost in zip(tails, heads, costs.tolist(), strict=True))


def refusal(function, *arguments, **options):
    with pytest.raises(odsp_cli.OdspError) as raised:
        function(*arguments, **options)
    return str(raised.value)


def warned(function, *arguments, **options):
    """The result, and its warnings as one text."""
    warnings = []

    class Listener(events.Listener):
        warn = warnings.append

    with events.listening(Listener()):
        return function(*arguments, **options), "\n".join(warnings)


def lacking(message, *words):
    return [(word, message) for word in words if word not in message]


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def parquet(columns, **options):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, **options)
    return buffer.getvalue()


def workbook(**sheets):
    import openpyxl

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()
