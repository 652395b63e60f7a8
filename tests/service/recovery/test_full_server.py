"""Streams are bounded in bytes, and a full server is trimmed back into use."""

import contextlib
import json
from datetime import UTC, datetime, timedelta

import pytest
import redis

from dispatcher.district.index import DistrictIndex
from dispatcher.service.export import exported
from dispatcher.service.recovery import retention
from dispatcher.service.recovery.checkpoint import Retention
from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.keyspace import Keyspace
from dispatcher.service.redis.usage import INPUT, OUTPUT
from tests.live import eventually
from tests.service.rig import quick_daemon, wait_for_alert, wait_for_commands, wait_for_role
from tests.support import tiny

MB = 2**20
JUNK = "x" * 15_000


def limit(room, spare):
    room.redis.config_set("maxmemory", most := room.redis.info()["used_memory"] + spare)
    return most


def size(room):
    keys = map(room.key, (*INPUT, *OUTPUT))
    return sum(room.redis.memory_usage(key, samples=0) or 0 for key in keys)


def fill(room):
    """Send large bad events until the server refuses one. Returns how many it took."""
    count = 0
    with contextlib.suppress(redis.exceptions.OutOfMemoryError):
        while room.send("fault line=nowhere", note=JUNK):
            count += 1
    return count


def test_a_daemon_started_on_a_server_full_of_unread_events_reads_them_all_and_makes_room(room):
    most = limit(room, 12 * MB)
    room.send("clearance line=grid-d")
    junk = fill(room)
    room.redis.config_set("maxmemory", most - MB)  # so that not even the lease fits
    with quick_daemon(room.url):
        wait_for_alert(room, "redis", "ran out of memory")
        eventually(lambda: room.status["rejected"] == str(junk) and size(room) < 6 * MB)
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 go b")
    assert room.status["applied"] == "2" and room.state["clearances"]
    assert room.alerts("data_loss") == []
    assert room.stream("rejected")


def test_the_default_retention_keeps_a_steady_flood_from_filling_a_small_server(room, monkeypatch):
    monkeypatch.setattr(retention, "_MEASURE_S", 0)
    limit(room, 8 * MB)
    with quick_daemon(room.url):
        for _ in range(40):  # with the rejections, three times what fits
            for _ in range(19):
                room.send("fault line=nowhere", note=JUNK)
            room.tell("fault line=nowhere", note=JUNK)
    assert (room.status["rejected"], room.alerts("redis")) == ("800", [])


@pytest.mark.slow
def test_a_stream_trimmed_by_size_exports_no_event_that_was_rejected(room, monkeypatch):
    monkeypatch.setattr(retention, "_MEASURE_S", 0)
    later = datetime.now(UTC) + timedelta(hours=3)
    with quick_daemon(room.url, retention=Retention(megabytes=1)):
        room.tell("fault line=a-b")
        for kw in range(150):
            room.send(f"repair line=a-b time={later.isoformat()}")  # only `rejected` tells of it
            room.send("fault line=nowhere", note=JUNK)
            room.tell(f"load bus=d load_kw={kw}")
    with parse_url(room.url).connect("") as link:
        lines = exported(Keyspace(link, "tiny"), DistrictIndex(tiny()), later, lambda *_: None)
        snapshot, *events = map(json.loads, lines)
    assert size(room) < MB
    assert list(snapshot["state"]["faults"]) == ["a-b"]
    assert [event.get("load_kw") for event in events] == list(range(150))[-len(events) :]


def test_the_other_streams_keep_their_newest_entries_within_the_size(room):
    with room.redis.pipeline() as old:
        for number in range(3_000):
            for name in ("alerts", "proposals"):
                old.xadd(room.key(name), {"number": number, "message": "x" * 300})
        old.execute()
    with quick_daemon(room.url, retention=Retention(megabytes=1)) as daemon:
        wait_for_role(daemon, "leader")
    assert size(room) < MB / 4
    assert room.stream("proposals")[-1]["number"] == "2999"


def test_a_user_who_may_not_measure_still_dispatches(room):
    room.redis.execute_command("ACL", "SETUSER", "blind", *["on", "nopass", "~*", "&*", "+@all"])
    room.redis.execute_command("ACL", "SETUSER", "blind", "-info", "-memory")
    with quick_daemon(room.url.replace("//", "//blind:any@")):
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 go b")
    assert room.alerts("redis") == []
