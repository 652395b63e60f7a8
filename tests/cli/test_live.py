"""`send`, `status`, `export` and `doctor`, against a real server."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from dispatcher.cli import app
from dispatcher.errors import InputError
from tests.live import Process, eventually
from tests.service.rig import quick_daemon, wait_for_commands, wait_for_role
from tests.support import cli, tiny_data


@pytest.fixture
def call(room, tiny_file):
    def invoke(command, *words):
        given = [command, str(tiny_file), "--redis", room.url, *map(str, words)]
        return CliRunner().invoke(app, given, catch_exceptions=False)

    return invoke


def test_send_reports_what_the_daemon_made_of_an_event(room, call):
    with quick_daemon(room.url) as daemon:
        wait_for_role(daemon, "leader")
        assert "1 applied" in call("send", "fault", "--line", "a-b", "--eta-min=70").stdout
        with pytest.raises(InputError, match="grid-d"):
            call("send", "fault", "--line", "grid-dd")
    assert list(room.state["faults"]) == ["a-b"]
    assert "time" not in room.stream("events")[0]


def test_send_moves_a_file_to_end_now_and_needs_no_daemon(room, call, tmp_path):
    rows = [
        {"type": "fault", "line": "a-b", "time": "2020-01-01T08:00:00Z"},
        {"type": "repair", "line": "a-b", "time": "2020-01-01T09:00:00Z"},
    ]
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, rows)))
    assert "Sent 2; no daemon" in call("send", "--file", path, "--shift").stdout
    first, last = (datetime.fromisoformat(event["time"]) for event in room.stream("events"))
    assert last - first == timedelta(hours=1) and datetime.now(UTC) - last < timedelta(minutes=5)


@pytest.mark.parametrize("words", [[], ["fault"], ["fault", "a-b"], ["fault", "--lien", "a-b"]])
def test_send_writes_nothing_that_is_malformed(room, call, words):
    with pytest.raises(InputError):
        call("send", *words)
    assert room.redis.keys() == []


def test_status_shows_the_district_and_exits_1_once_nobody_leads(room, call):
    assert "Last heartbeat: never" in call("status").stdout
    with quick_daemon(room.url):
        room.send("fault line=no\x1b[2Jwhere")
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 go b")
        shown, found = call("status"), json.loads(call("status", "--json").stdout)
    assert shown.exit_code == 0 and "\x1b" not in shown.stdout
    assert all(words in shown.stdout for words in ("line a-b", "driving to b", "1 rejected"))
    assert found["alive"] and list(found["state"]["faults"]) == ["a-b"]
    room.redis.delete(room.key("lease"))
    room.redis.hset(room.key("status"), mapping={"heartbeat": "x", "cursor": "y"})
    assert call("status").exit_code == 1


@pytest.mark.parametrize(
    ("command", "name", "text"),
    [
        ("status", "state", "{"),
        ("status", "plan", "{"),
        ("status", "plan", "[1]"),
        ("export", "snapshot", "{}"),
    ],
)
def test_a_corrupt_key_is_named(room, call, command, name, text):
    room.redis.set(room.key(name), text)
    with pytest.raises(InputError, match=f":{name}"):
        call(command)


def test_export_needs_no_daemon_and_leaves_out_what_one_would(room, call):
    for text in ("fault line=a-b id=1", "fault line=a-b id=1", "fault line=x", "repair line=a-b"):
        room.send(text)
    done = call("export")
    assert [json.loads(line)["type"] for line in done.stdout.splitlines()] == ["fault", "repair"]
    assert "Left out" in done.stderr


def test_trips_and_the_keys_of_safety_go_from_a_table_to_an_export(room, call, tmp_path):
    rows = {
        "tripped,a-b,,,,,,": {"type": "tripped", "line": "a-b"},
        "fault,b-c,,yes,no,,,": {"type": "fault", "cut_clear": True, "ready": False},
        "release,a-b,,,,,,": {"type": "release", "line": "a-b"},
        "switch,grid-d,yes,,,yes,,": {"type": "switch", "planned": True},
        "ack,,,,,,1,yes": {"type": "ack", "there": True},
    }
    header = "type,line,open,cut_clear,ready,planned,step,there"
    (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
    call("send", "--file", tmp_path / "log.csv")
    exported = map(json.loads, call("export").stdout.splitlines())
    for fields, sent in zip(exported, rows.values(), strict=True):
        assert fields.items() >= sent.items()


def test_the_daemon_warns_as_it_starts_that_faults_are_not_isolated(room, tmp_path):
    for name, isolates in (("loose", False), ("sound", True)):
        data = tiny_data({"switching": True, "isolate_sections": isolates}, name=name)
        (tmp_path / f"{name}.json").write_text(json.dumps(data))
    with Process(tmp_path, "loose.json", "sound.json", "--redis", room.url) as daemon:
        eventually(lambda: daemon.logged("leading"))
        daemon.process.terminate()
        daemon.process.wait(30)
    (warning,) = daemon.logged("faults_not_isolated")
    assert (warning["level"], warning["district"]) == ("warning", "loose")
    assert "isolate_sections" in warning["how"]


def test_check_warns_that_faults_are_not_isolated_and_exits_0(tmp_path):
    (tmp_path / "d.json").write_text(json.dumps(tiny_data({"switching": True})))
    done = CliRunner().invoke(app, ["check", str(tmp_path / "d.json"), "--json"])
    assert done.exit_code == 0
    assert [f["subject"] for f in json.loads(done.stdout) if f["level"] != "ok"] == ["faults"]


def test_doctor_exits_1_only_on_a_failed_check(room, call):
    assert call("doctor").exit_code == 0
    room.redis.config_set("maxmemory-policy", "allkeys-lru")
    done = call("doctor", "--json")
    assert done.exit_code == 1
    assert [f["subject"] for f in json.loads(done.stdout) if f["level"] == "failed"] == ["eviction"]


@pytest.mark.slow
def test_the_embedded_server_is_found_by_its_folder_while_it_runs(server, room, tiny_file):
    words = "send", tiny_file, "--data-dir", server.folder, "repair", "--line", "a-b"
    assert cli(*words).returncode == 0 and len(room.stream("events")) == 1
    server.__exit__()
    done = cli(*words)
    assert done.returncode == 2 and "no embedded server is running" in done.stderr


def test_a_server_that_is_down_exits_1_with_its_name(server, call):
    server.__exit__()
    done = call("status")
    assert done.exit_code == 1 and f"cannot use {server.url}" in done.stderr
