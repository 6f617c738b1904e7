"""Dialects of delimited text, and the errors for files that cannot be read."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.delimited import text_table
from tests.support.reading import CLEAN, TRIANGLE, arcs, lacking, refusal, warned

LINES = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VISUM = (
    "$VISION\n* A firm, a town\n* 01.02.24\n*\n* Table: Version block\n*\n$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT\n"
    "13.000;Att;ENG;KM\n\n*\n* Table: Links\n*\n$LINK:NO;FROMNODENO;TONODENO;LENGTH\n"
    "1;1;2;1.500\n2;2;3;2.000\n2;3;2;2.000\n3;3;1;4.000\n4;3;3;0.100\n"
)


def each_line(header, row):
    return "".join(
        f"{form.format(line, at - 1)}\n" for at, line in enumerate(LINES) for form in [row if at else header]
    )


SAVINGS = {
    "byte-order mark": "\ufeff" + CLEAN,
    "two marks": "\ufeff\ufeff" + CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": each_line("Straße,{}", "Mühlweg,{}").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "mixed ends": CLEAN.replace("\n", "\r\n", 2).replace("4\n", "4\r"),
    "no last end": CLEAN.strip(),
    "DOS end of file": CLEAN + "\x1a",
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ", "   ", ", ", " ; ", " | ")},
    "aligned": "  from   to  cost\n     1    2   1.5\n     2    3     2\n     3\t2     2\n     3    1     4  \n",
    "spaces and quotes": each_line("{} name", '{} "High Street"').replace(",", " "),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"'),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in LINES),
    "spaces before quotes": each_line('{}, "name"', '{}, "a, b"'),
    "line breaks in cells": each_line("{},note", '{},"one\ntwo, ""three""\r\n\nfour"'),
    "line break in the header": each_line('{},"a\nnote"', "{},x"),
    "inch marks": each_line("{},pipe", '{},12" main'),
    "long geometry": each_line("{},wkt", '{},"LINESTRING (' + "24.9 60.1, " * 250_000 + '0 0)"'),
    "geometry between semicolons": each_line("{};wkt", "{};LINESTRING (0 0| 1 1| 2 2)")
    .replace(",", ";")
    .replace("|", ","),
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "odd sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": "Base year network\n\n" + CLEAN,
    "padded title": "Base year network,,\n,,\n" + CLEAN,
    "title with commas": "Links, base year, 2024, draft\nExported,1 May 2024\n" + CLEAN,
    "title that is a year": "2024\n" + CLEAN,
    "title that is a date": "01.05.2024;;\n" + SEMICOLONS,
    "comments above": "# made by a script\n# on Monday, at 9\n" + CLEAN,
    "NumPy's header": "# " + CLEAN.replace(",", " "),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": each_line("{},,", "{},,"),
    "trailing separators in rows": each_line("{}", "{},"),
    "trailing separators in the header": each_line("{},,", "{}"),
    "trailing separator in one row": CLEAN.replace("1.5", "1.5,"),
    "empty first column": each_line(",{}", ",{}"),
    "case and spaces": CLEAN.replace("from,to,cost", " From Node , TO_NODE ,COST\u00a0"),
    "stray spaces": CLEAN.replace("1,2,1.5", " 1 ,\u00a02, 1.5\t"),
    "invisible marks": CLEAN.replace("\n2,3,2", "\n\ufeff2,3\u200b,\u200e2"),
    "pandas index": each_line(",{}", "{1},{0}").replace("cost", "minutes"),
    "pandas index saved twice": each_line(",Unnamed: 0,{}", "{1},{1},{0}").replace("cost", "minutes"),
    "R's row names": each_line('"",{}', '"{1}",{0}'),
    "float ids": "from,to,cost\n1.0,2.00,1.5\n2.0,3,2\n3,2.0,2\n3.0,1.0,4\n",
    "float ids with commas": "from;to;cost\n1,00;2,00;1,50\n2,00;3,00;2,00\n3,00;2,00;2,00\n3,00;1,00;4,00\n",
    "exponents": CLEAN.replace("1.5", "15E-1").replace(",4", ",+4."),
    "Visum list": VISUM,
    "one unit": each_line("{}", "{}km"),
    "a million empty rows": CLEAN + ",,\r\n" * 1_000_000,
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_dialect_reads_as_the_same_network(write, saving):
    assert arcs(write("links.txt", SAVINGS[saving])) == TRIANGLE


CELL = st.text(" ,;|\t\"\n'aé1.", max_size=6)


@given(st.lists(st.tuples(CELL, CELL), min_size=1, max_size=6), st.sampled_from(",;\t|"), st.sampled_from([0, 1]))
def test_reads_what_the_csv_module_writes_and_knows_its_lines(rows, separator, quoting):
    out, lines = io.StringIO(), []
    writer = csv.writer(out, delimiter=separator, quoting=quoting)
    writer.writerow(["from", "first", "to", "second"])
    for number, (first, second) in enumerate(rows):
        lines.append(out.getvalue().count("\n") + 1)
        writer.writerow([number, first, 7, second])
    table = text_table("t", out.getvalue().encode(), FileOptions())
    for at, column in enumerate(["first", "second"]):
        assert table.text(column).to_pylist() == [row[at].strip() or None for row in rows]
    assert [table.place(row) for row in range(len(table))] == [f"line {line}" for line in lines]


def test_a_guessed_code_page_is_reported_where_it_matters(write):
    links = write("n.csv", "from,to,cost\nŁódź,Kraków,1\n".encode("cp1250"))
    assert not lacking(warned(arcs, links)[1], "n.csv", "cp1252", "--encoding")
    assert warned(arcs, links, encoding="cp1250") == ([("Łódź", "Kraków", 1)], "")
    assert warned(arcs, write("n.csv", SAVINGS["code page"])) == (TRIANGLE, "")


def test_a_wrong_or_unknown_encoding_is_refused(write):
    links = write("n.csv", SAVINGS["code page"])
    assert not lacking(refusal(arcs, links, encoding="utf-8"), "line 1", "--encoding")
    assert "--encoding 'klingon'" in refusal(arcs, links, encoding="klingon")


def test_one_encoding_option_leaves_utf8_files_alone(write):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        links = write("n.csv", "from,to,cost\nŁódź,Kraków,1\n".encode(encoding))
        assert arcs(links, encoding="cp1250") == [("Łódź", "Kraków", 1)]


def test_a_wrong_guess_at_the_code_page_never_merges_ids(write):
    assert len(arcs(write("n.csv", "from,to,cost\nŤ,ť,1\n".encode("cp1250")))) == 1


def test_a_table_of_a_visum_network_is_chosen_like_a_sheet(write):
    nodes = "$NODE:NO;XCOORD;YCOORD\n1;0;0\n9;1;1\n\n*"
    model = write("model.net", VISUM.replace("* Table: Links", nodes) + "\n*\n$TURN:A;B\n1;2\n")
    assert not lacking(refusal(arcs, f"{model}#LINK", nodes=model), "NODE, LINK, TURN", "model.net#LINK", "--sheet")
    assert arcs(f"{model}#link", nodes=f"{model}#NODE") == TRIANGLE
    assert "Did you mean 'LINK'?" in refusal(arcs, model, sheet="links")


FAULTS = {
    "": ["is empty"],
    "\ufeff\r\n \r\n": ["is empty"],
    "from,to,cost\n": ["no links"],
    "1,2,1.5\n2,3,2\n": ["first row must name", "--from-col"],
    CLEAN + "3,1": ["line 6", "'3,1'", "2 cells", "cut off"],
    CLEAN + "3,1,": ["line 6", "'cost'", "empty", "--missing drop"],
    CLEAN + "3,1,4,5\n": ["line 6", "4 cells", "quotes"],
    "from,to,cost\n1,2,1,5\n2,3,2,5\n": ["2 problems", "line 2", "line 3"],
    "from,to,cost,\n1,2,1,5\n2,3,2,\n": ["line 2"],
    CLEAN + '3,1,"4': ["line 6", "quote"],
    'from,to,cost,name\n1,2,1,"High\n2,3,1,Low\n3,1,1,Mid\n': ["line 2", "quote"],
    'from,to,cost,name\n1,2,1,"High\n2,3,1,Low\n3,1,1,"Mid"\n': ["line 2", "quote"],
    CLEAN + ",1,4\n": ["line 6", "'from'", "not an id"],
    CLEAN + "3,1,-4\n": ["line 6", "'cost'", "'-4'", "negative"],
    CLEAN + "3,1,fast\n": ["line 6", "'cost'", "'fast'", "not a number"],
    CLEAN + "3,1,4km\n": ["'4km'", "units"],
    "from,to,cost\n1,2,900m\n2,3,1km\n": ["line 2", "one unit"],
    "A,B,1\nB,C,2\n": ["'A,B,1'", "header or a link", "--from-col"],
    "start,end,cost\na,b,1\nb,c,2\n": ["start, end, cost", "--from-col"],
    CLEAN + CLEAN: ["line 6", "'cost'"],
    CLEAN + "\0\0\0\0": ["line 6", "damaged"],
    'Title\r\n\r\nfrom,to,cost,note\r\n1,2,1,"a\r\nb"\r\n\r\n,,,\r\n2,3,x,c\r\n': ["line 8", "'x'"],
    "sep=;\rfrom;to;cost\r1;2;1\r\r2;3;x\r": ["line 5"],
    "\nfrom to cost\n\n1  2 1\n2 3   x\n": ["line 5"],
    VISUM.replace("4.000", "x"): ["line 17", "'LENGTH'"],
    "from,to,cost,cost\n1,2,1,2\n": ["2 columns named 'cost'"],
    "from,to,Cost,COST\n1,2,1,2\n": ["'Cost'", "'COST'", "exactly"],
    "from,to,cost\n1.23457E+11,2,1\n": ["line 2", "exact id"],
}


@pytest.mark.parametrize("text", FAULTS, ids=range(len(FAULTS)))
def test_an_error_reports_its_location(write, text):
    assert not lacking(refusal(arcs, write("links.csv", text)), "links.csv", *FAULTS[text])


@pytest.mark.parametrize("row", ["1,2,x\n", "1,2\n", "1,2,-1\n"])
def test_ten_problems_are_listed_and_the_rest_counted(write, row):
    message = refusal(arcs, write("n.csv", CLEAN + "1,2,1\n" * 30 + row * 25))
    assert not lacking(message, "25 problems", "line 36", "line 45", "15 more")
    assert "line 46" not in message


def test_an_error_late_in_a_long_file_reports_its_line(write):
    rows = CLEAN + "1,2,1\n" * 200_000
    assert "line 200007" in refusal(arcs, write("n.csv", rows + "\n1,2,x\n"))
    assert "line 200006" in refusal(arcs, write("n.csv", rows + "1,2\n"))


def test_a_misspelt_column_gets_the_nearest_name(write):
    assert not lacking(refusal(arcs, write("n.csv", CLEAN), from_col="frm"), "--from-col", "Did you mean 'from'?")
    assert "Did you mean 'cost'?" in refusal(arcs, "n.csv", weight="cots")


def test_rows_without_a_cost_can_be_dropped(write):
    links = write("n.csv", CLEAN + "1,3,\n1,3, \n1,3,NA\n1,3,#N/A\n1,3,NULL\n")
    result, warnings = warned(arcs, links, missing="drop")
    assert result == TRIANGLE
    assert "5 links" in warnings
