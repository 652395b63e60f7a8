"""Redis goes away, fills up or answers wrongly, and the daemon says so and carries on."""

import resource
from datetime import timedelta

import pytest

from dispatcher.errors import InputError
from dispatcher.orders.controller import Controller
from dispatcher.service.clock import Clock, SteppedClock
from dispatcher.service.leader import scheduler
from dispatcher.service.redis.connection import Link
from dispatcher.service.redis.keys import TYPES
from tests.chaos.wire import Wire
from tests.live import Room, eventually, server_in
from tests.service.rig import (
    gapless,
    health,
    heartbeats,
    quick_daemon,
    step,
    wait_for_alert,
    wait_for_commands,
    wait_for_problem,
    wait_for_role,
)
from tests.support import START, at, tiny


def test_it_waits_for_a_server_that_is_down_at_the_start_or_killed_later(server, room):
    server.__exit__()
    with quick_daemon(room.url) as daemon:
        for line in ("a-b", "grid-d"):
            wait_for_problem(daemon, f"cannot use {room.url}")
            server.start()
            room.tell(f"fault line={line}")
            wait_for_commands(room, "m1 go b")
            server.process.kill()
            server.process.wait()
        server.start()
        wait_for_alert(room, "redis", "has resumed")
    assert (room.status["applied"], room.commands.count("m1 go b")) == ("2", 1)
    assert room.alerts("data_loss") == []


def test_a_commit_whose_reply_was_lost_is_not_made_twice(server, room):
    with Wire(server.port) as wire, quick_daemon(wire.url) as daemon:
        wait_for_role(daemon, "leader")
        wire.lose_reply_to(b"\r\ngo\r\n")
        room.send("fault line=a-b")
        wait_for_alert(room, "redis", "has resumed")
        wire.lose_reply_to(b"only once")
        daemon.contexts["tiny"].notify("clock", "only once")
        eventually(lambda: len(room.alerts("redis")) == 2)
    assert wire.replies_lost == 2
    assert (room.commands.count("m1 go b"), room.alerts("clock")) == (1, ["only once"])
    assert gapless(room)


def test_a_full_server_is_named_and_no_event_or_alert_is_lost(room):
    with quick_daemon(room.url) as daemon:
        wait_for_role(daemon, "leader")
        fill = room.redis.pipeline().xadd(room.key("events"), {"type": "fault", "line": "a-b"})
        fill.config_set("maxmemory", 1).execute()
        daemon.contexts["tiny"].notify("clock", "held over")
        wait_for_problem(daemon, "out of memory")
        assert room.status["applied"] == "0"
        room.redis.config_set("maxmemory", 0)
        wait_for_commands(room, "m1 go b")
        wait_for_alert(room, "redis", "out of memory")
    assert room.alerts("clock") == ["held over"]


def test_a_full_disk_is_named_and_outlived(tmp_path):
    # The shell's `trap` makes a write past the size limit fail, as on a full disk, and not kill.
    with server_in(tmp_path, "--appendfsync", "everysec") as server:
        server.__exit__()
        script = tmp_path / "limited"
        script.write_text(f'#!/bin/sh\ntrap "" XFSZ\nexec "{server._binary}" "$@"\n')
        script.chmod(0o755)
        server._binary = script
        server.start()
        room, pid, free = Room(server.url), server.process.pid, resource.RLIM_INFINITY
        with quick_daemon(room.url) as daemon:
            room.tell("fault line=b-c")
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, free))
            wait_for_problem(daemon, "cannot write to its disk")
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (free, free))
            wait_for_alert(room, "redis", "has resumed")
            room.tell("fault line=a-b")
        assert room.status["applied"] == "2"


def test_each_key_of_the_wrong_type_is_named_and_left_alone(room):
    for name in TYPES:
        room.redis.flushall()
        room.redis.rpush(room.key(name), "mine")
        with quick_daemon(room.url) as daemon:
            wait_for_problem(daemon, f"{room.key(name)} is a list")
            if name != "alerts":
                wait_for_alert(room, "redis", room.key(name))
            daemon.stop.set()
        assert room.redis.lrange(room.key(name), 0, -1) == ["mine"]


def test_a_key_that_turns_wrong_stops_the_whole_commit(room):
    with quick_daemon(room.url) as daemon:
        wait_for_role(daemon, "leader")
        room.redis.set(room.key("commands"), "mine")
        room.send("fault line=a-b")
        wait_for_problem(daemon, f"{room.key('commands')} is a string")
        assert room.state["fleet"]["m1"]["station"] == "grid"
        room.redis.delete(room.key("commands"))
        wait_for_commands(room, "m1 go b")


def test_a_server_older_than_7_is_refused_by_name(room, monkeypatch):
    call = Link.call  # before 7.0 the field is absent from Lua, as any other name is now

    def as_of_old(link, *words):
        return call(
            link, *(w.replace("REDIS_VERSION", "X") if type(w) is str else w for w in words)
        )

    monkeypatch.setattr(Link, "call", as_of_old)
    with quick_daemon(room.url) as daemon:
        wait_for_role(daemon, "refused")
        with pytest.raises(InputError, match="older than Redis 7"):
            eventually(daemon.check)
    assert room.redis.keys() == []


def test_an_event_that_crashes_the_fold_cannot_wedge_a_restart(room, monkeypatch):
    receive = Controller.receive
    monkeypatch.setattr(
        Controller, "receive", lambda d, e, *a: 1 / 0 if e.note else receive(d, e, *a)
    )
    room.send("fault line=b-c note=poison")
    for line in ("a-b", "grid-d"):
        with quick_daemon(room.url):
            room.tell(f"fault line={line}")
    [rejected] = room.stream("rejected")
    assert "ZeroDivisionError" in rejected["reason"]
    assert sorted(room.state["faults"]) == ["a-b", "grid-d"]


@pytest.mark.parametrize("broken", ["tick", "wake_at", "request", "_publish"])
def test_planning_that_keeps_raising_is_one_alert_and_ill_health(room, monkeypatch, broken):
    monkeypatch.setattr(scheduler, "_HOLD_S", 0.05)
    monkeypatch.setattr(scheduler, "_RETRY_S", (0.05, 0.05))
    with quick_daemon(room.url) as daemon:
        with monkeypatch.context() as patch:
            patch.setattr(Controller, broken, lambda *_: 1 / 0)
            room.tell("fault line=a-b")
            wait_for_problem(daemon, "ZeroDivisionError")
            room.tell("fault line=b-c")
            heartbeats(room)
        eventually(lambda: health(daemon).problem is None)
        wait_for_commands(room, "m1 go b")
    assert len(room.alerts("internal")) == 1


def test_after_long_downtime_it_catches_up_and_plans_once_for_now(room):
    trusting = tiny({"estimate_spread": 0, "trip_cost_kwh_per_h": 0})
    with quick_daemon(room.url, trusting, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 0, "fault line=grid-d eta_min=40", "fault line=b-c eta_min=120")
        assert room.state["fleet"]["m1"]["moves"]
    before, backlog = len(room.commands), room.redis.pipeline()
    for number in range(2_500):
        kind = "repair" if number % 2 else "fault"
        backlog.xadd(room.key("events"), {"type": kind, "line": "a-b"})
    for line in ("grid-d", "b-c"):
        backlog.xadd(room.key("events"), {"type": "repair", "line": line})
    backlog.execute()
    with quick_daemon(room.url, clock=(clock := Jumpy(hours=9))) as daemon:
        eventually(lambda: health(daemon).resting)
        assert [request.state.faults for request in daemon.pool.requests] == [{}]
        assert daemon.pool.requests[0].now > clock.now() - timedelta(minutes=5)
    assert not [command for command in room.commands[before:] if " go " in command]
    assert len(room.alerts("backlog")) == 1


class Jumpy(Clock):
    def __init__(self, **offset):
        self.offset = timedelta(**offset)

    def now(self):
        return super().now() + self.offset


def test_a_jump_of_the_clock_and_its_skew_from_redis_are_named(room):
    with quick_daemon(room.url, clock=(clock := Jumpy())):
        room.tell("fault line=a-b")
        clock.offset = timedelta(hours=2)
        wait_for_alert(room, "clock", "jumped by +7,200 s")
        wait_for_alert(room, "clock", "Redis's clock is -7,200 s")


def test_events_still_count_after_the_clock_is_set_back(room):
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 600, "fault line=a-b")
        step(daemon, room, 5, "repair line=a-b")
    assert room.state["faults"] == {}
    assert room.alerts("clock")


def test_an_event_dated_a_little_ahead_cannot_outrank_the_next(room):
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 0, f"fault line=a-b time={at(30).isoformat()}")
        step(daemon, room, 1, "repair line=a-b")
    assert room.state["faults"] == {}
