"""`dispatcher run` as a process: signals, the lease, health, metrics and its embedded server."""

import os
import signal

import pytest

from dispatcher.console.server import serving
from dispatcher.errors import InputError
from dispatcher.service.clock import SteppedClock
from dispatcher.service.observe import metrics as vitals_module
from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.embedded import running_url
from dispatcher.service.redis.keyspace import Deposed, Keyspace
from tests.live import Process, Room, eventually, paused, server_in
from tests.service.rig import (
    fetch,
    gapless,
    heartbeats,
    quick_daemon,
    run,
    step,
    wait_for_alert,
    wait_for_commands,
    wait_for_role,
)
from tests.support import START


@pytest.mark.slow
def test_a_paused_leader_is_replaced_and_writes_nothing_when_it_wakes(room, tiny_file):
    with run(tiny_file.parent, tiny_file, room.url) as old:
        eventually(lambda: old.logged("leading"))
        with quick_daemon(room.url) as standby:
            wait_for_role(standby, "standby")
            with paused(old.process):
                room.send("fault line=a-b")
                wait_for_commands(room, "m1 go b")
            eventually(lambda: old.logged("lease_lost"))
            heartbeats(room)
            assert room.status["leader"] == standby.contexts["tiny"].token
            assert (room.commands.count("m1 go b"), room.status["applied"]) == (1, "1")
        room.tell("fault line=grid-d")
        old.process.terminate()
        assert old.process.wait(30) == 0
    assert gapless(room) and not room.redis.exists(room.key("lease"))


def test_a_commit_is_fenced_by_the_lease_and_by_the_revision(room):
    with parse_url(room.url).connect("") as link:
        ours, theirs = Keyspace(link, "tiny", "ours"), Keyspace(link, "tiny", "theirs")
        before, writes = ours.load(), [("HSET", "status", "revision", 1)]
        assert ours.take_lease() and not theirs.take_lease()
        theirs.release_lease()
        with pytest.raises(Deposed, match="lease"):
            theirs.commit(before, writes)
        ours.commit(before, writes)
        with pytest.raises(Deposed, match="status"):
            ours.commit(before, writes)


@pytest.mark.slow
def test_health_follows_redis_and_a_signal_ends_it_with_redis_frozen(server, room, tiny_file):
    with run(tiny_file.parent, tiny_file, room.url, "--http", "127.0.0.1:0") as daemon:
        url = eventually(lambda: daemon.logged("listening"))[0]["url"] + "/healthz"
        eventually(lambda: fetch(url)[0] == 200)
        with paused(server.process):
            eventually(lambda: fetch(url)[0] == 503)
            assert room.url in fetch(url)[1]["districts"]["tiny"]["problem"]
        eventually(lambda: fetch(url)[0] == 200)
        with paused(server.process):
            daemon.process.terminate()
            assert daemon.process.wait(30) == 0
    assert daemon.logged("redis_unavailable") and daemon.logged("stopped")


def test_a_standby_is_healthy_and_a_stuck_loop_is_not(room, monkeypatch):
    with quick_daemon(room.url, clock=SteppedClock(START)) as leader:
        wait_for_role(leader, "leader")
        with quick_daemon(room.url) as standby, serving(standby, "127.0.0.1:0") as url:
            wait_for_role(standby, "standby")
            status, body = fetch(f"{url}/healthz")
            assert (status, body["districts"]["tiny"]["role"]) == (200, "standby")
        monkeypatch.setattr(vitals_module, "STUCK_S", 0.3)
        with serving(leader, "127.0.0.1:0") as url, leader.setup.clock.still:
            eventually(lambda: "has not turned" in str(fetch(f"{url}/healthz")[1]))
            assert fetch(f"{url}/healthz")[0] == 503


def test_metrics_give_the_figures_of_the_storm(room):
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 0, "fault line=a-b eta_min=100", "fault line=nowhere")
        step(daemon, room, 20)
        with serving(daemon, "127.0.0.1:0") as url:
            lines = fetch(f"{url}/metrics")[1].replace('{district="tiny"}', "").splitlines()
    found = {
        line.split()[0].removeprefix("dispatcher_"): float(line.split()[-1])
        for line in lines
        if line.startswith("dispatcher_")
    }
    expected = {"dark_kw": 70, "served_kw": 70, "lag_seconds": 0, "leader": 1, "healthy": 1}
    expected |= {"events_applied_total": 1, "events_rejected_total": 1, "fallbacks_total": 0}
    assert found.items() >= expected.items()
    assert found["event_to_command_seconds_count"] == 1 and found["solve_seconds_count"] >= 2
    assert found["plan_gap_ratio"] < 0.05


def test_a_missing_replica_is_said_once(room):
    with quick_daemon(room.url, replicas=1):
        wait_for_alert(room, "replication", "0 of 1")
        room.tell("fault line=a-b")
        wait_for_commands(room, "m1 go b")
    assert len(room.alerts("replication")) == 1


@pytest.mark.slow
def test_the_embedded_server_is_revived_and_keeps_everything_through_a_kill(tmp_path, tiny_file):
    words = tiny_file, "--data-dir", tmp_path / "data", "--solver", "highs"
    with Process(tmp_path, *words) as first:
        assert eventually(lambda: first.stdout).startswith("redis-cli -h 127.0.0.1 -p ")
        room = Room(f"redis://127.0.0.1:{first.stdout.split()[-1]}")
        assert room.redis.config_get("bind") == {"bind": "127.0.0.1"}
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 go b")
        os.kill(room.redis.info()["process_id"], signal.SIGKILL)
        eventually(lambda: first.logged("embedded_server_restarted"))
        wait_for_alert(room, "redis", "has resumed")
    with Process(tmp_path, *words) as second:
        room = Room(f"redis://127.0.0.1:{eventually(lambda: second.stdout).split()[-1]}")
        assert (room.commands.count("m1 go b"), room.status["applied"]) == (1, "1")
        second.process.send_signal(signal.SIGINT)
        assert second.process.wait(30) == 0
    assert running_url(tmp_path / "data") is None


@pytest.mark.slow
def test_a_stop_while_it_starts_stops_the_embedded_server_first(tmp_path, tiny_file):
    words = tiny_file, "--data-dir", tmp_path / "data", "--http", "127.0.0.1:0"
    with Process(tmp_path, *words) as daemon:
        eventually(lambda: daemon.stdout)
        daemon.process.send_signal(signal.SIGINT)
        assert daemon.process.wait(30) == 0
        assert running_url(tmp_path / "data") is None
    assert daemon.logged("stopped")


def test_a_folder_takes_one_server(server):
    assert running_url(server.folder) == server.url
    with pytest.raises(InputError, match=f"in use by a server at {server.url}"):
        server_in(server.folder).start()


def test_a_newer_state_ends_the_command_with_status_2(room, tiny_file):
    room.redis.set(room.key("state"), '{"format": 2}')
    with run(tiny_file.parent, tiny_file, room.url) as daemon:
        assert daemon.process.wait(60) == 2
    assert "format 2" in daemon.stderr and "Traceback" not in daemon.stderr
