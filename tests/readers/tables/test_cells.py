"""Numbers as people write them, and ids as labels."""

import math

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.delimited import text_table
from odsp_cli.readers.tables.table import Table
from tests.support.reading import lacking, refusal


def column(cells, separator=",", mark=None):
    text = f"id{separator}cost\n" + "".join(f'1{separator}"{cell}"\n' for cell in cells)
    return text_table("t.csv", text.encode(), FileOptions(decimal_mark=mark))


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,250", "2.5"], [1250, 2.5]),
        (["1,250", "2,5"], [1.25, 2.5]),
        (["1.250", "2,5"], [1250, 2.5]),
        (["1.250", "2.5"], [1.25, 2.5]),
        (["1,250", "0,125"], [1.25, 0.125]),
        (["1,250", "1,000,000"], [1250, 1e6]),
        (["1.250", "1.000.000"], [1250, 1e6]),
        (["1,250.5", "12,34,567"], [1250.5, 1234567]),
        (["1.250,5", ",5"], [1250.5, 0.5]),
        (["1 250,5", "1\u00a0250", "1\u202f250"], [1250.5, 1250, 1250]),
        (["1'250.5", "1\u2019250"], [1250.5, 1250]),
        (["1,5E+03", "\u22122"], [1500, -2]),
        (["inf", "Infinity", "2,5"], [math.inf, math.inf, 2.5]),
        (["TRUE", "no"], [1, 0]),
        (["", " ", "NaN", "\\N", "7"], [math.nan] * 4 + [7]),
    ],
)
def test_the_decimal_mark_is_inferred_per_column(cells, values, separator):
    assert column(cells, separator).numbers("cost").tolist() == pytest.approx(values, nan_ok=True, rel=0, abs=0)


@pytest.mark.parametrize(
    ("cell", "separator", "point", "comma"),
    [("1,250", ",", 1250, 1.25), ("1,250", ";", 1250, 1.25), ("1,250", "\t", 1250, 1.25), ("1.250", ";", 1.25, 1250)],
)
def test_an_ambiguous_number_needs_the_decimal_mark_option(cell, separator, point, comma):
    message = refusal(column(["7", cell], separator).numbers, "cost")
    assert not lacking(message, "t.csv", "line 3", "'cost'", cell, "1250 or 1.25", "--decimal-mark")
    for mark, value in {"point": point, ".": point, "comma": comma, ",": comma}.items():
        assert column(["7", cell], separator, mark).numbers("cost").tolist() == [7, value]


def test_a_point_in_a_comma_separated_file_is_decimal():
    assert column(["1.250"]).numbers("cost").tolist() == [1.25]


@pytest.mark.parametrize("cell", ["1,2,3", "1.2.3", "12 34", "0x10", "1_000", "--1", "1e", ".", "5%", "1:30", "\u0663"])
def test_malformed_numbers_are_refused(cell):
    assert not lacking(refusal(column(["1", cell]).numbers, "cost"), "line 3", cell, "not a number")


def test_two_decimal_marks_in_one_column_are_refused():
    assert not lacking(refusal(column(["1.5", "2.5", "3,5"]).numbers, "cost"), "line 4", "'3,5'")


@given(st.lists(st.integers(0, 10**12), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_keep_their_value(hundredths, marks):
    cells = [f"{number / 100:,.2f}".translate(str.maketrans(",.", marks)) for number in hundredths]
    assert column(cells, ";").numbers("cost").tolist() == [number / 100 for number in hundredths]


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        ([" 12 ", "12.0", "-3"], [12, 12, -3]),
        (["9223372036854775807", "9007199254740993.0"], [2**63 - 1, 2**53 + 1]),
        (["18446744073709551615", "1"], ["18446744073709551615", "1"]),
        (["007", "7", "7.0"], ["007", "7", "7"]),
        (["NA", "null", "nan", "None"], ["NA", "null", "nan", "None"]),
        (["0x10", "16"], ["0x10", "16"]),
        (["0xFFFFFFFFFF", "1"], ["0xFFFFFFFFFF", "1"]),
        (["+1", "-0", "1"], ["+1", "-0", "1"]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["1e+05", "1E5"], ["100000", "1E5"]),
        (["1.000", "1.001", "1"], ["1.000", "1.001", "1"]),
        ([12.0, 3.0], [12, 3]),
        ([12.0, 3.5], ["12", "3.5"]),
        (pa.array([2**64 - 1], pa.uint64()), ["18446744073709551615"]),
    ],
)
def test_ids_are_labels(cells, labels):
    assert Table.of("t", {"id": pa.array(cells)}).labels("id").to_pylist() == labels


@pytest.mark.parametrize(
    "cells", [pa.array([1.0, 2.0**53]), pa.array([1, 2.0**24], pa.float32()), pa.array([1, math.nan])]
)
def test_a_float_that_cannot_be_an_exact_id_is_refused(cells):
    assert "row 2" in refusal(Table.of("t", {"id": cells}).labels, "id")
