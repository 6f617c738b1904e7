"""Small transport models, written as their tools write them."""

import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import odsp_cli

# Zone 3 lies at node 1 and zone 1 at node 3. Node 4 is on a detour from 2 to 3.
VISUM = """$VISION
* A firm
$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT
13.000;Net;ENG;KM

*
* Table: Network
*
$NETWORK:SCALE;PROJECTIONDEFINITION
1.000;EPSG:32632

$TSYS:CODE;NAME;TYPE
C;Car;PrT
Hg;Lkw groß;PrT
W;Walk;PuTWalk

$NODE:NO;NAME;XCOORD;YCOORD
1;;0.000;0.000
2;"Süd" Tor;500.000;0.000
3;;1200.000;0.000
4;;800.000;300.000

$ZONE:NO;XCOORD;YCOORD
3;0.000;100.000
1;1200.000;100.000

$LINKTYPE:NO;VMAX_PRTSYS(C);VMAX_PRTSYS(HG)
1;200km/h;30km/h
2;200km/h;200km/h

$LINK:NO;FROMNODENO;TONODENO;TYPENO;TSYSSET;LENGTH;CAPPRT;V0PRT;T_PUTSYS(W)
1;1;2;1;C,Hg,W;0.500km;900;60km/h;7min 30s
1;2;1;1;C,Hg,W;0.500km;900;60km/h;7min 30s
2;2;3;2;C,Hg,W;0.700km;600;36km/h;630s
2;3;2;2;W;0.700km;0;0km/h;630s
3;2;4;2;C,Hg;1.000km;600;36km/h;0s
3;4;2;2;;1.000km;0;0km/h;0s
4;4;3;2;C,Hg;1.000km;600;36km/h;0s
4;3;4;2;;1.000km;0;0km/h;0s

$LINKPOLY:FROMNODENO;TONODENO;INDEX;XCOORD;YCOORD
2;1;2;100.000;20.000
2;1;1;400.000;10.000

$TURN:FROMNODENO;VIANODENO;TONODENO;TSYSSET;T0PRT
1;2;3;C;5s
1;2;4;C,Hg;0s
2;4;3;C,Hg;1min 2s

$CONNECTOR:ZONENO;NODENO;DIRECTION;TYPENO;TSYSSET;LENGTH;T0_TSYS(C);T0_TSYS(HG);T0_TSYS(W)
3;1;O;9;C,Hg,W;0.100km;10s;20s;1min 30s
3;1;D;9;C,Hg,W;0.100km;10s;20s;1min 30s
1;3;O;9;C,Hg,W;0.100km;10s;20s;1min 30s
1;3;D;9;C,Hg,W;0.100km;10s;20s;1min 30s
"""

EMME = """c Modeller - Base Network Transaction
t nodes init
c   Node  X-coord  Y-coord  Data1 Data2 Data3 Label
a*     1        0      100      0     0     0 A
a*100002     1200      100      0     0     0 Töölö
a     11        0        0      0     0     0 0011
a     12      500        0      0     0     0 0012
a     13     1200        0      0     0     0 0013
a     14      800      300      0     0     0 0014

t links init
c From     To  Length Modes Typ Lan VDF Data1 Data2 Data3
a=     1     11 .100000 cCw    99 1.0  99     0     0     0
a= 100002    13 .100000 cCw    99 1.0  99     0     0     0
a     11     12 .500000 cCw     1 2.0   1    60     0     0
a     12     13 .700000 cw      1 1.0   1    36
a     12     14 1.00000 cC      2 1.0   1    36     0     0 / a bypass
a     14     13 1.00000 cC      2 1.0   1    36     0     0
"""
EMME_TURNS = "t turns init\nc At From To TPF\na 12 11 13 0 0 0 0\na 12 11 14 -1 0 0 0\n"
EMME_MODES = "t modes init\na c 'Car' 1 1 0.00\na C 'Lorry' 4 1\na w 'On foot' 3 1 0 0 0 0 5.0\n"
EMME_EXTRAS = """t extra_attributes
@toll LINK 0.0 'a toll'
end extra_attributes
  inode   jnode  @toll
     12      13    2.5
     11      12      1
"""
EMME_PACKAGE = {
    "version.txt": "4.0",
    "base.211": EMME,
    "modes.201": EMME_MODES,
    "turns.231": EMME_TURNS,
    "exatt_links.241": "inode, jnode, @toll\n12, 13, 2.5\n11, 12, 1\n",
    "shapes.251": "t linkvertices\nr 11 12\na 11 12 1 100 20\na 11 12 2 400 10\n",
}

MATSIM = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network>
<attributes><attribute name="coordinateReferenceSystem" class="java.lang.String">EPSG:32632</attribute></attributes>
<nodes>
<node id="a" x="0" y="0"><attributes><attribute name="kind">stop</attribute></attributes></node>
<node id="007" x="500" y="0"/>
<node id="8" x="800" y="300"/>
<node id="ö" x="1200" y="0"/>
</nodes>
<links capperiod="01:00:00">
<link id="1" from="a" to="007" length="500.0" freespeed="10.0" capacity="900" oneway="1" modes="bus,car">
<attributes><attribute name="osm:way:highway" class="java.lang.String">primary &amp; more</attribute></attributes>
</link>
<link id="2" from="007" to="ö" length="700.0" freespeed="20.0" capacity="600" oneway="1"/>
<link id="3" from="007" to="8" length="1000.0" freespeed="10.0" capacity="600" modes="car,bus" type="bypass"/>
<link id="4" from="8" to="ö" length="1000.0" freespeed="Infinity" capacity="600" modes="car,bus"/>
</links>
</network>
"""


def blob(kind, *values, order="<", count=None):
    """A SpatiaLite geometry."""
    start = struct.pack(f"{order}BBi4dBi", 0, order == "<", 32632, 0, 0, 0, 0, 0x7C, kind)
    size = b"" if count is None else struct.pack(f"{order}i", count)
    return start + size + struct.pack(f"{order}{len(values)}d", *values) + b"\xfe"


def aequilibrae(path, *statements):
    """Centroids 1 and 3, and a way between them by node 2. Each statement then changes the project."""
    Path(path).parent.mkdir(exist_ok=True)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            """PRAGMA page_size = 512; PRAGMA synchronous = OFF;
            CREATE TABLE modes (mode_name, mode_id); INSERT INTO modes VALUES ('car', 'c'), ('walk', 'w');
            CREATE TABLE nodes (ogc_fid INTEGER PRIMARY KEY, node_id INTEGER UNIQUE, is_centroid INTEGER, geometry);
            CREATE TABLE links (ogc_fid INTEGER PRIMARY KEY, link_id INTEGER UNIQUE, a_node INTEGER, b_node INTEGER,
                direction INTEGER, distance NUMERIC, modes TEXT, 'name' NUMERIC, speed_ab NUMERIC, speed_ba NUMERIC,
                capacity_ab, capacity_ba, travel_time_ab NUMERIC, travel_time_ba NUMERIC, geometry);"""
        )
        nodes = [(3, 1, blob(1, 1200, 0)), (2, 0, blob(1, 500, 0, order=">")), (1, 1, blob(1001, 0, 0, 9))]
        database.executemany("INSERT INTO nodes VALUES (NULL, ?, ?, ?)", nodes)
        links = [
            (30, 1, 2, 0, 500, "cw", "Ring", 60, 30, blob(2, 0, 0, 100, 20, 500, 0, count=3)),
            (20, 3, 2, -1, 700.5, "c", 66, None, None, blob(1002, 1200, 0, 1, 500, 0, 2, order=">", count=2)),
            (10, 3, 2, 1, 900, "wc", None, 90, None, ""),
        ]
        database.executemany(
            "INSERT INTO links VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, 900, 800, NULL, NULL, ?)", links
        )
        database.commit()
        database.executescript(";".join(statements))
    return str(path)


def costs(source, *zones, **options):
    """The cost of each pair of different zones that has a path."""
    matrix = odsp_cli.solve(odsp_cli.read_network(source, **options), *zones).to_pandas().stack()
    return {pair: round(cost, 9) for pair, cost in matrix.items() if pair[0] != pair[1] and cost < float("inf")}


def shapes(source, **options):
    lines = odsp_cli.read_network(source, **options)._data.attributes.lines()
    return [lines.xy[start:end].tolist() for start, end in zip(lines.offsets, lines.offsets[1:], strict=False)]


def capacities(source, **options):
    network = odsp_cli.read_network(source, **options)._data
    return network.attributes.numbers(network.delay_defaults["capacity"], "--capacity").tolist()
