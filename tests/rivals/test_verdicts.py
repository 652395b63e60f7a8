"""No benchmark says that a target is met without the evidence."""

import math

from benchmarks.cases import copy_at_gap
from benchmarks.intake import RATE, kept_up
from benchmarks.live import is_go_since
from benchmarks.paper import one_optimum
from benchmarks.report import gap_within
from dispatcher import load_district
from tests.support import CASES, START


def test_intake_is_missed_if_the_last_events_are_never_taken():
    assert [kept_up(500, drain_s, RATE, 0) for drain_s in (0.1, math.inf)] == [True, False]


def test_a_gap_is_not_met_without_a_bound():
    met = [gap_within({"objective": 100, "bound": bound}, 0.04) for bound in (104, 105, None)]
    assert met == [True, False, False]


def test_one_optimum_needs_two_proofs_that_agree():
    proven, stopped = {"solve_s": "1", "bound": "10"}, {"solve_s": "", "bound": ""}
    assert one_optimum([proven, proven, stopped], 10)
    assert not one_optimum([proven, stopped], 10)
    assert not one_optimum([proven, {**proven, "bound": "9"}], 10)


def test_a_go_from_before_the_faults_does_not_stop_the_clock():
    times = "2026-01-15T07:59:59.9Z", "2026-01-15T08:00:00.1Z"
    assert [is_go_since({"action": "go", "time": t}, START) for t in times] == [False, True]


def test_the_speed_up_is_taken_at_the_gap_given(tmp_path):
    copy_at_gap(CASES / "paper-10min", tmp_path, 1e-5)
    assert load_district(tmp_path / "district.json").settings.gap == 1e-5
