import json

import pytest

from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.errors import InputError

NODES = {"1": (40.0, -105.0), "2": (40.01, -105.0), "3": (40.02, -105.0), "4": (40.0201, -105.0)}
EDGES = [
    ("1", "2", {"length": 1609.344, "maxspeed": "30 mph", "highway": "primary"}),
    ("2", "1", {"length": 1609.344, "highway": "primary"}),
    ("2", "3", {"length": 1000, "maxspeed": "['20', '40']"}),
    ("2", "3", {"length": 5000, "maxspeed": "50"}),
    ("3", "1", {"length": 2000, "highway": "track"}),
    ("3", "4", {"length": 10, "travel_time": 6}),
]
PLACED = [{"id": "a", "lat": 40.0, "lon": -105.0}, {"id": "b", "lat": 40.0201, "lon": -105.0}]


def graphml():
    def data(values):
        return "".join(f'<data key="{key}">{value}</data>' for key, value in values.items())

    keys = {"node": ["x", "y"], "edge": ["length", "maxspeed", "highway", "travel_time"]}
    return (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        + "".join(
            f'<key id="{k}" for="{of}" attr.name="{k}" attr.type="string"/>'
            for of in keys
            for k in keys[of]
        )
        + '<graph edgedefault="directed">'
        + "".join(f'<node id="{n}">{data({"y": y, "x": x})}</node>' for n, (y, x) in NODES.items())
        + "".join(f'<edge source="{a}" target="{b}">{data(more)}</edge>' for a, b, more in EDGES)
        + "</graph></graphml>"
    )


@pytest.fixture
def lay(tmp_path):
    def lay(roads, buses=PLACED, **more):
        (tmp_path / "grid").write_text(json.dumps({"name": "d", "buses": buses, **more}))
        (tmp_path / "roads").write_text(roads)
        return import_district(tmp_path / "grid", ImportOptions(roads=tmp_path / "roads"))

    return lay


def trips(imported):
    return {
        (r.from_, "->" if r.one_way else "--", r.to): r.minutes for r in imported.district.roads
    }


def test_streets_keep_their_direction_and_speed_and_stations_avoid_dead_ends(lay):
    imported = lay(graphml())
    assert trips(imported) == {
        ("1", "--", "2"): 2,
        ("2", "->", "3"): 2,
        ("3", "->", "1"): None,
        ("3", "->", "4"): 0.1,
        ("a", "--", "1"): None,
        ("b", "--", "3"): None,
    }
    assert imported.district.roads[-1].length_m == pytest.approx(11.1)
    assert {j.id: (j.lat, j.lon) for j in imported.district.junctions} == NODES


def test_a_station_far_from_the_streets_gets_a_warning(lay):
    imported = lay(graphml(), [PLACED[0], {"id": "farm", "lat": 39.99, "lon": -105}])
    assert any("warning" in told and "farm (1,112 m)" in told for told in imported.notices)


def test_a_bus_with_no_position_takes_its_neighbours_and_a_like_named_node_stays_apart(lay):
    buses = [{"id": "3", "x": -105, "y": 40}, {"id": "b"}]
    imported = lay(graphml(), buses, lines=[{"id": "l", "from": "3", "to": "b"}])
    assert {("3", "--", "node_1"), ("b", "--", "node_1")} <= set(trips(imported))
    assert [station.lat for station in imported.district.stations] == [40, 40]


def osrm(*nodes, durations):
    points = [{"location": NODES[node][::-1]} for node in nodes]
    return json.dumps(
        {"code": "Ok", "durations": durations, "sources": points, "destinations": points}
    )


def test_an_osrm_table_is_matched_by_position_and_its_nulls_stay_missing(lay):
    imported = lay(osrm("4", "1", durations=[[0, 90], [None, 0]]))
    assert trips(imported) == {("b", "->", "a"): 1.5}
    assert any(told.endswith("no direct road: a to b") for told in imported.notices)


def test_an_osrm_table_is_matched_by_order_where_stations_have_no_position(lay):
    imported = lay(osrm("4", "1", durations=[[0, 60], [120, 0]]), [{"id": "a"}, {"id": "b"}])
    assert trips(imported) == {("a", "->", "b"): 1, ("b", "->", "a"): 2}


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,2.5,4\nb,2.5,0,\nc,-,,0",
        "Drive times\n\nfrom/to;C;B;A\nA;4;2,5;\nB;;;2,5",
        "From,To,Minutes,One way\nA,b,2.5,no\na,c,4,yes",
    ],
)
def test_a_matrix_or_a_list_keeps_one_way_and_missing_pairs(lay, text):
    imported = lay(text, [{"id": name} for name in "abc"])
    assert trips(imported) == {("a", "--", "b"): 2.5, ("a", "->", "c"): 4}


@pytest.mark.parametrize(
    ("text", "buses", "cause"),
    [
        (graphml(), [{"id": "a", "x": 3, "y": 4}], "need lat and lon.*--stations"),
        (graphml(), [{"id": "a", "lat": 10, "lon": 10}], "is this the right map"),
        (graphml()[:-30], PLACED, "not readable GraphML"),
        ('{"code": "NoTable"}', PLACED, "OSRM answered NoTable"),
        ('{"durations": [[0]]}', PLACED, "1 rows cannot be matched to the 2 stations"),
        (",a,bb\na,0,1", PLACED, "line 1: unknown station 'bb'; did you mean 'b'"),
        (",a,b\na,0,soon", PLACED, "line 2: to b: minutes: expected a number"),
        ("seconds,a,b\na,0,60", PLACED, "must hold minutes"),
    ],
    ids=range(8),
)
def test_roads_that_do_not_fit_are_refused_with_the_cause(lay, text, buses, cause):
    with pytest.raises(InputError, match=f"roads: .*{cause}"):
        lay(text, buses)


def test_a_list_with_another_time_for_the_way_back_is_pointed_out(lay):
    text = "from,to,minutes\na,b,3\nb,a,9\na,c,4\nc,a,4"
    (warning,) = lay(text, [{"id": name} for name in "abc"]).notices
    assert warning.endswith("unless one_way is set: a-b")
