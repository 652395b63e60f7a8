"""Reports that are sent together reach the stream, and the planner, together."""

import pytest
import redis

from dispatcher.service.ingest import stream
from dispatcher.service.leader import leadership, scheduler
from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.keyspace import Keyspace
from tests.live import Room, eventually, server_in
from tests.service.rig import quick_daemon, wait_for_commands

FAULTS = [{"type": "fault", "line": line} for line in ("grid-d", "b-c", "a-b")]


def add(url, events):
    with parse_url(url).connect("mer:{tiny}:events") as link:
        return Keyspace(link, "tiny").add_events(events)


def test_a_batch_is_one_transaction_and_a_user_who_is_denied_those_still_sends_it_once(tmp_path):
    with server_in(tmp_path) as server:
        room = Room(server.url)
        ids = add(server.url, FAULTS)
        assert room.redis.info("commandstats")["cmdstat_exec"]["calls"] == 1
        room.redis.execute_command("ACL", "SETUSER", "default", "-multi", "-exec")
        ids += add(server.url, FAULTS)
        assert [entry for entry, _ in room.redis.xrange(room.key("events"))] == ids
        assert room.stream("events") == 2 * FAULTS


def test_a_batch_that_the_server_refuses_raises_its_reason(room):
    room.redis.set(room.key("events"), "no stream")
    with pytest.raises(redis.ResponseError, match="WRONGTYPE"):
        add(room.url, FAULTS)


def test_no_plan_is_made_on_a_part_of_a_batch_however_slowly_it_is_read(room, monkeypatch):
    monkeypatch.setattr(stream, "_BATCH_S", -1)  # each turn takes one event
    monkeypatch.setattr(scheduler, "_BURST_S", 0)  # and outlasts the wait for a burst to end
    monkeypatch.setattr(leadership, "_CURRENT_S", 1e6)
    with quick_daemon(room.url) as daemon:
        eventually(lambda: room.plan)
        add(room.url, FAULTS)
        wait_for_commands(room, "m1 go b")
    assert {len(request.state.faults) for request in daemon.pool.requests} == {0, 3}
    assert room.commands == ["m1 go b"]
