import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Geod

from odsp_cli.geometry.crs import PLANE, WGS84, CoordinateSystem
from odsp_cli.geometry.lines import Lines
from tests.support.reading import refusal

GEOD = Geod(ellps="WGS84")
PARIS = np.array([[2.30, 48.85], [2.31, 48.853], [2.312, 48.86]])


@given(st.floats(-180, 180), st.floats(-89.9, 89.9), st.floats(0, 360), st.floats(0, 7))
def test_distances_are_geodesics(lon, lat, bearing, digits):
    end = GEOD.fwd(lon, lat, bearing, 10**digits)[:2]
    assert WGS84.distances(np.array([[lon, lat]]), np.array([end]))[0] == pytest.approx(10**digits, rel=2e-7)


@pytest.mark.parametrize(
    ("code", "tolerance"),
    # Web Mercator, UTM, equal area, feet; grads from Paris on another ellipsoid; and a compound system.
    [
        (3857, 1e-8),
        (32631, 1e-8),
        (3035, 1e-7),
        ("+proj=utm +zone=31 +units=us-ft", 1e-8),
        (4807, 1e-4),
        (27572, 1e-4),
        (5698, 1e-8),
    ],
)
def test_lengths_and_angles_are_those_on_the_ground(code, tolerance):
    crs = CoordinateSystem.from_option(code, "--crs")
    xy = WGS84.transform(PARIS, crs)
    length = GEOD.line_length(*PARIS.T)
    assert crs.lengths(Lines(xy, np.array([0, 0, 3]))) == pytest.approx([np.nan, length], rel=tolerance, nan_ok=True)
    assert np.hypot(*np.diff(crs.local_plane(xy)(xy), axis=0).T).sum() == pytest.approx(length, rel=1e-4)


def test_a_line_may_cross_the_180th_meridian():
    xy = np.array([[179.999, -17], [-179.999, -17]])
    length = GEOD.line_length(*xy.T)
    assert WGS84.lengths(Lines(xy, np.array([0, 2]))) == pytest.approx([length])
    assert np.linalg.norm(np.subtract(*WGS84.local_plane(xy)(xy))) == pytest.approx(length)


def test_a_plane_is_neither_converted_nor_measured_in_metres():
    assert WGS84.transform(PARIS, PLANE) is PARIS
    assert (PLANE.metres, PLANE.distances(np.zeros((1, 2)), np.array([[3.0, 4]]))) == (False, 5)


@pytest.mark.parametrize(
    "definition",
    [
        "",
        "nonsense",
        "foo",
        "utm",
        'LOCAL_CS["site",UNIT["metre",1]]',
        "+init=/some/file:1",
        "EPSG:4978",
        "https://example.org/crs",
    ],
)
def test_a_definition_that_places_nothing_on_the_earth_is_no_system(definition):
    assert CoordinateSystem.stated(definition) is None
    assert "--crs" in refusal(CoordinateSystem.from_option, definition, "--crs")


def test_a_definition_may_have_no_code():
    crs = CoordinateSystem.stated(CRS(2263).to_wkt("WKT1_ESRI"))
    assert "Long Island" in crs.name
    assert crs.distances(np.array([[1e6, 2e5]]), np.array([[1e6, 2e5 + 1000]])) == pytest.approx(304.8, rel=1e-4)
