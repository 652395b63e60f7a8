import numpy as np
import pytest

import dispatcher
from dispatcher.console.chart import Chart
from dispatcher.console.layout import lay_out
from dispatcher.district.index import DistrictIndex
from tests.support import CASES, mer, stations, tiny, tiny_data


def laid(coordinates, **keys):
    buses = [bus | coordinates.get(bus["id"], {}) for bus in tiny_data()["buses"]]
    return lay_out(DistrictIndex(tiny(buses=buses, **keys)))


def all_apart(points):
    return np.isfinite(points).all() and len(np.unique(points.round(6), axis=0)) == len(points)


def test_a_large_feeder_with_no_coordinates_has_no_two_buses_together_and_no_crossing():
    district = DistrictIndex(dispatcher.load_district(CASES / "county" / "district.json"))
    places = lay_out(district)
    assert places.schematic
    assert all_apart(places.buses)
    start, end = (places.buses @ (1, 1j))[district.grid.ends].T

    def straddles(a, b, c, d):
        return ((c - a) * np.conj(b - a)).imag * ((d - a) * np.conj(b - a)).imag < -1e-9

    for a, b in zip(start, end, strict=True):
        near = straddles(a, b, start, end)
        assert not straddles(start[near], end[near], a, b).any()


def test_buses_with_no_coordinates_fit_between_and_beside_those_that_have_them():
    places = laid({"grid": {"x": 0, "y": 0}, "b": {"x": 10, "y": 0}})
    assert places.buses[:3] == pytest.approx(np.array([[0, 0], [5, 0], [10, 0]]))
    assert all_apart(places.buses)


def test_a_degree_of_longitude_is_drawn_shorter_away_from_the_equator():
    places = laid({"grid": {"lat": 60, "lon": 10}, "a": {"lat": 60, "lon": 12}})
    assert places.buses[1] - places.buses[0] == pytest.approx([1, 0])


@pytest.mark.parametrize("coordinates", [{}, {"grid": {"x": 0, "y": 0}, "a": {"x": 1, "y": 1}}])
def test_buses_that_no_line_joins_are_drawn_apart(coordinates):
    assert all_apart(laid(coordinates, lines=[]).buses)


def test_a_district_of_one_bus_can_be_drawn():
    district = tiny(buses=[{"id": "grid", "source": True}], lines=[])
    assert Chart(DistrictIndex(district)).document()["points"] == [[0, 0]]


def test_a_depot_stands_beside_the_station_that_its_road_leads_to():
    roads = [{"from": "yard", "to": "c", "minutes": 5}, {"from": "c", "to": "d", "minutes": 5}]
    places = laid({}, stations=[*stations(), {"id": "yard"}], roads=roads, fleet=[mer(start="c")])
    assert all_apart(places.stations)
    assert np.linalg.norm(places.buses - places.stations[-1], axis=1).argmin() == 3


def test_a_trip_is_drawn_along_its_roads():
    chart = Chart(DistrictIndex(tiny()))
    grid, a, b, _, d = chart.document()["points"]
    assert chart.way("d", "b", 6, ()) == [d, grid, a, b]
