import pytest

from dispatcher import examples
from dispatcher.district.files import load_district, parse_district
from dispatcher.district.index import DistrictIndex
from dispatcher.service.doctor import check_district


def findings(changes, level="warning", **settings):
    """On grid - a - b - c: 100 kW at each bus, switches between, and a MER of 250 kW at `a`."""
    data = {
        "name": "row",
        "buses": [{"id": "grid", "source": True}, *({"id": b, "load_kw": 100} for b in "abc")],
        "lines": [
            {"id": f"to-{b}", "from": a, "to": b, "switch": True}
            for a, b in (("grid", "a"), "ab", "bc")
        ],
        "stations": [{"id": "hub", "bus": "a"}, {"id": "far", "bus": "grid"}],
        "fleet": [{"id": "mer", "start": "hub", "speed_kmh": 30, "power_kw": 250}],
        "profiles": {"day": [0.4, 1.5]},
        "settings": {"switching": True, "isolate_sections": True} | settings,
    }
    for key in ("buses", "lines", "stations", "fleet"):
        data[key] = [part | changes.get(part["id"], {}) for part in data[key]]
    found = check_district(DistrictIndex(parse_district(data)))
    return "\n".join(finding.found for finding in found if finding.level == level)


def test_each_mode_says_what_it_assumes():
    assert "any part of an island's load can be shed" in findings({}, "ok", switching=False)
    assert "cut clear at both ends" in findings({}, isolate_sections=False)
    assert "cut clear" not in findings({}) + findings({}, switching=False, isolate_sections=False)


def test_a_source_that_no_switch_parts_from_its_load_is_named():
    fused = {"to-a": {"locked": True}}
    for changes in (fused, {"to-a": {"switch": False}}, {"grid": {"load_kw": 100}}):
        assert "cut clear by hand: grid (100 kW)" in findings(changes)
    assert "by hand" not in findings(fused, isolate_sections=False)
    for more in ({"a": {"load_kw": 0}}, {"hub": {"feeds": "site"}}):
        assert "by hand" not in findings(fused | more)


def test_keys_of_switching_are_said_to_be_unused_without_it():
    assert findings({}, switching=False) == ""
    found = findings({"hub": {"feeds": "site"}, "to-b": {"max_kw": 5}}, switching=False)
    assert found == "not used while switching is off: `feeds: site`, `max_kw` on lines"
    found = findings({}, switching=False, attend=True, brief_parallel=True)
    assert found == "not used while switching is off: `attend`, `brief_parallel`"


@pytest.mark.parametrize(
    ("changes", "settings", "named"),
    [
        ({}, {}, "100 kW, in the blocks around c (100 kW)"),
        ({}, {"cold_load": 1.3}, "pick up 200 kW"),
        ({}, {"cold_load": 1.3, "cold_min": 0}, "pick up 100 kW"),
        ({"to-c": {"locked": True}}, {}, "pick up 200 kW"),
        ({"to-b": {"locked": True, "open": True}}, {}, "pick up 200 kW"),
        ({"hub": {"mers": ["other"]}, "far": {"mers": ["other"]}}, {}, "pick up 300 kW"),
        ({"far": {"bus": "c", "feeds": "site", "max_kw": 80}}, {}, "c (needs 100 kW, has 80)"),
        ({"to-b": {"max_kw": 150}}, {}, "line to-b (200 kW of 150)"),
        ({"grid": {"max_kw": 320}, "a": {"profile": "day"}}, {}, "source grid (350 kW of 320)"),
        ({"to-b": {"switch": False, "operate_min": 5}}, {}, "no switch: to-b"),
        ({"b": {"max_kw": 5}}, {}, "no source: b"),
        ({"far": {"bus": None, "feeds": "site"}}, {}, "feed nothing: far"),
    ],
)
def test_what_is_at_odds_with_switching_is_named(changes, settings, named):
    assert named in findings(changes, **settings)


@pytest.mark.parametrize(
    "changes",
    [
        {"mer": {"power_kw": 300}},
        {"mer": {"power_kw": None}},
        {"b": {"sheddable": True}},
        {"b": {"profile": "day"}},
        {"far": {"bus": "c"}},
        {"far": {"bus": "b", "feeds": "site"}},
    ],
)
def test_load_that_could_be_picked_up_is_not_named(changes):
    assert findings(changes) == ""


def test_the_bundled_district_draws_no_warning():
    district = DistrictIndex(load_district(examples.files("switching")[0]))
    assert {finding.level for finding in check_district(district)} == {"ok"}
