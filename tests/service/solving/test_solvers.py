"""Real solver processes that fail, and districts that share them."""

import os
import shutil
import signal
from pathlib import Path

import pytest

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.solvers import licences
from dispatcher.horizon.solvers.environment import Access
from dispatcher.orders.replan import Request
from dispatcher.runs import make_options
from dispatcher.service.leader import scheduler
from dispatcher.service.solving import pool
from dispatcher.state.fold import initial_state
from tests.live import Process, Room, daemon_for, eventually
from tests.service.rig import wait_for_alert, wait_for_commands
from tests.support import START, tiny


@pytest.fixture
def switch(tmp_path, monkeypatch):
    """Gurobi's adapter is faked in every process started from here on."""
    shutil.copy(Path(__file__).with_name("faulty_solver.py"), tmp_path / "sitecustomize.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("SOLVER_SWITCH", str(path := tmp_path / "switch"))
    path.write_text("well")
    monkeypatch.setattr(
        licences, "probe", lambda _: Access("none" if path.read_text() == "lapse" else "full")
    )
    licences.monitor.cache_clear()
    yield path
    licences.monitor.cache_clear()


def on_gurobi(url, *districts, **setup):
    return daemon_for(url, *districts, solver="auto", **setup)


def wait_for_plan(room, **fields):
    eventually(lambda: (room.plan or {}).items() >= fields.items())


@pytest.mark.slow
def test_a_failing_solver_gives_the_greedy_plan_and_an_alert_and_is_tried_again(
    room, switch, monkeypatch
):
    monkeypatch.setattr(scheduler, "_RETRY_S", (0.1, 0.1))
    causes = {"memory": "out of memory", "crash": "ended with code 139", "hang": "gave no answer"}
    with on_gurobi(room.url, tiny({"first_answer_s": 2})) as daemon:
        for kw, (fault, words) in enumerate(causes.items(), 50):
            monkeypatch.setattr(pool, "_GRACE_S", 0 if fault == "hang" else 30)
            switch.write_text(fault)
            room.send("fault line=a-b")
            room.tell(f"load bus=b load_kw={kw}")
            wait_for_alert(room, "solver", words)
            wait_for_commands(room, "m1 go b")
            assert room.plan["status"] == "fallback"
            switch.write_text("well")
            wait_for_plan(room, status="optimal", solver="gurobi")
    registry = daemon.metrics.registry
    assert registry.get_sample_value("dispatcher_fallbacks_total", {"district": "tiny"}) >= 3


def test_highs_stands_in_while_the_gurobi_licence_has_lapsed(room, switch, monkeypatch):
    monkeypatch.setattr(licences, "_RETRY_S", 0)
    with on_gurobi(room.url, tiny({"first_answer_s": 5})):
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 go b")
        for kw, (state, solver) in enumerate([("lapse", "highs"), ("well", "gurobi")], 60):
            switch.write_text(state)
            eventually(lambda: licences.monitor(()).access().licence == "full")
            room.send(f"load bus=b load_kw={kw}")
            wait_for_plan(room, status="optimal", solver=solver)
    assert "10009" in room.alerts("solver")[0]


def test_a_district_with_a_stuck_solver_holds_up_neither_its_events_nor_the_others(room, switch):
    slow = Room(room.url, "slow")
    patient = tiny({"first_answer_s": 100, "time_limit_s": 100}, name="slow")
    with on_gurobi(room.url, patient, tiny(), workers=2):
        eventually(lambda: room.plan and slow.plan)
        switch.write_text("hang")
        slow.send("fault line=a-b")
        eventually(switch.with_suffix(".hung").exists)
        switch.write_text("well")
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 go b")
        slow.tell("fault line=b-c")
        assert "m1 go b" not in slow.commands


def test_with_no_process_to_be_had_there_is_still_a_plan(room, monkeypatch):
    monkeypatch.setattr(pool.sys, "executable", "/no/such/python")
    with daemon_for(room.url, tiny()) as daemon:
        context = daemon.contexts["tiny"]
        request = Request(initial_state(context.district), START, context.options)
        plan = daemon.pool.submit(context.district, request).result(30).plan
    assert plan.status == "fallback" and "could start" in plan.warnings[0]


def gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_no_solver_outlives_a_daemon_that_ends_in_mid_solve(room, tiny_file, switch, number):
    tiny_file.write_text(
        tiny_file.read_text().replace('"silent_min"', '"first_answer_s": 9, "silent_min"')
    )
    switch.write_text("hang")
    room.send("fault line=a-b")
    with Process(tiny_file.parent, tiny_file, "--redis", room.url) as daemon:
        eventually(switch.with_suffix(".hung").exists)
        solvers = daemon.solvers
        daemon.process.send_signal(number)
        assert daemon.process.wait(30) == (0 if number == signal.SIGINT else -number)
        eventually(lambda: all(map(gone, solvers)))
    assert len(solvers) == 2 and "m1 go b" not in room.commands


def test_a_solver_that_dies_while_idle_is_replaced_before_a_plan_needs_it():
    district, options = DistrictIndex(tiny()), make_options(tiny().settings, solver="highs")
    request = Request(initial_state(district), START, options)
    solvers = pool.Pool([district], options.solver, 1)
    solvers.start()
    try:
        solvers.submit(district, request).result(60)
        (worker,) = solvers._processes
        worker.process.kill()
        worker.process.wait()
        assert solvers.submit(district, request).result(60).plan.status == "optimal"
    finally:
        solvers.close()
