import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from dispatcher.district.files import parse_district, save_district
from dispatcher.district.flows import EngineFailure
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.powerflow.matching import Match, Outline
from dispatcher.powerflow.process import EngineProcess, engine_for
from tests.powerflow.cases import Bench

pytest.importorskip("opendssdirect")

LINES = "New Line.l bus1=s bus2=a length=1 units=km\n"


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "lines.dss").write_text(LINES)
    master = "New Circuit.t bus1=s basekv=12.47\nRedirect lines.dss\nNew Load.a bus1=a kw=900"
    (tmp_path / "m.dss").write_text(master)
    bench = Bench(tmp_path / "m.dss")
    yield bench
    bench.engine.close()


def test_a_district_has_one_engine_if_it_has_a_model_and_switches(bench):
    district = bench.district
    first, second = DistrictIndex(district), DistrictIndex(district)
    assert engine_for(first) is engine_for(second) is not None
    assert engine_for(DistrictIndex(district.model_copy(update={"model": None}))) is None
    assert engine_for(DistrictIndex(parse_district(district.as_data() | {"settings": {}}))) is None


def test_threads_get_their_own_answers_and_a_hung_engine_is_replaced(bench):
    with ThreadPoolExecutor(4) as pool:
        flows = list(pool.map(lambda factor: bench.solve(factor=factor), range(1, 13)))
    lowest = [flow.min_pu for flow in flows]
    assert lowest == sorted(set(lowest), reverse=True)
    os.kill(hung := bench.engine.pid, signal.SIGSTOP)
    with pytest.raises(EngineFailure, match="gave no answer in"):
        bench.engine.solve(bench.case(), 0.2)
    assert bench.solve() == flows[0]
    assert bench.engine.pid != hung and bench.engine.version == 0


def test_files_that_change_or_vanish_are_noticed(bench, tmp_path):
    engine, before = bench.engine, bench.solve().min_pu
    assert not engine.check_files()
    (tmp_path / "lines.dss").unlink()
    assert engine.check_files() and engine.version == 1
    with pytest.raises(EngineFailure, match=r"cannot be loaded: line 2: there is no file 'lines"):
        bench.solve()
    failed = engine.pid
    with pytest.raises(EngineFailure, match="there is no file"):
        bench.solve()
    assert engine.pid == failed
    (tmp_path / "lines.dss").write_text(LINES.replace("=1", "=9"))
    assert bench.solve().min_pu < before and engine.version == 2
    (tmp_path / "m.dss").unlink()
    with pytest.raises(EngineFailure, match=r"m\.dss is missing"):
        bench.solve()


def test_a_model_that_hangs_in_loading_is_not_tried_again_until_the_back_off_ends(bench, tmp_path):
    os.mkfifo(tmp_path / "pipe.dss")
    settings = bench.district.settings.model_copy(update={"engine_limit_s": 0.2})
    changes = {"model": str(tmp_path / "pipe.dss"), "settings": settings}
    for back_off_s, children in ((600, 1), (0, 2)):
        engine, pids = EngineProcess(bench.district.model_copy(update=changes), back_off_s), set()
        for _ in range(2):
            engine.start()
            with pytest.raises(EngineFailure, match=r"no answer in .* while loading"):
                engine.solve(bench.case(), 60)
            pids.add(engine.pid)
        assert len(pids) == children


def test_a_model_that_no_longer_matches_is_a_failure(bench, tmp_path):
    (tmp_path / "lines.dss").write_text(LINES + "New Line.new bus1=a bus2=b")
    with pytest.raises(EngineFailure, match=r"does not match the district: .* lacks \(new\)"):
        bench.solve()


@pytest.mark.parametrize(
    ("bus", "line", "cause"),
    [
        ({"id": "b"}, {}, r"it lacks buses \(a\)"),
        ({}, {"id": "k"}, r"it lacks lines \(l\)"),
        ({}, {"to": "s"}, "other ends"),
        ({}, {"phases": "b"}, "other phases for lines"),
        ({"phases": "b"}, {}, "loads are on other phases"),
        ({"source": True}, {}, "a source at buses"),
        ({"load_kw": 0}, {}, "no load at buses"),
    ],
)
def test_each_mismatch_is_named(bus, line, cause):
    buses = [{"id": "s", "source": True}, {"id": "a", "load_kw": 5, "phases": "abc"}]
    lines = [{"id": "l", "from": "a", "to": "s", "phases": "abc"}]
    outline = Outline.of(parse_district({"name": "t", "buses": buses, "lines": lines}))
    theirs = [{"id": "A", "load_kw": 7}, buses[0]], [{"id": "L", "from": "s", "to": "A"}]
    assert Match(outline, *theirs).bus_at.tolist() == [1, 0]
    with pytest.raises(InputError, match=cause):
        Match(outline, [theirs[0][0] | bus, buses[0]], [theirs[1][0] | line])


PARENT = """
import os, sys
from dispatcher.district.files import load_district
from dispatcher.powerflow.process import EngineProcess
engine = EngineProcess(load_district(sys.argv[1]))
engine.start()
sys.stdin.readline()
print(engine.pid, {"opendssdirect", "pandapower"} & set(sys.modules), flush=True)
os._exit(0)
"""


def test_a_hung_engine_dies_with_its_parent_which_never_imports_it(bench, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.dss")
    save_district(bench.district.model_copy(update={"model": str(pipe)}), tmp_path / "d.json")
    command = [sys.executable, "-c", PARENT, tmp_path / "d.json"]
    parent = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    with pipe.open("w"):  # opens once the engine reads it, and keeps it waiting
        pid, imported = parent.communicate("\n")[0].split()
        assert imported == "set()"
        deadline = time.monotonic() + 30
        while is_running(pid):
            assert time.monotonic() < deadline
            time.sleep(0.1)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")
