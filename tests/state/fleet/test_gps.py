"""GPS fixes, matched to the roads."""

from tests.support import fix, folded, mapped, mer, minute, plan, stations

TRIP = (0, "position mer=m1 to=c eta_min=33")


def unit_after(*rows, **keys):
    state = folded(mapped(fleet=[mer(connect_min=3)], **keys), *rows)[1]
    unit = state.fleet["m1"]
    return unit.station, unit.arrive and round(minute(unit.arrive), 1), state.news


def test_a_fix_gives_the_arrival_and_so_r():
    assert unit_after(TRIP, (20, fix(0.5))) == ("c", 48, 2)
    made = plan(mapped(fleet=[mer(connect_min=3)]), TRIP, (20, fix(0.5)))
    assert made.routes[0].initial.R == 4


def test_fixes_on_schedule_are_not_news():
    assert unit_after(TRIP, *((t, fix(t / 10 - 0.05)) for t in range(1, 31))) == ("c", 33, 1)


def test_fixes_from_a_parked_mer_are_not_news():
    assert unit_after(*((t, fix(0.02)) for t in range(5))) == ("grid", None, 0)


def test_a_mer_seen_early_at_its_station_still_has_to_connect():
    assert unit_after(TRIP, (15, fix(3)), (16, fix(3))) == ("c", 18, 2)


def test_a_mer_with_no_trip_is_parked_where_its_fix_is():
    assert unit_after((0, fix(2)))[:2] == ("b", None)


def test_a_fix_on_a_one_way_road_must_go_on_round():
    roads = [{"from": "grid", "to": "a", "minutes": 10, "one_way": True}]
    roads += [
        {"from": "a", "to": "bypass", "minutes": 20},
        {"from": "bypass", "to": "grid", "minutes": 5},
    ]
    assert unit_after((0, f"{fix(0.4)} to=grid"), roads=roads)[:2] == ("grid", 6 + 25 + 3)


def test_a_fix_far_from_any_road_is_refused():
    made = plan(mapped(), TRIP, (1, "position mer=m1 lat=0 lon=0"))
    assert "km from the nearest road" in made.warnings[0]
    assert made.routes[0].initial.station == "c"


def test_a_fix_against_a_station_off_the_map_is_refused_and_is_not_bad_input():
    district = mapped(fleet=[mer(start="yard")], stations=[*stations(), {"id": "yard"}])
    assert "'yard' has no lat and lon" in plan(district, (0, fix(1))).warnings[0]
