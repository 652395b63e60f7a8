"""Real Gurobi, with a token server that takes each connection and says nothing."""

import itertools
import socket
from pathlib import Path

import gurobipy
import pytest

import dispatcher
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.solvers import environment, licences
from dispatcher.horizon.solvers.choice import SolverChoice
from dispatcher.service import doctor
from tests.live import daemon_for, eventually
from tests.service.rig import wait_for_commands
from tests.support import at, log, plan, tiny

FAULT = (0, "fault line=a-b eta_min=60")
WARNING = f"HiGHS took over: {environment.SILENT.trouble}"


class LicenceFile:
    """Starts as a link to the bundled licence."""

    def __init__(self, path, listener):
        self._path, self.listener = path, listener
        self.restore()

    def restore(self):
        self._path.unlink(missing_ok=True)
        self._path.symlink_to(next(Path(gurobipy.__file__).parent.rglob("gurobi.lic")))

    def name_the_server(self):
        self._path.unlink()
        self._path.write_text(f"TOKENSERVER=127.0.0.1\nPORT={self.listener.getsockname()[1]}\n")


@pytest.fixture
def licence(tmp_path, monkeypatch):
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    licences.monitor.cache_clear()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield LicenceFile(tmp_path / "gurobi.lic", listener)
    licences.monitor.cache_clear()


def test_silent_from_the_start_every_command_goes_on_with_highs(licence, room):
    licence.name_the_server()
    for solver, level in (("auto", "warning"), ("gurobi", "failed")):
        made = plan(tiny(), FAULT, solver=solver)
        assert (made.status, made.solver, made.warnings) == ("optimal", "highs", (WARNING,))
        result = dispatcher.replay_events(tiny(), log(FAULT), until=at(30), solver=solver)
        assert [a.message for a in result.alerts if a.kind == "solver"] == [WARNING]
        found = doctor.check_solver(SolverChoice(solver, evaluation=False))
        assert [(f.level, f.subject) for f in found] == [(level, "licence"), ("ok", "solver")]
    with daemon_for(room.url, tiny(), solver="gurobi"):
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 go b")
        assert (room.alerts("solver"), room.plan["solver"]) == ([WARNING], "highs")


@pytest.mark.slow
def test_silent_in_mid_storm_highs_stands_in_until_gurobi_is_back(licence, room):
    def next_solver():
        room.tell(f"load bus=b load_kw={next(loads)}")
        return room.plan["solver"]

    loads = itertools.count(51)
    with daemon_for(room.url, tiny(), solver="gurobi", workers=2):
        assert eventually(lambda: room.plan)["solver"] == "gurobi"
        licence.name_the_server()
        room.send("fault line=a-b eta_min=60")
        wait_for_commands(room, "m1 go b")
        assert room.plan["solver"] == "highs" and room.plan["status"] != "fallback"
        assert licences.monitor(()).access() == environment.SILENT
        licence.restore()
        licences.monitor(())._retry = Deadline(0)
        eventually(lambda: next_solver() == "gurobi")
    assert room.alerts("solver") == [WARNING]


def test_a_token_server_that_refuses_is_out_of_reach_and_not_a_missing_licence(licence):
    licence.name_the_server()
    licence.listener.close()
    made = plan(tiny(), FAULT, solver="gurobi")
    assert (made.status, made.solver) == ("optimal", "highs")
    assert "token server" in made.warnings[0]
