"""No command waits for the compiler but `doctor`. No test here starts the real one."""

import json
import os
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from dispatcher.cli import app
from dispatcher.errors import InputError
from dispatcher.horizon import compiled
from dispatcher.service.redis.embedded import Embedded
from tests.live import Process, eventually, server_in
from tests.support import CASES, cli, mer, plan, replay, tiny, tiny_data

FLEET = [mer(power_kw=60, capacity_kwh=30), mer("m2", power_kw=40)]
FAULT = (0, "fault line=a-b eta_min=90")


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """One with nothing compiled, whose compiler only takes notes."""
    seen = SimpleNamespace(started=[], calls=[], read_only=[])
    seen.package, seen.home = tmp_path / "package" / "__pycache__", tmp_path / "home"

    def start(command, **options):
        seen.started.append(options["env"]["DISPATCHER_CACHE_DIR"])
        return SimpleNamespace(wait=lambda: 0)

    def call_each(compiling):
        seen.calls.append("compile" if compiling else "load")
        compiled._loaded.set()

    def temporary_file(dir):
        """Modes would not stop root."""
        if any(Path(dir).is_relative_to(path) for path in seen.read_only):
            raise PermissionError(dir)
        return tempfile.TemporaryFile(dir=dir)

    files = {"gettempdir": lambda: tmp_path, "TemporaryFile": temporary_file}
    monkeypatch.delenv("DISPATCHER_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(seen.home))
    monkeypatch.setattr(compiled, "_KERNELS", seen.package.parent)
    monkeypatch.setattr(compiled, "_loaded", threading.Event())
    monkeypatch.setattr(compiled, "_call_each", call_each)
    monkeypatch.setattr(compiled, "subprocess", SimpleNamespace(Popen=start, DEVNULL=None))
    monkeypatch.setattr(compiled, "tempfile", SimpleNamespace(**files))
    monkeypatch.setattr(compiled, "folder", compiled.cache(compiled.folder.__wrapped__))
    yield seen
    for thread in threading.enumerate():
        if thread.name == "kernels":
            thread.join()


def next_process():
    compiled.folder.cache_clear()
    compiled._loaded.clear()


def busy_cache(path):
    """A cold cache at which another compiler seems to be at work, so that none is started."""
    folder = path / "cache" / compiled.folder().name
    folder.mkdir(parents=True)
    (folder / "compiling").touch()
    return folder


def test_plan_and_replay_use_the_plain_search_and_start_one_compiler(machine):
    made = plan(tiny(fleet=FLEET), FAULT, time_limit_s=0.3)
    assert made.bound >= made.objective > 400 and not made.warnings
    assert replay(tiny({"time_limit_s": 0.1}, fleet=FLEET), FAULT, until=5).commands
    assert (machine.started, machine.calls) == ([str(machine.package)], [])


def test_a_small_unlimited_district_starts_no_compiler(machine):
    assert plan(tiny(), FAULT).status == "optimal"
    assert not machine.started


def test_a_compiler_that_died_is_started_again(machine):
    assert not compiled.load()
    os.utime(compiled.folder() / "compiling", (0, 0))
    assert not compiled.load()
    assert len(machine.started) == 2


def test_a_read_only_package_compiles_into_the_users_cache(machine):
    machine.read_only.append(machine.package)
    assert not compiled.load()
    assert machine.started == [str(machine.home / "mer-dispatcher")]


def test_a_shared_folder_that_others_may_write_is_not_used(machine, tmp_path):
    machine.read_only += [machine.package, machine.home]
    shared = compiled.folder().parent
    assert shared == tmp_path / f"mer-dispatcher-{os.getuid()}"
    shared.chmod(0o777)
    assert shared not in compiled._places(compiled.folder().name)


@pytest.mark.parametrize("chosen", [False, True], ids=["package", "DISPATCHER_CACHE_DIR"])
def test_a_read_only_warm_cache_is_copied_once_and_not_compiled_again(
    machine, monkeypatch, tmp_path, chosen
):
    if chosen:
        monkeypatch.setenv("DISPATCHER_CACHE_DIR", str(tmp_path / "chosen"))
    compiled.compile_now()
    (warm := compiled.folder() / "numba").mkdir()
    (warm / "search.nbi").write_text("code")
    machine.read_only.append(warm.parent)
    next_process()
    assert compiled.load()
    copy = compiled.folder() / "numba" / "search.nbi"
    assert copy.is_relative_to(machine.home) and copy.read_text() == "code"
    first = copy.stat().st_ino
    next_process()
    assert compiled.load() and copy.stat().st_ino == first
    assert (machine.started, machine.calls) == ([], ["compile", "load", "load"])


def test_a_cache_that_has_lost_its_files_is_not_compiled_in_the_command(tmp_path):
    folder, case = busy_cache(tmp_path), CASES / "battery-small"
    (folder / "compiled").touch()
    words = case / "district.json", case / "events.jsonl", "--solver", "highs", "--json"
    env = os.environ | {"DISPATCHER_CACHE_DIR": str(folder.parent)}
    done = cli("plan", *words, "--time-limit", 0.1, env=env)
    assert json.loads(done.stdout)["status"] == "feasible"
    assert [path.name for path in folder.rglob("*") if path.is_file()] == ["compiling"]


@pytest.mark.slow
def test_a_daemon_gives_its_first_command_while_the_compiler_is_at_work(server, room, tmp_path):
    folder, district = busy_cache(tmp_path), tmp_path / "district.json"
    district.write_text(json.dumps(tiny_data(fleet=FLEET)))
    words = district, "--redis", server.url, "--solver", "highs", "--workers", 2
    with Process(tmp_path, *words, env={"DISPATCHER_CACHE_DIR": str(folder.parent)}) as daemon:
        eventually(lambda: room.plan)
        room.send(FAULT[1])
        assert eventually(lambda: [c for c in room.commands if " go " in c])
        daemon.process.terminate()
        daemon.process.wait()
    assert [path.name for path in folder.iterdir()] == ["compiling"]


def doctor(district, *words):
    words = "doctor", district, "--solver", "highs", "--json", *words
    return CliRunner().invoke(app, list(map(str, words)))


@pytest.mark.parametrize("given", ["none", "up", "down"])
def test_doctor_compiles_and_waits(machine, tiny_file, tmp_path, given):
    if given == "none":
        done = doctor(tiny_file, "--data-dir", tmp_path / "data")
    else:
        with server_in(tmp_path / "server") as server:
            words = "--redis", server.url
            done = doctor(tiny_file, *words) if given == "up" else None
        done = done or doctor(tiny_file, *words)
    levels = {finding["subject"]: finding["level"] for finding in json.loads(done.stdout)}
    assert (levels["kernels"], levels.get("server") == "failed") == ("ok", given == "down")
    assert machine.calls == ["compile"] and (compiled.folder() / "compiled").exists()


def test_doctor_compiles_where_no_server_can_be_started(machine, monkeypatch, tiny_file, tmp_path):
    def refuse(_):
        raise InputError("there is no server")

    monkeypatch.setattr(Embedded, "__enter__", refuse)
    assert doctor(tiny_file, "--data-dir", tmp_path / "data").exit_code
    assert machine.calls == ["compile"]
