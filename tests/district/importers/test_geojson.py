import json
import zipfile

import pytest

from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.errors import InputError


def degrees(east, north):
    """From metres off a spot on the equator."""
    return [10 + east / 111_319.49, north / 110_574.28]


def feature(kind, coordinates, properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def line(name, *path, **properties):
    return feature("LineString", [degrees(*point) for point in path], {"id": name} | properties)


def point(name, east, north, **properties):
    return feature("Point", degrees(east, north), {"id": name} | properties)


def layer(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


SOURCE = point("sub", 0, 0, type="Substation")
MAIN = line("main", (0, 0), (400, 0), (1000, 0))


@pytest.fixture
def read(tmp_path):
    def read(*features, text=None, **options):
        (tmp_path / "substation 4.geojson").write_text(text or layer(*features))
        return import_district(tmp_path / "substation 4.geojson", ImportOptions(**options))

    return read


def ends(imported):
    return {line.id: (line.from_, line.to) for line in imported.district.lines}


def by_id(parts, key):
    return {part.id: getattr(part, key) for part in parts if getattr(part, key)}


def said(imported):
    return "\n".join(imported.notices)


def test_named_ends_are_joined_by_name_whichever_way_a_line_is_drawn(read):
    imported = read(
        line("l1", (0, 0), (300, 400), FromNode="s", ToNode=7),
        line("l2", (900, 400), (305, 400), **{"from": 7.0, "to": "b", "Length (ft)": "1000"}),
        point("S", 0, 0, source="yes"),
        point("b", 5000, 0, type="load", node="7", kW=25, weight=3),
    )
    buses = imported.district.buses
    assert ends(imported) == {"l1": ("s", "7"), "l2": ("7", "b")}
    assert by_id(imported.district.lines, "length_m") == {"l1": 500, "l2": 304.8}
    assert [(bus.source, bus.load_kw, bus.weight) for bus in buses] == [
        *[(True, 0, 1), (False, 25, 3), (False, 0, 1)]
    ]
    assert [buses[2].lon, buses[2].lat] == pytest.approx(degrees(900, 400), abs=1e-7)


def test_a_lateral_and_a_transformer_cut_the_line_that_they_lie_on(read):
    imported = read(
        *(SOURCE, MAIN, line("lateral", (400, 0.6), (400, 200), PHASE="BN")),
        line("crossing", (800, -50), (800, 50)),
        point("t1", 700, 0.3, type="Transformer", load_kw=10, phase="C", kva=25),
        point("house", 410, 220, load_kw=4),
        point("p17", 100, 0, type="pole"),
        point("roof", 1000, 0, type="Solar PV", kw=9),
    )
    assert ends(imported) == {
        "main-1": ("sub", "main-1-end"),
        "main-2": ("main-1-end", "t1"),
        "main-3": ("t1", "main-3-end"),
        "lateral": ("main-1-end", "lateral-end"),
        "crossing": ("crossing-start", "crossing-end"),
    }
    district = imported.district
    assert [line.length_m for line in district.lines[:3]] == [400, 300, 300]
    assert by_id(district.buses, "load_kw") == {"t1": 10, "lateral-end": 4}
    assert by_id(district.buses, "source") == {"sub": True}
    assert by_id(district.buses + district.lines, "phases") == {"t1": "c", "lateral": "b"}
    for words in ("within 1 m", "or phases: 'kva'", "within 100 m: house", "circuit: p17, roof"):
        assert words in said(imported)


def test_a_joint_that_closes_a_loop_is_pointed_out(read):
    path = (1000, 0), (800, 50), (600, 0)
    assert "in a closed loop: main-2" in said(read(MAIN, line("back", *path)))
    assert "closed loop" not in said(read(MAIN, line("back", *path, open=True)))


def test_coordinates_may_be_text_and_have_a_height(read):
    imported = read(feature("LineString", [["10", "0", "5"], [10.001, 0, 900]], {}))
    assert by_id(imported.district.lines, "length_m") == {"substation 4-1": 111.32}


def test_the_tolerance_can_be_raised(read):
    features = MAIN, line("more", (1003, 0), (1100, 0))
    assert ends(read(*features))["more"][0] == "more-start"
    assert ends(read(*features, snap_m=5))["more"][0] == "main-end"


def test_an_open_point_breaks_the_line_under_it(read):
    imported = read(SOURCE, MAIN, point("tie", 600, 0, type="switch", state="CO", status="N.O."))
    assert ends(imported) == {
        "main-1": ("sub", "main-1-end"),
        "tie": ("main-1-end", "tie-end"),
        "main-2": ("tie-end", "main-2-end"),
    }
    assert by_id(imported.district.lines, "open") == {"tie": True}


@pytest.mark.parametrize(
    ("north", "properties", "is_guess"),
    [(0, {}, True), (0.5, {}, False), (0, {"phase": "a"}, False), (0, {"line": "LAT"}, False)],
)
def test_a_fuse_at_a_tap_guards_the_lateral(read, north, properties, is_guess):
    fuse = point("f1", 400, north, type="Fuse", **properties)
    imported = read(SOURCE, MAIN, line("lat", (400, 0), (400, 90), phase="A"), fuse, switching=True)
    assert ends(imported)["f1"] == (ends(imported)["main-2"][0], ends(imported)["lat"][0])
    assert by_id(imported.district.lines, "locked") == {"f1": True}
    assert by_id(imported.district.lines, "phases") == {"lat": "a", "f1": "a"}
    assert ("switches at a junction" in said(imported)) == is_guess


def test_switches_for_each_phase_at_one_spot_stand_side_by_side(read):
    found = ends(read(SOURCE, MAIN, *[point(p, 500, 0, type="cutout", phase=p) for p in "abc"]))
    assert found["a"] == found["b"] == found["c"] == (found["main-1"][1], found["main-2"][0])


def test_a_switch_drawn_shorter_than_the_tolerance_is_not_bridged(read):
    tie = line("tie", (500, 0), (500, 0.4), normally_open=1)
    found = ends(read(SOURCE, MAIN, tie, line("other", (500, 0.4), (500, 300))))
    assert found["tie"] == (found["main-1"][1], found["other"][0])
    assert found["other"][0] not in found["main-1"] + found["main-2"]


def test_parts_of_a_multilinestring_are_one_line_only_where_they_follow_on(read):
    parts = [[(0, 0), (100, 0)], [(100, 0), (300, 0)], [(200, 0), (200, 100)]]
    paths = [[degrees(*point) for point in part] for part in parts]
    imported = read(feature("MultiLineString", paths, {"name": "m", "length_km": 0.8}))
    assert by_id(imported.district.lines, "length_m") == {"m-1": 400, "m-2": 200, "m-3": 200}
    assert ends(imported)["m-3"][0] == ends(imported)["m-1"][1]


def test_layers_are_known_by_name_in_a_folder_or_an_archive(tmp_path):
    files = {
        "primary.geojson": layer(MAIN, line("old", (0, 0), (0, 9), STATUS="Abandoned")),
        "substations.geojson": layer(point("sub", 0, 0)),
        "substation_loads.json": layer(point("mill", 1000, 0, LOAD_MW=0.2, Source="survey")),
        "reclosers.geojson": layer(point("r1", 0, 0)),
        "style.json": "{}",
    }
    (tmp_path / "gis").mkdir()
    with zipfile.ZipFile(tmp_path / "gis.zip", "w") as archive:
        for name, text in files.items():
            (tmp_path / "gis" / name).write_text(text, "utf-16")
            archive.writestr(name, text)
    imported = import_district(tmp_path / "gis")
    assert imported == import_district(tmp_path / "gis.zip")
    assert ends(imported) == {"main": ("r1-end", "mill"), "r1": ("sub", "r1-end")}
    assert by_id(imported.district.buses, "source") == {"sub": True}
    assert by_id(imported.district.buses, "load_kw") == {"mill": 200}


def test_what_has_no_unit_or_is_a_code_is_not_guessed(read):
    features = line("l1", (0, 0), (100, 0), length=2, phase=4), point("a", 100, 0, load=5)
    imported = read(*features)
    assert (imported.district.lines[0].length_m, imported.district.lines[0].phases) == (100, None)
    for words in ("without --length-unit", "without --load-unit", "not in the letters"):
        assert words in said(imported)
    district = read(*features, length_unit="km", load_unit="kW").district
    assert (district.lines[0].length_m, by_id(district.buses, "load_kw")) == (2000, {"a": 5})


@pytest.mark.parametrize(
    ("features", "cause"),
    [
        ([SOURCE], "holds no lines"),
        ([MAIN, point("x", 5, 0, type="switch", status=0)], "feature 2: status: expected open or"),
        ([MAIN, point("x", 5, 9, type="switch", open=True)], "open switch x lies on no line"),
        ([MAIN, point("x", 5, 0, kw="lots")], "feature 2: load_kw: expected a number"),
        ([MAIN, point("x", 5, 0, kw="1,234")], "--decimal-mark"),
        ([feature("LineString", [1, 2], {})], "not those of a LineString"),
        ([feature("LineString", [[3e6, 1e6], [3e6, 2e6]], {})], "cannot be a longitude.*--crs"),
        ([feature("LineString", [[39, -105], [40, -105]], {})], "puts the longitude first"),
        (
            [MAIN, point("x", 400, 0, type="switch")]
            + [line(str(north), (400, 0), (400, north)) for north in (-50, 50)],
            "switch x lies where 4 lines meet",
        ),
    ],
)
def test_bad_features_are_refused_with_their_cause(read, features, cause):
    with pytest.raises(InputError, match=cause):
        read(*features)


def test_a_declared_system_wins_over_the_flag_unless_it_cannot_be_right(read):
    pytest.importorskip("pyproj")
    feet = feature("LineString", [[3_000_000, 1_000_000], [3_000_000, 1_001_000]], {})

    def declaring(name):
        return layer(feet, crs={"type": "name", "properties": {"name": name}})

    given = read(feet, crs="EPSG:2232").district
    assert (given.buses[0].lon, given.buses[0].lat) == pytest.approx((-105.5, 37.83333), abs=2e-5)
    assert given.lines[0].length_m == pytest.approx(304.8, abs=0.1)
    assert read(text=declaring("urn:ogc:def:crs:EPSG::2232"), crs="EPSG:32613").district == given
    assert read(text=declaring("urn:ogc:def:crs:OGC:1.3:CRS84"), crs="2232").district == given
