"""GPS fixes as receivers really send them."""

import itertools

import pytest

from tests.orders.arms import BATTERY, EAST, WEST, alerted, arms, orders, seen
from tests.support import folded, legs, minute, plan, replay

HANDLING = {"connect_min": 10, "disconnect_min": 5}
SPIKES = [(9.5, 0), (10, 500), (0, 0), (10, 10_000)]


@pytest.mark.parametrize("spike", SPIKES)
def test_one_spike_does_not_interrupt_serving(spike):
    fixes = seen(29, 10), seen(30, *spike), seen(31, 10), seen(32, 10)
    result = replay(arms(start="east", **HANDLING), EAST, *fixes, until=60)
    assert orders(result) == ["0 serve east"]
    assert result.restored_kwh == pytest.approx(100)
    assert len(alerted(result, "doubt")) + len(result.rejected) == 1


@pytest.mark.parametrize(
    "kms", [(0, 10, 0, 10), (9.5, 10, 9.5, 10), (0, 5, 10), (9.5, 10.5, 10), (0, 9.5, 10)]
)
def test_two_spikes_that_disagree_do_not_confirm_each_other(kms):
    fixes = [seen(29 + step, km) for step, km in enumerate((10, *kms))]
    result = replay(arms(start="east", **HANDLING), EAST, *fixes, until=60)
    assert orders(result) == ["0 serve east"]


@pytest.mark.parametrize("km", [0.5, 10])
def test_a_spike_does_not_interrupt_charging(km):
    result = replay(arms(**BATTERY, energy_kwh=100), seen(0, 0), seen(1, km), seen(2, 0), until=20)
    assert orders(result) == ["0 charge yard"]


@pytest.mark.parametrize("km", [0.5, 10])
def test_an_idle_truck_is_sent_from_where_it_was_before_a_spike(km):
    rows = seen(0, 0), seen(1, km), (1, EAST[1]), seen(2, 0.5)
    result = replay(arms(), *rows, until=25)
    assert orders(result) == ["1 go east", "21 serve east"]


@pytest.mark.parametrize("spike", [(2, 0), (3, 0), (2.5, 500), (10, 0), (-7.5, 0)])
def test_a_spike_on_the_road_changes_no_arrival(spike):
    fixes = [seen(t, *(spike if t == 5 else (t / 2, 0))) for t in range(1, 21)]
    assert orders(replay(arms(), EAST, *fixes, until=25)) == ["0 go east", "20 serve east"]


def test_a_move_that_the_next_fix_confirms_is_believed_from_the_first():
    fixes = seen(29, 10), seen(30, 9.5), seen(31, 9)
    result = replay(arms(start="east", **HANDLING), EAST, *fixes, until=60)
    assert orders(result) == ["0 serve east", "31 go east", "43 serve east"]
    assert result.restored_kwh == pytest.approx(100 * (30 + 17) / 60, abs=0.1)


def test_a_first_fix_that_was_a_spike_is_undone_by_the_next():
    result = replay(arms(start="east", **HANDLING), EAST, seen(30, 2), seen(31, 10), until=60)
    assert orders(result) == ["0 serve east", "30 go east", "31 serve east"]


def test_a_first_fix_is_believed_however_far_from_start():
    assert orders(replay(arms(), EAST, seen(0, 10), until=5)) == ["0 serve east"]


@pytest.mark.parametrize("earlier", [[], [seen(-60, 0)]])
def test_a_truck_far_from_any_station_is_planned_from_there(earlier):
    result = replay(arms(**HANDLING), *earlier, seen(0, 8), (15, EAST[1]), until=40)
    assert orders(result) == ["15 go east", "29 serve east"]


@pytest.mark.parametrize("method", ["compact", "flow", "greedy"])
def test_a_single_plan_starts_from_the_roadside_too(method):
    made = plan(arms(), WEST, seen(0, -6), method=method)
    assert (legs(made), made.warnings) == (["travel west 1-1", "park west 2-36"], ())


def test_a_truck_by_the_road_does_not_charge_at_the_station_that_it_left():
    result = replay(arms(**BATTERY, energy_kwh=100), seen(0, 5), until=12)
    assert orders(result) == ["0 go yard", "10 charge yard"]


@pytest.mark.parametrize("metres", [100, 200, 300])
def test_a_truck_parked_beside_its_station_is_idle_there(metres):
    fixes = [seen(t, 0, metres) for t in range(91)]
    result = replay(arms(connect_min=10), (5, "fault line=le eta_min=200"), *fixes)
    assert orders(result) == ["5 go east", "35 serve east"]
    assert result.restored_kwh == pytest.approx(100 * 55 / 60)
    assert alerted(result, "doubt") == [8]  # since the receiver has not moved by a digit


@pytest.mark.parametrize(
    ("news", "last"),
    [("position mer=t1 station=east", "serve east"), ("decline seq=1", "standby yard")],
)
def test_the_crews_word_settles_whether_a_receiver_is_stuck(news, last):
    fixes = [seen(t, 0, 100) for t in range(30)]
    result = replay(arms(), (5, EAST[1]), (20, news), *fixes)
    assert orders(result) == ["5 go east", f"20 {last}"]


@pytest.mark.parametrize(("metres", "jitter"), [(100, 0.003), (0, 0)])
def test_a_truck_whose_live_fixes_stay_in_the_yard_is_not_told_to_serve(metres, jitter):
    fixes = [seen(t, jitter * (t % 3), metres) for t in range(45)]
    result = replay(arms(), (5, EAST[1]), *fixes)
    assert {command.action for command in result.commands} == {"go"}
    assert result.restored_kwh == 0
    assert alerted(result, "late")[0] <= 12


@pytest.mark.parametrize(("km", "metres"), [(10, 100), (10, 300), (9.8, 0), (9.7, 0)])
def test_a_truck_that_parks_short_of_the_point_has_arrived(km, metres):
    driving = [seen(t, t / 2) for t in range(1, 20)]
    parked = [seen(t, km + 0.004 * (t % 2), metres) for t in range(20, 45)]
    result = replay(arms(connect_min=10), EAST, *driving, *parked)
    assert orders(result) == ["0 go east", "30 serve east"]


@pytest.mark.parametrize("report", ["position mer=t1 station=east", seen(23, 10)[1]])
def test_a_report_at_the_very_moment_of_arrival_does_not_put_off_serving(report):
    result = replay(arms(connect_min=3), EAST, (23, report), until=35)
    assert orders(result) == ["0 go east", "23 serve east"]


def test_the_good_part_of_a_report_is_kept():
    result = replay(
        arms(start="east", **BATTERY), EAST, (5, "position mer=t1 lat=0 lon=0 energy_kwh=40")
    )
    assert orders(result)[:2] == ["0 serve east", "5 standby east"]
    assert (alerted(result, "doubt"), result.rejected) == ([5], ())


def test_an_eta_before_its_own_report_is_no_arrival():
    past = "position mer=t1 to=east eta=2026-01-15T07:00:00Z"
    sent = replay(arms(), EAST, (5, past), until=25)
    assert (orders(sent), alerted(sent, "doubt")) == (["0 go east", "20 serve east"], [5])
    own = replay(arms(), (0, past))
    assert (orders(own), minute(own.commands[0].arrive)) == (["0 go east"], 20)


def test_sensible_reports_give_the_same_place_and_charge_in_any_order():
    rows = [
        (t, f"{seen(t, km)[1]} energy_kwh={kwh}")
        for t, km, kwh in ((0, 1, 400), (4, 3, 398), (8, 5, 395), (12, 7, 391))
    ]
    found = set()
    for order in itertools.permutations(rows):
        unit = folded(arms(**BATTERY), *order)[1].fleet["t1"]
        found.add((unit.spot.road, unit.fix, unit.energy_kwh))
    assert len(found) == 1
    assert found.pop()[2] == 391
