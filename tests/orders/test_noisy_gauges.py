"""Readings of a store as gauges really send them."""

import pytest

from tests.orders.arms import BATTERY, EAST, alerted, arms, orders, reads, seen, truck
from tests.support import folded, replay

SERVING = {"start": "east", **BATTERY, "energy_kwh": 400}


def level(minutes):
    return 400 - 100 * minutes / 60


@pytest.mark.parametrize("per_kwh", [1000, 0.001, 100 / 500, 1 / 500])
def test_a_charge_in_another_unit_changes_no_command(per_kwh):
    readings = [reads(t, round(level(t) * per_kwh, 3)) for t in range(5, 60, 5)]
    result = replay(arms(**SERVING), EAST, *readings, until=60)
    assert orders(result) == ["0 serve east"]
    assert result.restored_kwh == pytest.approx(100)
    assert len(result.rejected) + len(alerted(result, "doubt")) == len(readings)


def test_a_charge_above_capacity_is_rejected_and_the_battery_goes_to_charge():
    district = arms(**SERVING | {"energy_kwh": 200})
    result = replay(district, EAST, reads(5, 192_000), until=120)
    assert "more than t1 can hold" in result.rejected[0].reason
    assert result.restored_kwh <= 150 + 1e-6
    assert [command.action for command in result.commands] == ["serve", "go", "charge"]


def test_a_fix_is_kept_when_its_charge_is_senseless_and_the_sender_is_named_once():
    rows = [(t, f"{seen(t, 10)[1]} energy_kwh=400000") for t in range(3)]
    result = replay(arms(**BATTERY), EAST, *rows)
    assert (orders(result), alerted(result, "doubt")) == (["0 serve east"], [0])


def test_true_readings_that_look_like_percentages_are_told_by_their_pace():
    result = replay(arms(**SERVING), EAST, reads(3, 80), reads(12, 65), until=30)
    assert alerted(result, "doubt") == [3]
    assert orders(result)[-1].endswith("go yard")
    assert result.restored_kwh <= 20 + 15 + 1e-6


@pytest.mark.parametrize("earlier", [[], [reads(24, 360)]])
def test_one_false_zero_is_held(earlier):
    result = replay(arms(**SERVING), EAST, *earlier, reads(30, 0), reads(36, 340), until=60)
    assert (orders(result), alerted(result, "doubt")) == (["0 serve east"], [30])
    assert result.restored_kwh == pytest.approx(100)


def test_a_true_zero_is_confirmed_and_nothing_is_credited_after_the_first():
    result = replay(arms(**SERVING), EAST, reads(24, 360), reads(30, 0), reads(36, 0), until=40)
    assert orders(result) == ["0 serve east", "36 standby east", "36 go yard"]
    assert result.restored_kwh == pytest.approx(50)


def test_a_reading_sent_twice_does_not_confirm_itself():
    assert orders(replay(arms(**SERVING), EAST, reads(30, 0), reads(30, 0))) == ["0 serve east"]


def test_a_gauge_frozen_while_serving_does_not_drain_the_reserve():
    district = arms(**SERVING | {"energy_kwh": 200})
    result = replay(district, EAST, *(reads(t, 200) for t in range(0, 120, 10)))
    assert orders(result) == orders(replay(district, EAST, until=110))
    assert result.restored_kwh <= 150 + 1e-6
    assert alerted(result, "doubt") == [20]


def test_a_gauge_frozen_while_charging_does_not_charge_for_ever():
    result = replay(arms(**BATTERY, energy_kwh=400), *(reads(t, 400) for t in range(0, 90, 5)))
    assert (orders(result), alerted(result, "doubt")) == (
        ["0 charge yard", "30 standby yard"],
        [10],
    )


@pytest.mark.parametrize("values", [(495,), (485,), (500, 485), (486, 494, 490)])
def test_a_battery_that_reads_nearly_full_is_left_alone(values):
    readings = [reads(5 * step, values[step % len(values)]) for step in range(13)]
    assert orders(replay(arms(**BATTERY, energy_kwh=495), *readings)) == []


def test_charging_ends_though_the_gauge_tops_out():
    readings = [reads(t, min(400 + t * 200 / 60, 485 + t % 2)) for t in range(0, 90, 3)]
    result = replay(arms(**BATTERY, energy_kwh=400), *readings)
    assert orders(result) == ["0 charge yard", "30 standby yard"]


@pytest.mark.parametrize(
    ("kwh", "threshold", "sent"), [(497, 1, False), (460, 15, False), (460, 1, True)]
)
def test_no_trip_is_made_for_less_than_the_threshold_because_another_mer_moves(
    kwh, threshold, sent
):
    fleet = truck(), truck("t2", "west", power_kw=200, capacity_kwh=500, energy_kwh=kwh)
    result = replay(
        arms(*fleet, settings={"change_threshold_kwh": threshold, "trip_cost_kwh_per_h": 0}),
        EAST,
        until=30,
    )
    assert any(command.mer == "t2" for command in result.commands) == sent


@pytest.mark.parametrize("misread", [0.483, 0.967])
def test_a_level_in_another_unit_does_not_confirm_a_zero(misread):
    rows = reads(1, 498), reads(10, misread), reads(15, 0), reads(20, 467)
    result = replay(arms(start="east", **BATTERY), EAST, *rows, until=30)
    assert orders(result) == ["0 serve east"]


def test_a_first_zero_against_the_file_is_held_until_a_second():
    district = arms(**SERVING | {"energy_kwh": 500})
    fault = (1, EAST[1])
    assert orders(replay(district, reads(0, 0), fault, reads(5, 493))) == ["1 serve east"]
    assert orders(replay(district, reads(0, 0), fault, reads(5, 0)))[-1] == "5 go yard"


@pytest.mark.parametrize("stated", [{}, {"energy_kwh": 500}])
@pytest.mark.parametrize("kwh", [20, 60, 250])
def test_a_plausible_first_reading_is_believed_at_once(stated, kwh):
    state = folded(arms(**BATTERY, **stated), reads(0, kwh))[1]
    assert state.fleet["t1"].energy_kwh == kwh


@pytest.mark.parametrize(
    ("full", "digits", "first", "every"),
    [(1, 3, 500, 10), (100, 0, 500, 10), (100, 0, 500, 1), (100, 0, 450, 5)],
)
def test_a_sender_with_another_unit_from_the_start_sends_no_truck_away(full, digits, first, every):
    rows = [reads(t, round((first - t / 0.6) / 500 * full, digits)) for t in range(0, 60, every)]
    result = replay(arms(start="east", **BATTERY), EAST, *rows, until=60)
    assert {command.action for command in result.commands} == {"serve"}
    assert result.restored_kwh == pytest.approx(100)


@pytest.mark.parametrize("per_min", [0, 100 / 60])
def test_a_true_or_stuck_first_reading_of_100_is_not_taken_back(per_min):
    rows = [reads(t, 100 - per_min * t) for t in range(0, 30, 4)]
    result = replay(arms(start="east", **BATTERY), EAST, *rows, until=45)
    assert result.restored_kwh <= 50 + 1e-6


def test_a_percentage_is_still_one_when_the_store_runs_low():
    district = arms(**SERVING | {"energy_kwh": 150})
    rows = [reads(t, round((150 - t / 0.6) / 5)) for t in range(5, 60, 6)]
    assert orders(replay(district, EAST, *rows, until=65)) == orders(
        replay(district, EAST, until=65)
    )


def test_a_gauge_that_tops_out_at_95_percent_and_wanders_is_charged_once():
    result = replay(arms(**BATTERY), *(reads(5 * step, 475 + step % 3) for step in range(12)))
    assert [command.action for command in result.commands] == ["charge", "standby"]


def test_a_stuck_gauge_that_jitters_does_not_drain_the_reserve():
    district = arms(**SERVING | {"energy_kwh": 200})
    result = replay(district, EAST, *(reads(10 * n, 200 + n % 2 / 10) for n in range(12)))
    assert orders(result) == orders(replay(district, EAST, until=110))
    assert alerted(result, "doubt") == [20]
