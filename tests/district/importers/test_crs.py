import sys

import pytest

from dispatcher.district.importers.crs import place_buses, to_degrees
from dispatcher.district.importers.raw import RawDistrict
from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting

pyproj = pytest.importorskip("pyproj")

COLORADO_ORIGIN = (-105.5, 37 + 5 / 6)


@pytest.mark.parametrize(
    ("crs", "point", "degrees"),
    [
        ("EPSG:2232", (3_000_000, 1_000_000), COLORADO_ORIGIN),  # US survey feet
        ("EPSG:26954", (914_401.8289, 304_800.6096), COLORADO_ORIGIN),  # metres
        ("EPSG:2193", (1_600_000, 10_000_000), (173, 0)),  # lists its northing first
        ("EPSG:4258", (5, 52), (5, 52)),  # lists its latitude first
    ],
)
def test_a_systems_origin_lands_where_it_is_defined(crs, point, degrees):
    assert to_degrees([point], crs) == [pytest.approx(degrees, abs=1e-6)]


def test_buses_trade_x_and_y_for_lat_and_lon(tmp_path):
    (tmp_path / "grid.prj").write_text(pyproj.CRS("EPSG:32613").to_wkt("WKT1_ESRI"))
    own = {"id": "c", "lat": 1, "lon": 2, "x": 3, "y": 4}
    raw = RawDistrict({"buses": [{"id": "a", "x": 5e5, "y": 0}, {"id": "b", "x": 0, "y": 0}, own]})
    place_buses(raw, str(tmp_path / "grid.prj"))
    assert raw.data["buses"] == [
        *[{"id": "a", "lat": 0, "lon": -105}, {"id": "b"}],
        {"id": "c", "lat": 1, "lon": 2, "x": 3, "y": 4},
    ]


def test_feet_read_as_metres_fall_outside_the_area_of_use():
    denver = [(3_143_000, 1_695_000)]
    with collecting() as right:
        to_degrees(denver, "EPSG:2232")
    with collecting() as wrong:
        to_degrees(denver, "EPSG:26954")
    assert len(right) == 1 and "US survey foot" in right[0]
    assert "1 of 1 points fall outside the area of use" in wrong[1]


@pytest.mark.parametrize(
    ("crs", "cause"),
    [("Colorado?", "no known system"), ("EPSG:5703", "no known system"), ("EPSG:4326", "nowhere")],
)
def test_a_system_that_cannot_be_right_is_refused(crs, cause):
    with pytest.raises(InputError, match=f"{cause}.*--crs"):
        to_degrees([(3e6, 1e6)], crs)


def test_without_pyproj_the_extra_is_named_and_degrees_still_read(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert to_degrees([(5, 52)], "EPSG:4326") == [(5, 52)]
    with pytest.raises(InputError, match=r"mer-dispatcher\[crs\]"):
        to_degrees([(1, 2)], "EPSG:2263")
