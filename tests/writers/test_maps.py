import numpy as np
import pytest
import shapely

from odsp_cli.geometry.crs import PLANE, WGS84, CoordinateSystem
from odsp_cli.writers.maps import BaseMap

FEET = CoordinateSystem.stated("EPSG:2263")


def key(values, diverging=False):
    """Each zone's label in the key, found by its colour."""
    xy = np.column_stack([np.arange(len(values))] * 2).astype(float)
    base = BaseMap(xy, PLANE)
    base.values(xy, np.array(values, float), "jobs", diverging)
    legend, dots = base.figure.legends[0], base.axes.collections[0]
    labels = {p.get_facecolor(): text.get_text() for p, text in zip(legend.get_patches(), legend.texts, strict=True)}
    return [labels[tuple(dots.get_facecolors()[at])] for at in np.argsort(dots.get_offsets()[:, 0])]


@pytest.mark.parametrize("diverging", [False, True])
@pytest.mark.parametrize("zeros", [0, 30])
def test_each_value_has_the_colour_of_its_range(diverging, zeros):
    values = np.random.default_rng(1).normal(0, 900, 60).round()
    values = [*(values if diverging else abs(values)), *[0] * zeros]
    for value, label in zip(values, key(values, diverging), strict=True):
        label = label.replace(",", "").replace("or more", "to inf").replace("or less", "to -inf")
        ends = sorted(float(end) for end in label.replace("under ", "").split(" to "))
        assert ends[0] <= value <= ends[-1] and not ("under" in label and value == ends[-1])


def test_few_values_and_none():
    assert key([2, 0, np.nan, np.inf]) == ["2", "0", "no value", "no value"]
    assert key([np.nan]) == key([np.nan], True) == ["no value"]
    assert key([0, 0], True) == ["0", "0"]


def test_polygons_and_points_can_be_mixed():
    ring = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)
    base = BaseMap(np.array([[0.0, 0], [5, 5]]), PLANE)
    base.values(np.array([ring, None, shapely.Point(5, 5)]), np.array([1.0, 2, 3]), "jobs")
    areas, dots = base.axes.collections
    assert (len(areas.get_paths()[0].to_polygons()), dots.get_offsets().tolist()) == (2, [[5, 5]])


@pytest.mark.parametrize("crs, corner, size, metres", [(WGS84, (25, 60), 0.1, 55_800), (FEET, (1e6, 2e5), 3e4, 0.3048)])
def test_the_scale_bar_is_true(crs, corner, size, metres):
    base = BaseMap(np.array([corner, np.add(corner, size)]), crs)
    bar = base.axes.lines[0]
    drawn = np.ptp((bar.get_transform() - base.axes.transData).transform(bar.get_xydata())[:, 0])
    assert drawn * metres == pytest.approx(1000 * float(base.figure.texts[0].get_text().removesuffix(" km")), 0.01)


def test_a_plane_has_no_scale_bar():
    assert not BaseMap(np.eye(2), PLANE).axes.lines
