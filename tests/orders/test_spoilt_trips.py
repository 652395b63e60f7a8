"""News that reaches a crew on the road."""

import pytest

from dispatcher.district.index import DistrictIndex
from dispatcher.orders.controller import Controller
from dispatcher.runs import make_options, prepare_replay
from dispatcher.state.model import State
from dispatcher.state.stored import carry_over
from tests.orders.arms import BATTERY, EAST, ROADS, WEST, alerted, arms, orders, reads, seen
from tests.support import at, event, log, minute, replay

ON_STORE = {**BATTERY, "reserve_kwh": 10, "drives_on_store": True, "travel_kwh_per_h": 90}
LEGS = [
    {"id": "near", "from": "yard", "to": "fork", "minutes": 10},
    {"id": "far", "from": "fork", "to": "east", "minutes": 10},
    ROADS[1],
]
BYPASS = {"id": "bypass", "from": "fork", "to": "east", "minutes": 25}


@pytest.mark.parametrize("on_map", [True, False])
def test_a_truck_bound_for_a_forbidden_station_is_turned_at_once(on_map):
    district = arms(on_map=on_map, speed_kmh=10)
    result = replay(district, EAST, WEST, (2, "forbid station=east"), until=200)
    assert orders(result) == ["0 go east", "2 standby yard", "2 go west", "64 serve west"]
    assert (result.restored_kwh, alerted(result, "trip")) == (pytest.approx(80 * 136 / 60), [2])


def test_with_no_other_work_it_is_led_off_the_road():
    result = replay(arms(), EAST, (8, "forbid station=east"), until=30)
    assert orders(result) == ["0 go east", "8 standby yard", "8 go yard", "16 standby yard"]


def test_it_turns_again_if_the_ban_is_lifted_on_its_way_back():
    rows = (15, "forbid station=east"), (22, "forbid station=east active=no")
    result = replay(arms(), EAST, *rows, until=40)
    assert orders(result)[2:] == ["15 go yard", "22 go east", "34 serve east"]


def test_the_stop_needs_no_approval_and_no_hold_delays_it():
    for news in ("mode mode=advisory", "hold"):
        result = replay(arms(), EAST, WEST, (1, news), (8, "forbid station=east"), until=30)
        assert (orders(result), result.restored_kwh) == (["0 go east", "8 standby yard"], 0)


def test_a_sender_that_still_names_the_forbidden_station_does_not_turn_it_back():
    fixes = [(t, f"{seen(t, 2 - t / 2)[1]} to=east") for t in range(3, 8)]
    result = replay(arms(), EAST, WEST, (2, "forbid station=east"), *fixes)
    assert orders(result) == ["0 go east", "2 standby yard", "2 go west"]


@pytest.mark.parametrize("closes", [1, 15])
def test_a_truck_on_a_road_that_closes_goes_back_the_way_it_came(closes):
    result = replay(arms(), EAST, (closes, "road road=re closed=true"), until=60)
    assert orders(result)[1:3] == [f"{closes} standby yard", f"{closes} go yard"]
    assert minute(result.commands[2].arrive) == pytest.approx(2 * closes)
    assert (result.restored_kwh, alerted(result, "trip")) == (0, [closes])
    assert alerted(result, "solver") == []


def test_fixes_from_the_closed_road_do_not_send_it_on_through():
    fixes = [seen(t, 15 - t / 2) for t in range(16, 31)]
    result = replay(arms(), EAST, (15, "road road=re closed=true"), *fixes, until=31)
    assert orders(result) == ["0 go east", "15 standby yard", "15 go yard", "30 standby yard"]


@pytest.mark.parametrize(
    ("minutes", "news", "expected"),
    [
        (5, "road=far closed=true", ["5 go east", "35 serve east"]),
        (12, "road=far closed=true", ["12 go east", "39 serve east"]),
        (5, "road=far factor=2", ["5 go east", "30 serve east"]),
        (5, "road=far factor=9", ["5 go east", "35 serve east"]),
        (5, "road=far factor=1.1", ["21 serve east"]),
        (12, "road=near closed=true", ["20 serve east"]),
        (5, "road=bypass closed=true", ["20 serve east"]),
    ],
)
def test_a_change_to_the_road_ahead_moves_the_arrival(minutes, news, expected):
    result = replay(arms(roads=[*LEGS, BYPASS]), EAST, (minutes, f"road {news}"), until=60)
    assert orders(result) == ["0 go east", *expected]
    assert result.restored_kwh == pytest.approx(100 * (60 - minute(result.commands[-1].time)) / 60)


def test_a_truck_cut_off_from_one_island_serves_another():
    result = replay(arms(roads=LEGS), EAST, WEST, (5, "road road=far closed=true"), until=35)
    assert orders(result) == ["0 go east", "5 standby yard", "5 go west", "30 serve west"]


def test_a_crew_is_stopped_from_a_trip_of_its_own_that_would_run_it_flat():
    result = replay(arms(**ON_STORE, energy_kwh=20), (0, "position mer=t1 to=east eta_min=20"))
    assert (orders(result), alerted(result, "trip")) == (["0 standby yard", "0 charge yard"], [0])


def test_a_store_too_low_to_arrive_turns_back_while_it_can():
    result = replay(arms(**ON_STORE), EAST, reads(4, 15), until=15)
    assert orders(result) == ["0 go east", "4 standby yard", "4 go yard", "8 charge yard"]


def test_a_battery_found_empty_on_its_way_to_serve_goes_to_charge_instead():
    result = replay(arms(**BATTERY), EAST, reads(8, 50), until=20)
    assert orders(result) == ["0 go east", "8 go yard", "16 charge yard"]


@pytest.mark.parametrize(("again", "back"), [(31, 32), (38, 46)])
def test_a_repair_taken_back_calls_the_truck_back(again, back):
    rows = (0, "fault line=le eta_min=200"), (30, "repair line=le")
    district = arms(start="east", **BATTERY, energy_kwh=400)
    result = replay(district, *rows, (again, "fault line=le eta_min=170"), until=120)
    assert orders(result)[2:] == ["30 go yard", f"{again} go east", f"{back} serve east"]
    assert result.restored_kwh == pytest.approx(100 * (150 - back) / 60)


def test_a_truck_that_is_still_disconnecting_only_has_to_connect_again():
    district = arms(start="east", **BATTERY, energy_kwh=400, disconnect_min=5, connect_min=3)
    result = replay(district, EAST, (30, "repair line=le"), (32, EAST[1]), until=40)
    assert orders(result)[3:] == ["32 go east", "35 serve east"]


@pytest.mark.parametrize(("repaired", "recalled"), [(2, True), (6, False)])
def test_only_a_truck_that_has_just_left_is_called_back_by_a_repair(repaired, recalled):
    result = replay(arms(travel_kwh_per_h=30), EAST, (repaired, "repair line=le"))
    assert orders(result) == ["0 go east", *["2 go yard"] * recalled]


@pytest.mark.parametrize(
    ("rows", "expected", "doubts"),
    [
        ([(1, "decline seq=1")], ["1 charge yard"], []),
        ([seen(9, 0.1), (10, "decline seq=2")], ["9 go east", "10 charge yard"], []),
        ([seen(1, 0.5), (2, "decline seq=1")], ["2 go yard", "3 charge yard"], []),
        ([seen(18, 9), (19, "decline seq=1")], ["19 go yard", "37 charge yard"], []),
        ([(19, "decline seq=1")], ["19 go yard", "38 charge yard"], [19]),
    ],
)
def test_a_crew_that_declines_is_planned_for_from_where_it_is(rows, expected, doubts):
    district = arms(**BATTERY, energy_kwh=400)
    result = replay(district, (0, "fault line=le eta_min=200"), *rows, until=40)
    assert orders(result)[1:][: len(expected)] == expected
    assert alerted(result, "doubt") == doubts


@pytest.mark.parametrize("stored", ["by the first release", "under other roads"])
def test_a_stored_trip_whose_way_is_unknown_is_still_called_off(stored):
    district = DistrictIndex(arms(roads=LEGS))
    options = make_options(district.settings, solver="highs")
    loop, end = prepare_replay(district, log(EAST, (12, "road road=rw factor=2")), None, options)
    loop.run(end)
    data = loop.controller.state.model_dump(mode="json")
    if stored == "by the first release":
        del data["fleet"]["t1"]["trip"]
    else:
        district = DistrictIndex(arms())
    controller = Controller(district, carry_over(district, State.model_validate(data))[0], options)
    controller.receive(event(13, "forbid station=east"), at(13))
    controller.tick(at(13))
    assert [command.action for command in controller.drain().commands] == ["standby"]


@pytest.mark.parametrize("fixes", [[], [seen(4, 2), seen(5, 2.5)]])
def test_a_truck_taken_out_of_service_on_the_road_stops_and_goes_on_from_there(fixes):
    rows = (5, "mer mer=t1 in_service=no"), (40, "mer mer=t1")
    result = replay(arms(), EAST, *fixes, *rows, until=60)
    assert orders(result) == ["0 go east", "5 standby yard", "40 go east", "55 serve east"]
