"""Long storms with few estimates: their laws, the rule in them, and what is counted."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from dispatcher.district.index import DistrictIndex
from dispatcher.replay import loop
from dispatcher.runs import make_options
from dispatcher.state.model import Command
from dispatcher.study.field import run_policy
from dispatcher.study.fitting import fit_law
from dispatcher.study.records import PastOutage
from dispatcher.study.rule import Rule
from dispatcher.study.storms import START, Climate, Outage, Storm, make_storm
from dispatcher.study.tally import Tally, tally
from dispatcher.study.timings import real_timings
from dispatcher.study.trials import Trial, run_trial
from tests.support import log, mer, stations, tiny


def unestimated(*outages):
    rows = [(o.begins, f"fault line={o.line}") for o in outages]
    rows += [(o.ends, f"repair line={o.line}") for o in outages]
    return Storm(5, outages, (), tuple(log(*sorted(rows))), max(o.ends for o in outages))


def ruled(district, *outages):
    return run_policy(DistrictIndex(district), unestimated(*outages), Rule(5))


def test_drawn_storms_have_the_laws_of_the_recorded_ones():
    timings = real_timings(np.random.default_rng(0), 4000, 1)
    history = [
        PastOutage(START, t.ends - t.begins, True, tuple(np.array(t.estimates) - t.begins))
        for t in timings
    ]
    found = fit_law(history)
    assert list(found.settings.values()) == pytest.approx([281, 1.35, 1, 1.22], rel=0.2)
    assert found.outages_with_estimates / found.outages == pytest.approx(0.41, abs=0.03)
    starts = np.array([timing.begins for timing in timings])
    assert 0.6 < np.mean(abs(starts - np.median(starts)) < 270) < 0.8


def test_recorded_outages_keep_their_spacing_lengths_and_estimates():
    record = (
        PastOutage(START + timedelta(days=9), 100),
        PastOutage(START + timedelta(days=9, hours=1), 4000, True, ((30, 200),)),
    )
    storm = make_storm(DistrictIndex(tiny()), 0, 3, Climate(records=(record,)))
    assert sorted((o.begins, o.ends) for o in storm.outages) == [(0, 100), (60, 4060)]
    faults = [event for event in storm.events if event.type == "fault"]
    assert [f.eta for f in faults] == [None, None, START + timedelta(minutes=260)]
    assert storm.end == START + timedelta(hours=48)


def test_the_rule_goes_by_the_law_where_there_is_no_estimate():
    brief = tiny({"outage_median_min": 5, "outage_spread": 0.2})
    assert [ruled(d, Outage("a-b", 0, 60)).tally.trips for d in (tiny(), brief)] == [1, 0]


def test_the_rule_leaves_a_small_load_for_a_much_greater_one():
    outcome = ruled(tiny(), Outage("b-c", 0, 200), Outage("grid-d", 60, 200))
    assert (outcome.tally.trips, outcome.tally.idle_trips) == (2, 0)


def test_the_rule_keeps_to_minimum_load_idle_burn_and_a_stations_set_up_time():
    outage, limits = Outage("grid-d", 0, 300), {"power_kw": 400, "capacity_kwh": 5000}
    assert ruled(tiny(fleet=[mer(**limits, min_kw=300)]), outage).tally.trips == 0
    slow = ruled(tiny(stations=stations(d={"connect_min": 110})), outage).totals
    assert slow.restored_kwh == pytest.approx(200 * 3)
    burning = mer(power_kw=200, capacity_kwh=500, min_kw=150, idle_kwh_per_h=50)
    totals = ruled(tiny(fleet=[burning]), outage).totals
    assert (totals.restored_kwh, totals.violations) == (pytest.approx(400), {})


def test_the_bound_holds_over_a_long_storm_for_a_generator_with_a_minimum_load():
    district = tiny(fleet=[mer(power_kw=200, capacity_kwh=900, min_kw=40, idle_kwh_per_h=10)])
    options = make_options(district.settings, solver="highs", tries=10)
    rule, best = (run_trial(Trial(district, options, 2, 1, 0, p)) for p in ("rule", "foresight"))
    assert 0 < max(rule.weighted_kwh, best.weighted_kwh) <= best.bound + 1e-3
    assert rule.violations == best.violations == 0


def test_a_trip_is_idle_if_no_work_follows_it():
    steps = ["go a", "go a", "serve a", "go b", "go c", "standby c", "go d"]
    arrivals = {"a": 1, "b": 2, "c": 3, "d": 9}
    commands = []
    for action, station in map(str.split, steps):
        extra = {
            "go": {"arrive": START + timedelta(hours=arrivals[station])},
            "serve": {"power_kw": 5},
        }.get(action, {})
        commands.append(
            Command(seq=1, time=START, mer="m1", action=action, station=station, reason="", **extra)
        )
    assert tally(DistrictIndex(tiny()), commands, START + timedelta(hours=5)) == Tally(7, 4, 2)


def test_a_two_stage_replay_acts_on_a_short_answer_and_then_improves_it(monkeypatch):
    asked, replan = [], loop.replan

    def unproven(district, request, _engine):
        asked.append((request.options.time_limit_s, request.state.seq > 0, request.bounding))
        return replace(replan(district, request), proven=False)

    monkeypatch.setattr(loop, "replan", unproven)
    district = DistrictIndex(tiny({"first_answer_s": 0.5}))
    options = make_options(district.settings, solver="highs", time_limit_s=2)
    for two_stage in (True, False):
        loop.ReplayLoop(district, log((0, "fault line=a-b")), START, options, two_stage).run(START)
    assert asked == [(0.5, False, 0), (2, True, 0), (2, False, 0)]
