"""Compare the compiled formatter, and the rounding for binary formats, with Python's."""

import io
import math

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odsp_cli.writers.cells import rounded
from odsp_cli.writers.digits import format_number
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import write_tables


def compiled(values, decimals):
    table, out = pa.table({"x": pa.array(values, pa.float64())}), io.BytesIO()
    write_tables(out, table.schema, [table], OutputOptions(decimals=decimals))
    return out.getvalue().decode().split("\n")[1:-1]


def edge_cases():
    rng = np.random.default_rng(0)
    powers = np.array([float(f"1e{exponent}") for exponent in range(-323, 309)])
    halves = (rng.integers(0, 10**6, 4000) + 0.5) / 10.0 ** rng.integers(0, 8, 4000)
    halves_at_twelve = (rng.integers(10**11, 10**12, 4000) + 0.5) / 10.0 ** rng.integers(-8, 25, 4000)
    exact_halves = rng.integers(0, 2**40, 2000) / 2.0 ** rng.integers(0, 30, 2000)
    edges = np.concatenate([powers, powers * 0.9999999999995, halves, halves_at_twelve, 2.0 ** np.arange(-1074, 1024)])
    any_bits = rng.integers(0, 0x7FF0 << 48, 2000).view(np.float64)
    ordinary = rng.random(4000) * 10.0 ** rng.integers(-6, 18, 4000)
    near = [np.nextafter(edges, 0), edges, np.nextafter(edges, np.inf)]
    return np.concatenate([*near, exact_halves, any_bits, ordinary, -ordinary, [0.0, -0.0, np.finfo(float).max]])


@pytest.mark.parametrize(
    "value, decimals, text",
    [
        (0.1 + 0.2, None, "0.3"),
        (5.0, None, "5"),
        (-0.0, None, "0"),
        (1 / 3, None, "0.333333333333"),
        (0.9999999999999, None, "1"),
        (1234567890123.4, None, "1234567890123"),
        (999999999999.7, None, "1000000000000"),
        (0.0001, None, "0.0001"),
        (0.000015, None, "1.5e-05"),
        (1e16, None, "1e+16"),
        (math.inf, None, "inf"),
        (-math.inf, 2, "-inf"),
        (5.0, 2, "5.00"),
        (2.675, 2, "2.67"),
        (2.5, 0, "2"),
        (-0.001, 2, "0.00"),
        (-1.26, 1, "-1.3"),
    ],
)
def test_known_values(value, decimals, text):
    assert format_number(value, decimals) == text
    assert compiled([value], decimals) == [text]


@pytest.mark.parametrize("decimals", [None, 0, 1, 2, 3, 6, 12, 17])
def test_edge_cases_match_python(decimals):
    values = edge_cases()
    assert compiled(values, decimals) == [format_number(value, decimals) for value in values.tolist()]
    if decimals is not None:
        assert rounded(values, decimals).tolist() == [round(value, decimals) for value in values.tolist()]


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.none() | st.integers(0, 17))
def test_any_floats_match_python(values, decimals):
    assert compiled(values, decimals) == [format_number(value, decimals) for value in values]


def test_missing_numbers_are_empty():
    assert compiled([None, math.nan, 1.0, math.inf], None) == ["", "", "1", "inf"]
