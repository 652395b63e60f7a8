"""Batteries in the rolling loop."""

from datetime import UTC, datetime

import pytest

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.runs import make_options, prepare_replay
from dispatcher.state.forecast import energy_at
from tests.support import (
    EXAMPLES,
    at,
    event,
    legs,
    log,
    mer,
    minute,
    plan,
    replay,
    stations,
    tiny,
    tiny_data,
    transcript,
)

BATTERY = {"power_kw": 50, "capacity_kwh": 100, "reserve_kwh": 20}
FAULT = (0, "fault line=a-b eta_min=120")
CHARGER = stations(a={"charge_kw": 50})


def test_a_battery_below_its_reserve_may_charge_but_not_serve():
    district = tiny(fleet=[mer(start="b", **BATTERY)], stations=CHARGER)
    made = plan(district, FAULT, (0, "position mer=m1 energy_kwh=5"))
    assert made.routes[0].legs[0].action == "travel"
    assert made.objective > 0
    assert min(leg.energy_kwh for leg in made.routes[0].legs) >= 5 - 1e-6


def test_a_battery_above_its_capacity_may_serve_it_all_but_not_charge():
    district = tiny(fleet=[mer(start="a", **BATTERY)], stations=CHARGER)
    full = (0, "position mer=m1 energy_kwh=110")
    assert set(plan(district, full).routes[0].legs[0].power_kw) == {0}
    assert plan(district, FAULT, full).objective == pytest.approx(900 - 1, rel=1e-6)


def test_a_report_of_an_empty_battery_stands_it_down_at_once():
    district = tiny(fleet=[mer(start="b", **BATTERY)])
    result = replay(district, FAULT, (7, "position mer=m1 energy_kwh=19"))
    assert transcript(result) == ["0 m1 serve b 50", "7 m1 standby b"]


def test_energy_is_kept_for_a_hospital_whose_outage_outlasts_the_window():
    district = tiny({"horizon_min": 60}, fleet=[mer(start="b", power_kw=70, capacity_kwh=200)])
    result = replay(district, (0, "fault line=a-b eta_min=300"), until=300)
    assert result.weighted_kwh == pytest.approx(200 * 10)


def test_energy_that_the_hospital_will_not_need_is_not_hoarded():
    district = tiny(
        {"horizon_min": 60, "estimate_spread": 0},
        fleet=[mer(start="b", power_kw=70, capacity_kwh=400)],
    )
    result = replay(district, (0, "fault line=a-b eta_min=300"), until=300)
    assert result.unserved_kwh == pytest.approx(0, abs=1e-3)


def test_a_battery_charges_now_when_later_would_do_and_is_ready_in_time():
    fleet = [mer(start="b", **BATTERY, energy_kwh=20)]
    district = tiny({"horizon_min": 360}, fleet=fleet, stations=CHARGER)
    result = replay(
        district, (0, "hold active=false"), (130, "fault line=a-b eta_min=110"), until=240
    )
    assert transcript(result)[:2] == ["0 m1 go a", "10 m1 charge a 50"]
    assert result.restored_kwh == pytest.approx(80)


def test_energy_is_counted_once_when_events_come_in_mid_span():
    district = tiny(fleet=[mer(start="b", **BATTERY, efficiency=0.8)])
    noise = [(t, f"load bus=d load_kw={t}") for t in range(1, 45, 4)]
    indexed = DistrictIndex(district)
    loop, end = prepare_replay(indexed, log(FAULT, *noise), at(45), make_options(indexed.settings))
    loop.run(end)
    expected = 100 - 50 * 0.75 / 0.8
    assert energy_at(district.fleet[0], loop.controller.state.fleet["m1"], end) == pytest.approx(
        expected
    )
    assert loop.simulator.trucks["m1"].energy == pytest.approx(expected)


def test_a_reported_energy_overrides_the_tracked_one():
    district = tiny(fleet=[mer(start="b", **BATTERY)])
    result = replay(district, FAULT, (30, "position mer=m1 energy_kwh=45"), until=120)
    assert result.restored_kwh == pytest.approx(25 + 25)
    assert minute(result.commands[1].until) == 60


@pytest.mark.parametrize(
    ("start", "hours"),
    [
        (datetime(2026, 3, 8, 7, tzinfo=UTC), [0, 1, 3, 4]),
        (datetime(2026, 11, 1, 6, tzinfo=UTC), [0, 1, 1, 2]),
    ],
)
def test_when_the_clocks_change_spans_keep_their_length_and_profiles_follow_local_time(
    start, hours
):
    data = tiny_data({"span_min": 60, "horizon_min": 240}, fleet=[mer(start="d")])
    data |= {"timezone": "America/Denver", "profiles": {"rising": list(range(1, 25))}}
    data["buses"][4]["profile"] = "rising"
    fault = event(0, "fault line=grid-d", time=start)
    made = dispatcher.plan_window(dispatcher.parse_district(data), [fault])
    assert made.routes[0].legs[0].power_kw == tuple(200 * (hour + 1) for hour in hours)


@pytest.mark.slow
def test_a_day_long_storm_with_a_mixed_fleet_breaks_no_limit():
    district = dispatcher.load_district(EXAMPLES / "ieee37-fleet.json")
    events = dispatcher.read_events(EXAMPLES / "ieee37-fleet-storm.jsonl", district)
    result = dispatcher.replay_events(district, events, solver="highs", tries=20)
    assert (result.violations, result.rejected) == ((), ())
    worked = {(command.mer, command.action) for command in result.commands}
    assert worked >= {(m.id, action) for m in district.fleet for action in ("serve", "charge")}
    assert result.restored_kwh > sum(m.capacity_kwh for m in district.fleet)


def test_a_mer_that_drives_on_its_store_does_not_wait_stranded_at_a_dark_charger():
    fleet = [mer(start="b", power_kw=60, capacity_kwh=40, energy_kwh=2.5, drives_on_store=True)]
    places = stations(a={"charge_kw": 0.1}, c={"charge_kw": 60})
    roads = [{"from": a, "to": b, "minutes": 10} for a, b in ("ab", "bc", "cd")]
    rows = (0, "fault line=b-c eta_min=50"), (0, "fault line=grid-d eta_min=120")
    made = plan(tiny(fleet=fleet, stations=places, roads=roads), *rows, (0, "load bus=c load_kw=0"))
    assert (legs(made)[:2], made.warnings) == (["park b 1-4", "travel c 5-5"], ())


@pytest.mark.parametrize(("reported", "left"), [(90, 70), (60, 40)])
def test_a_late_energy_report_keeps_what_was_served_since(reported, left):
    district = DistrictIndex(tiny(fleet=[mer(start="b", **BATTERY)]))
    rows = log(FAULT, (36, "ack seq=1"))
    loop, end = prepare_replay(
        district, rows, None, make_options(district.settings, solver="highs")
    )
    loop.run(end)
    controller, news = loop.controller, loop.controller.state.news
    controller.receive(event(12, f"position mer=m1 energy_kwh={reported}"), end)
    assert energy_at(district.fleet["m1"], controller.state.fleet["m1"], end) == pytest.approx(left)
    assert controller.state.news - news == (reported != 90)


def test_the_last_of_a_store_is_not_thinned_out_ahead_of_a_repair():
    fleet = [mer(start="b", power_kw=50, capacity_kwh=100, energy_kwh=5)]
    result = replay(tiny(fleet=fleet), (0, "fault line=a-b eta_min=10"), (5, "hold"), until=9)
    assert transcript(result) == ["0 m1 serve b 30"]


@pytest.mark.parametrize(("reported", "stops"), [(20, 119), (20.5, 119.6)])
def test_a_report_too_slight_to_be_news_still_stops_a_mer_at_its_reserve(reported, stops):
    fleet = [mer(start="b", **BATTERY | {"capacity_kwh": 120})]
    rows = (0, "fault line=a-b eta_min=300"), (119, f"position mer=m1 energy_kwh={reported}")
    result = replay(tiny(fleet=fleet), *rows, until=125)
    assert transcript(result)[-1] == f"{stops:g} m1 standby b"


def test_batteries_that_share_a_charger_take_turns_and_do_not_swap():
    fleet = [mer(name, "a", **BATTERY, energy_kwh=50) for name in ("m1", "m2", "m3")]
    noise = [(t, f"load bus=d load_kw={t}") for t in range(0, 170, 10)]
    result = replay(tiny({"horizon_min": 360}, fleet=fleet, stations=CHARGER), *noise)
    charges = [line for line in transcript(result) if "charge" in line]
    assert charges == ["0 m1 charge a 50", "60 m2 charge a 50", "120 m3 charge a 50"]
