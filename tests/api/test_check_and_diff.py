"""`check` and `diff` in Python give what their commands give."""

import io
import json

import pandas as pd
import pytest

import odsp_cli

LINKS = pd.DataFrame({"from": [1, 2, 3], "to": [2, 1, 1], "time": [1.0, 2.0, 4.0]})


@pytest.fixture
def matrices(tmp_path):
    for name, costs in (("before", "10,20,30,"), ("after", "10.4,20.6,,5")):
        rows = [f"a,{zone},{cost}\n" for zone, cost in zip("bcde", costs.split(","), strict=True)]
        (tmp_path / f"{name}.csv").write_text("origin,destination,cost\n" + "".join(rows), encoding="utf-8")
    return tmp_path / "before.csv", tmp_path / "after.csv"


def test_check_names_the_stranded_zone():
    diagnosis = odsp_cli.check(LINKS, [1, 2, 3])
    assert diagnosis.to_pandas().values.tolist() == [[3, 3, "no_way_in", 2]]
    diagnosis.write(stream := io.BytesIO())
    assert json.loads(stream.getvalue()) == diagnosis.report
    assert diagnosis.report["unreachable"] == 2


def test_diff_counts_each_kind_of_change(matrices, tmp_path):
    difference = odsp_cli.diff(*matrices)
    counts = [difference.report[key] for key in ("pairs", "better", "worse", "newly_cut_off", "newly_joined")]
    assert (difference.differs, counts) == (True, [4, 0, 2, 1, 1])
    difference.write(tmp_path / "changes.csv")
    assert pd.read_csv(tmp_path / "changes.csv").equals(difference.to_pandas())


@pytest.mark.parametrize(("tolerance", "changed"), [(0.39, "bcde"), (0.41, "cde"), (0.59, "cde"), (0.61, "de")])
def test_the_tolerance_is_the_largest_change_that_is_ignored(matrices, tolerance, changed):
    assert "".join(odsp_cli.diff(*matrices, tolerance=tolerance).to_pandas().destination) == changed


def test_diff_does_not_overwrite_its_input(matrices):
    with pytest.raises(odsp_cli.OutputError):
        odsp_cli.diff(*matrices).write(matrices[0])
