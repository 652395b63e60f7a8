"""Retention, and the export that replays."""

import gc
import json
import sys

import pytest

import dispatcher
from dispatcher.service.clock import SteppedClock
from dispatcher.service.recovery.checkpoint import Retention
from tests.live import eventually
from tests.service.rig import quick_daemon, step
from tests.support import START, at, cli, minute, tiny

STORM = {
    0: "fault line=a-b eta_min=60",
    13: "position mer=m1 to=b eta_min=12",
    35: "fault line=grid-d eta_min=100",
    60: "repair line=a-b",
    135: "repair line=grid-d",
}


def export(room, tiny_file):
    path = tiny_file.with_name("events.jsonl")
    done = cli("export", tiny_file, "--redis", room.url, "-o", path)
    assert done.returncode == 0, done.stderr
    return dispatcher.read_events(path, tiny()), done.stderr


def play(daemon, room, events):
    now = 0
    while now <= max(events):
        wake = step(daemon, room, now, *filter(None, [events.get(now)]))[2]
        now = min([minute(wake), *(time for time in events if time > now)])


def test_an_exported_stream_replays_to_the_same_commands(room, tiny_file):
    room.send("fault line=nowhere")
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        play(daemon, room, STORM)
    events, said = export(room, tiny_file)
    replayed = dispatcher.replay_events(tiny(), events, solver="highs").commands
    texts = [c.model_dump(mode="json", exclude_none=True) for c in replayed]
    assert [{k: str(v) for k, v in c.items()} for c in texts] == room.stream("commands")
    assert len(replayed) >= 4 and "nowhere" in said


def test_an_event_dated_ahead_is_exported_as_it_was_applied(room, tiny_file):
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 0, f"fault line=a-b eta_min=60 time={at(30).isoformat()}")
    [event], _ = export(room, tiny_file)
    assert (event.time, event.estimate) == (at(0), at(90))


def test_a_trimmed_stream_exports_from_its_snapshot_and_replays(room, tiny_file):
    with quick_daemon(room.url, clock=SteppedClock(START), retention=Retention(3)) as daemon:
        step(daemon, room, 0, "fault line=a-b eta_min=100 id=first")
        for time in range(1, 5):
            step(daemon, room, time, f"load bus=b load_kw={time}0")
        step(
            daemon, room, 5, "fault line=a-b eta_min=100 id=first"
        )  # a repeat of one that is trimmed next
        step(daemon, room, 30, "load bus=c load_kw=0")
    events, _ = export(room, tiny_file)
    assert [event.type for event in events] == ["snapshot", "load", "load", "load"]
    result = dispatcher.replay_events(tiny(), events, until=at(80), solver="highs")
    assert round(result.restored_kwh) == round((60 * 10 + 40 * 50) / 60)
    assert [c.action for c in result.commands if c.action == "go"] == []


def test_retention_never_drops_an_unread_event(room):
    backlog = room.redis.pipeline()
    for kw in range(3_500):
        backlog.xadd(room.key("events"), {"type": "load", "bus": "d", "load_kw": kw})
    backlog.execute()
    with quick_daemon(room.url, retention=Retention(events=10)):
        eventually(lambda: room.status.get("applied") == "3500")
    assert room.redis.xlen(room.key("events")) <= 1_000
    assert room.alerts("data_loss") == []


@pytest.mark.slow
def test_memory_and_keys_stay_flat_over_a_month(room):
    def sizes(daemon):
        daemon.pool.requests.clear()
        gc.collect()
        counts = [room.redis.zcard(room.key(name)) for name in ("ids", "exceptions")]
        stored = room.redis.xlen(room.key("events")), *counts, len(json.dumps(room.state))
        return sys.getallocatedblocks(), room.redis.dbsize(), stored

    with quick_daemon(room.url, clock=SteppedClock(START), retention=Retention(days=2)) as daemon:
        marks = []
        for day in range(31):
            loads = [f"load bus=a load_kw={n} id={day}-{n}" for n in range(100)]
            step(daemon, room, day * 1440, *loads, "fault line=a-b eta_min=90", "fault line=x")
            step(daemon, room, day * 1440 + 90, "repair line=a-b", "position mer=m1 station=grid")
            marks += [sizes(daemon)] if day in (10, 30) else []
    (blocks, keys, stored), (later_blocks, later_keys, later_stored) = marks
    assert room.commands.count("m1 go b") == 31
    assert later_blocks - blocks < 2_000  # one object kept for each event since would pass this
    assert later_keys == keys
    assert all(late <= 1.1 * early for early, late in zip(stored, later_stored, strict=True))
