"""With a budget in tries, the same input gives the same result whatever the machine does."""

import itertools
import json
import os
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import dispatcher
from dispatcher.cli.study import study
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon import compiled, deadline
from dispatcher.horizon.deadline import TRY_S, Counter, Deadline
from dispatcher.horizon.methods import limited_fleet
from dispatcher.horizon.solvers.gurobi import Gurobi
from dispatcher.horizon.solvers.highs import Highs
from dispatcher.horizon.solvers.program import Builder
from dispatcher.runs import make_options, prepare_replay
from dispatcher.study.storms import MILD
from dispatcher.study.trials import Trial, run_trial
from tests.powerflow.test_orders import FAULT, modelled
from tests.random_feeders import random_faults, random_feeder
from tests.support import CASES, at, case, cli, log, mer, plan, tiny


@pytest.fixture
def on_two_machines(monkeypatch):
    """The results with a clock that all but stands still, and with one that races."""

    def results(run):
        found = []
        for step_s, cores in ((1e-9, 1), (1e3, 8)):
            clock = SimpleNamespace(perf_counter=itertools.count(0, step_s).__next__)
            monkeypatch.setattr(deadline, "time", clock)
            monkeypatch.setattr(limited_fleet, "_free_cores", lambda cores=cores: cores)
            found.append(run())
        return found

    return results


def planned(name, tries, **options):
    district, events, _ = case(name)
    return dispatcher.plan_window(district, events, solver="highs", tries=tries, **options)


def test_the_shares_of_a_deadline_spend_the_same_tries():
    whole = Deadline(8 * TRY_S, Counter())
    half = whole.share(0.5)
    assert [half.passed for _ in range(6)] == [False] * 4 + [True] * 2
    assert [whole.passed for _ in range(6)] == [False] * 4 + [True] * 2


@pytest.mark.parametrize(
    ("name", "tries", "method"),
    [
        ("town", 30, "auto"),
        ("paper-30min", 30, "compact"),
        ("battery-small", 300, "auto"),
        ("battery-mid-trip", 5, "greedy"),
        ("switch-generators", 60, "auto"),
        ("switch-manual", 5, "greedy"),
    ],
)
def test_a_plan_repeats_exactly_but_for_its_real_seconds(on_two_machines, name, tries, method):
    one, other = on_two_machines(lambda: planned(name, tries, method=method))
    assert one.status != "fallback"
    assert one.but(solve_s=0) == other.but(solve_s=0)
    assert one.solve_s < 1 < other.solve_s


@pytest.mark.parametrize("two_stage", [False, True])
@pytest.mark.parametrize("switching", [False, True])
@pytest.mark.slow
def test_a_replay_repeats_exactly(on_two_machines, switching, two_stage):
    file = random_feeder(2, buses=9, mers=3, spans=8)
    settings = file.settings.model_copy(update={"switching": switching, "first_answer_s": 0.005})
    district = DistrictIndex(file.model_copy(update={"settings": settings}))

    def replayed():
        options = make_options(settings, solver="highs", tries=20)
        events = log(*random_faults(2, file, 60))
        loop, end = prepare_replay(district, events, at(60), options, two_stage)
        return loop.run(end)

    one, other = on_two_machines(replayed)
    assert one == other
    assert one.commands and bool(one.switching) == switching


@pytest.mark.slow
def test_what_the_power_flow_cuts_down_repeats_exactly(on_two_machines, tmp_path):
    district = modelled(tmp_path, {"power_kw": 1000})
    one, other = on_two_machines(lambda: plan(district, (0, FAULT), tries=20).but(solve_s=0))
    assert one == other
    assert one.checked and one.objective > 0


@pytest.mark.parametrize("policy", ["dispatcher", "single plan", "foresight"])
@pytest.mark.slow
def test_a_score_in_a_study_repeats_exactly(on_two_machines, policy):
    district = tiny({"span_min": 30}, fleet=[mer(power_kw=100, capacity_kwh=200)])
    options = make_options(district.settings, solver="highs", tries=10)
    one, other = on_two_machines(lambda: run_trial(Trial(district, options, 3, 1, 0, policy, MILD)))
    assert one == other
    assert one.weighted_kwh > 0


def test_kernels_that_are_not_ready_are_waited_for(monkeypatch):
    ready = planned("battery-mid-trip", 50)
    monkeypatch.setattr(compiled, "_loaded", threading.Event())
    monkeypatch.setattr(compiled, "load", lambda: False)
    assert planned("battery-mid-trip", 50).but(solve_s=0) == ready.but(solve_s=0)


@pytest.mark.slow
def test_another_process_makes_the_same_plan_and_ignores_a_time_limit():
    files = (CASES / "switch-generators" / name for name in ("district.json", "events.jsonl"))
    flags = "--json", "--solver", "highs", "--tries", 60, "--time-limit", 1e-6
    done = cli("plan", *files, *flags, env=os.environ | {"PYTHONHASHSEED": "1"})
    ours = json.loads(planned("switch-generators", 60).to_json())
    assert json.loads(done.stdout) | {"solve_s": 0} == ours | {"solve_s": 0}


@pytest.mark.parametrize("name", ["town", "battery-mid-trip", "switch-generators"])
def test_more_tries_find_a_better_plan(name):
    few, some, many = (planned(name, tries).objective for tries in (1, 20, 200))
    assert 0 < few <= some <= many
    assert few < many


def test_one_try_is_enough_for_the_whole_greedy_plan():
    hurried, patient = (planned("town", tries, method="greedy") for tries in (1, 1000))
    assert hurried.routes == patient.routes


@pytest.mark.parametrize("solver", [Highs(counted=True), Gurobi(counted=True)])
def test_a_solver_stops_at_its_nodes_with_a_plan_and_a_bound(solver):
    random, model = np.random.default_rng(0), Builder()
    sizes = random.integers(100, 1000, (8, 60))
    x = model.columns("x", np.ones(60, bool), upper=1, integer=True)
    model.gain(sizes.mean(axis=0) + random.integers(50, size=60), x)
    for row in sizes:
        model.rows("room", (), (row, x), upper=row.sum() / 2)
    program = model.build()
    one, other = (solver.solve(program, 3 * TRY_S) for _ in range(2))
    assert 0 < program.cost @ one.values < one.bound - 1
    assert (one.values.tolist(), one.bound) == (other.values.tolist(), other.bound)


@pytest.mark.parametrize("tries", [0, -1, 2.5, True, "5", 10**7 + 1])
def test_a_bad_number_of_tries_is_refused(tries):
    with pytest.raises(dispatcher.InputError, match="the tries must be a whole number"):
        dispatcher.replay_events(tiny(), log((0, "fault line=a-b")), tries=tries)


def test_a_study_in_tries_takes_no_seconds_for_its_first_answer(tiny_file, tmp_path):
    with pytest.raises(dispatcher.InputError, match="cannot be given with --tries"):
        study(tiny_file, tries=20, first_answer=0.01, output=tmp_path)
