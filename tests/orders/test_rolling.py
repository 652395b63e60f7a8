"""The rolling loop, as transcripts of `minute mer action station kW`."""

import pytest

import dispatcher
from tests.support import at, case, event, mer, minute, replay, tiny, transcript

FAULT = (0, "fault line=a-b eta_min=60")


def alerts(result, kind):
    return [(minute(alert.time), alert.message) for alert in result.alerts if alert.kind == kind]


def test_a_trip_gets_one_go_and_serving_starts_at_the_real_arrival():
    result = replay(tiny(fleet=[mer(connect_min=3)]), FAULT, (60, "repair line=a-b"))
    assert transcript(result) == ["0 m1 go b", "23 m1 serve b 70", "60 m1 standby b"]
    go, serve, _ = result.commands
    assert (go.depart, go.arrive, serve.until) == (at(0), at(23), at(60))
    assert [command.seq for command in result.commands] == [1, 2, 3]
    assert serve.reason == "Restore 43 kWh to the island of bus b by 09:00."
    totals = result.restored_kwh, result.weighted_kwh, result.travel_kwh, result.unserved_kwh
    assert totals == pytest.approx((70 * 37 / 60, 520 * 37 / 60, 2.3, 70 * 23 / 60))


def test_news_off_the_span_grid_lengthens_no_trip_and_repeats_no_command():
    noise = [(t, f"load bus=d load_kw={t}") for t in range(1, 60, 3)]
    result = replay(tiny(), FAULT, *noise, (60, "repair line=a-b"))
    assert transcript(result) == ["0 m1 go b", "20 m1 serve b 70", "60 m1 standby b"]


def test_news_off_the_span_grid_puts_off_no_departure():
    # The 200 kW at d are worth serving until a trip to the hospital at b can no longer wait.
    district = tiny(fleet=[mer(start="d")])
    pinned = (0, "pin mer=m1 station=d until_min=25")
    rows = (0, "fault line=grid-d eta_min=120"), (0, "fault line=a-b eta_min=120"), pinned
    noise = [(t, f"load bus=a load_kw={t}") for t in range(1, 50, 3)]
    assert transcript(replay(district, *rows, *noise))[:2] == ["0 m1 serve d 200", "25 m1 go b"]


def test_a_position_overrides_the_assumed_arrival_and_raises_an_alert():
    result = replay(tiny(), FAULT, (10, "position mer=m1 to=b eta_min=27"), until=50)
    assert transcript(result) == ["0 m1 go b", "10 m1 go b", "37 m1 serve b 70"]
    assert result.commands[1].arrive == at(37)
    assert alerts(result, "late") == [(10, "m1 is 17 min late, and reaches b at 08:37.")]


def test_a_crew_that_has_not_quite_left_is_not_told_again():
    result = replay(tiny(), FAULT, (1, "position mer=m1 station=grid"), until=30)
    assert transcript(result) == ["0 m1 go b", "21 m1 serve b 70"]


def test_a_crew_that_never_left_is_sent_again():
    result = replay(tiny(), FAULT, (15, "position mer=m1 station=grid"), until=40)
    assert transcript(result) == ["0 m1 go b", "15 m1 go b", "35 m1 serve b 70"]


def test_a_line_stays_out_past_its_estimate_with_an_alert_until_its_repair():
    result = replay(
        tiny({"overdue_min": 30}, fleet=[mer(start="b")]), FAULT, (100, "repair line=a-b")
    )
    assert [minute(c.until) for c in result.commands if c.until] == [60, 90, 120]
    assert [time for time, _ in alerts(result, "overdue")] == [60, 90]
    assert (result.restored_kwh, result.unserved_kwh) == pytest.approx((70 * 100 / 60, 0))


def test_an_earlier_estimate_cuts_the_command_short():
    result = replay(tiny(fleet=[mer(start="b")]), FAULT, (13, "fault line=a-b eta_min=42"))
    assert [minute(command.until) for command in result.commands] == [60, 55]


def test_fifty_replans_between_equal_plans_send_no_mer_anywhere_new():
    fleet = [mer(name, travel_kwh_per_h=0) for name in ("m1", "m2", "m3")]
    faults = [(0, f"fault line={line} eta_min=2000") for line in ("a-b", "grid-d")]
    result = replay(tiny(fleet=fleet), *faults, until=500)
    assert result.solves >= 50
    assert [minute(c.time) for c in result.commands if c.action in ("go", "standby")] == [0, 0]


@pytest.mark.parametrize(("threshold", "moves"), [(100, True), (200, False)])
def test_a_mer_changes_course_only_for_more_than_the_threshold(threshold, moves):
    district = tiny({"change_threshold_kwh": threshold}, fleet=[mer(start="d")])
    rows = (0, "fault line=grid-d eta_min=70"), (0, "fault line=a-b eta_min=80")
    # Leaving now earns 5 spans at 520; staying, 7 spans at 200: a gain of 197 after travel.
    assert ("0 m1 go b" in transcript(replay(district, *rows))) == moves


def test_a_working_mer_that_says_nothing_is_reported_once():
    district = tiny({"silent_min": 25})
    result = replay(district, FAULT, (10, "position mer=m1 to=b eta_min=10"), until=59)
    assert alerts(result, "silent") == [(35, "m1 has not reported since 08:10.")]


@pytest.mark.parametrize("name", ["paper-10min", "slow-roads"])
@pytest.mark.slow
def test_with_repairs_on_time_a_replay_delivers_the_optimum(name):
    district, faults, expected = case(name)
    repairs = [event(minute(fault.eta), f"repair line={fault.line}") for fault in faults]
    result = dispatcher.replay_events(district, faults + repairs, solver="highs")
    assert result.weighted_kwh - result.travel_kwh >= 0.99 * expected["best"]
