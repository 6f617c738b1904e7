"""A flat chain is not nesting, however long it is."""

import pytest

from odsp_cli.expressions.syntax import same_expression
from tests.support.reading import arcs, refusal

LINKS = "from,to,c\n1,2,1\n2,3,149\n"
CHAINS = {
    "sum": (" + ".join(["2*c"] * 150), [300, 300 * 149]),
    "long sum": ("+".join("c" * 900), [900, 900 * 149]),
    "product": ("c" + "*2/2" * 200, [1, 149]),
    "or": (" or ".join(f"c == {value}" for value in range(2, 250)), [0, 1]),
    "and": (" and ".join(f"c != {value}" for value in range(2, 250)), [1, 0]),
    "if": (" ".join(f"{2 * value} if c == {value} else" for value in range(150)) + " 0", [2, 298]),
    "coalesce": (f"coalesce({','.join('c' * 1500)})", [1, 149]),
}


@pytest.mark.parametrize("chain", CHAINS)
def test_a_long_chain_is_evaluated(write, chain):
    text, expected = CHAINS[chain]
    assert [cost for _, _, cost in arcs(write("n.csv", LINKS), weight=text)] == expected
    assert same_expression(text, f"({text.replace('c ', 'C ')})")
    assert not same_expression(text, f"{text} + 0")


def test_true_nesting_is_still_limited(write):
    assert "nested" in refusal(arcs, write("n.csv", LINKS), weight="c+(" * 120 + "c" + ")" * 120)


def test_a_long_sum_in_the_wrong_place_is_an_ordinary_error(write):
    assert "needs text" in refusal(arcs, write("n.csv", LINKS), weight="+".join("c" * 900) + " == 'a'")
