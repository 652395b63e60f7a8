"""Dispatching when a repair time is a guess, and orders that a crew would respect."""

import numpy as np
import pytest

from dispatcher.district.settings import Settings
from dispatcher.horizon.problem.rolling import rolling_window
from dispatcher.state.durations import time_left
from dispatcher.state.forecast import chance_dark, forecast
from tests.orders.arms import BATTERY, EAST, alerted, arms, orders, truck
from tests.support import START, at, folded, mer, minute, plan, replay, stations, tiny, transcript

UNESTIMATED = (0, "fault line=le")


def left(minutes, *rows, **settings):
    return time_left(folded(tiny(), *rows)[1].faults["a-b"], at(minutes), Settings(**settings))


def test_the_law_agrees_with_outages_drawn_from_it():
    lengths = np.random.default_rng(1).lognormal(np.log(280), 1.3, 400_000)
    rest, law = lengths[lengths > 600] - 600, left(600, (0, "fault line=a-b"))
    assert law.until(0.5) == pytest.approx(np.median(rest), rel=0.02)
    assert law.still_out(np.array([0, 120])) == pytest.approx([1, (rest > 120).mean()], abs=0.01)


def test_an_estimate_is_the_median_and_repeating_it_makes_it_no_newer():
    stated = "fault line=a-b eta=2026-01-15T10:00:00Z"
    assert left(0, (0, stated)).until(0.5) == pytest.approx(120)
    assert left(100, (0, stated), (90, stated)) == left(100, (0, stated))


def test_with_no_spread_an_estimate_is_trusted_until_it_passes():
    fault = (0, "fault line=a-b eta_min=60")
    assert left(10, fault, estimate_spread=0).until(0.01) == 50
    assert left(70, fault, estimate_spread=0) == left(70, (0, "fault line=a-b"))


def test_settings_that_someone_has_given_are_honoured():
    assert left(0, (0, "fault line=a-b"), default_repair_min=240).until(0.01) == 240
    assert left(70, (0, "fault line=a-b eta_min=60"), overdue_min=30).until(0.01) == 20


@pytest.mark.parametrize("isolate", [False, True])
def test_an_island_behind_two_faults_is_dark_until_both_are_repaired(isolate):
    lines = [line.model_dump(by_alias=True) | {"switch": isolate} for line in tiny().lines]
    district = tiny({"isolate_sections": isolate}, lines=lines)
    index, state = folded(district, (0, "fault line=grid-a"), (0, "fault line=a-b"))
    view = forecast(index, state, START)
    chance = chance_dark(view, state, START, np.array([280.0]))[0]
    assert [chance[view.island(bus)] for bus in "dab"] == pytest.approx([0, 0.5, 0.75])


@pytest.mark.slow
def test_a_guess_raises_no_alert_and_never_interrupts_a_serve():
    for settings in ({}, {"default_repair_min": 60}):
        result = replay(arms(start="east", settings=settings), UNESTIMATED, until=1500)
        assert (result.alerts, result.unserved_kwh) == ((), 0)
        renewals = zip(result.commands, result.commands[1:], strict=False)
        assert all(new.time < old.until and "only renews" in new.reason for old, new in renewals)


def test_a_stored_fault_keeps_its_eta_and_says_that_it_is_a_guess():
    guessed = folded(arms(), UNESTIMATED)[1].faults["le"]
    assert (guessed.eta, guessed.guess) == (at(240), True)
    assert not folded(arms(), UNESTIMATED, (5, EAST[1]))[1].faults["le"].guess


def test_a_stated_estimate_still_ends_a_serve_and_warns_of_a_live_island():
    result = replay(arms(start="east"), (0, "fault line=le eta_min=90"), until=100)
    assert minute(result.commands[0].until) == 90
    assert (alerted(result, "live_island"), alerted(result, "overdue")) == ([75], [90])


def test_an_island_whose_estimate_has_passed_is_served():
    rows = (0, "fault line=le eta_min=20"), (480, "repair line=le")
    assert replay(arms(connect_min=5), *rows).restored_kwh >= 725


@pytest.mark.slow
def test_a_battery_goes_to_charge_and_comes_back_while_there_is_no_estimate():
    result = replay(arms(start="east", **BATTERY, connect_min=60), UNESTIMATED, until=720)
    trips = [command.station for command in result.commands if command.action == "go"]
    assert trips[:2] == ["yard", "east"]


def test_the_window_sees_a_recharge_and_a_return_unless_its_length_is_set():
    def spans(**settings):
        district = arms(**BATTERY, connect_min=120, settings=settings)
        return rolling_window(*folded(district, UNESTIMATED), START).spans

    assert (spans(), spans(horizon_min=360)) == (87, 36)


def test_no_truck_is_sent_to_an_island_that_another_covers_alone():
    big = {"power_kw": 200, "capacity_kwh": 800, "connect_min": 10, "disconnect_min": 5}
    district = arms(truck("t1", **big), truck("t2", "east", **big))
    assert orders(replay(district, (0, "fault line=le eta_min=180"), until=120)) == ["0 serve east"]


def test_a_trip_that_would_not_earn_its_cost_is_not_made_and_the_alert_says_so():
    rows = (0, "load bus=east load_kw=3"), (0, "fault line=le eta_min=120")
    result = replay(arms(), *rows, until=10)
    assert result.commands == ()
    assert "would not earn the trip" in result.alerts[0].message
    assert plan(arms(), *rows).objective > 0


@pytest.mark.parametrize(("interruption_min", "moves"), [(0, True), (30, False)])
def test_customers_are_not_cut_off_for_a_slight_gain(interruption_min, moves):
    settings = {"interruption_min": interruption_min, "estimate_spread": 0}
    district = tiny(settings | {"trip_cost_kwh_per_h": 0}, fleet=[mer(start="d", speed_kmh=600)])
    rows = (0, "fault line=grid-d eta_min=120"), (10, "load bus=c load_kw=250")
    result = replay(district, *rows, (10, "fault line=b-c eta_min=110"), until=15)
    assert ("10 m1 go c" in transcript(result)) == moves


def test_a_station_has_its_own_set_up_time():
    district = tiny(stations=stations(b={"connect_min": 45}, c={"connect_min": 45}))
    result = replay(district, (0, "fault line=a-b eta_min=200"), until=70)
    assert transcript(result) == ["0 m1 go b", "65 m1 serve b 70"]


@pytest.mark.slow
def test_a_generator_burns_fuel_at_idle_and_takes_no_load_below_its_minimum():
    generator = {"kind": "generator", "power_kw": 200, "capacity_kwh": 260, "idle_kwh_per_h": 30}
    assert replay(arms(start="east", **generator), EAST, until=400).restored_kwh == pytest.approx(
        200, abs=12
    )
    result = replay(arms(start="east", **generator, min_kw=120), EAST, until=60)
    assert result.commands == ()
    assert "below the minimum" in result.alerts[0].message
