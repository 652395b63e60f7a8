"""These feeds belong to no daemon, so all that they show has come through Redis."""

import pytest

from dispatcher.console.feed import Feed
from dispatcher.district.index import DistrictIndex
from dispatcher.service.clock import SteppedClock
from dispatcher.service.daemon import Setup
from dispatcher.service.redis.connection import parse_url
from tests.live import eventually, server_in
from tests.support import START, at, folded, plan, tiny

FAULT = (0, "fault line=a-b eta_min=70")


def stale(feed):
    return [cause["kind"] for cause in feed.changes([])["stale"]]


def feed_for(url, name="tiny", **setup):
    return Feed(DistrictIndex(tiny(name=name)), Setup(parse_url(url), **setup))


@pytest.fixture
def left(room):
    """What a daemon that stopped at the start left behind."""
    room.redis.set(room.key("state"), folded(tiny(), FAULT)[1].model_dump_json())
    room.redis.set(room.key("plan"), plan(tiny(), FAULT).to_json())
    room.redis.hset(room.key("status"), mapping={"revision": 1, "heartbeat": START.isoformat()})
    return room


def test_a_plan_is_stale_once_it_is_over_a_span_old(rig):
    rig.room("quiet")
    clock = SteppedClock(at(10))
    feed = feed_for(rig.server.url, "quiet", clock=clock)
    assert stale(feed) == []
    clock.time = at(11)
    assert eventually(lambda: stale(feed)) == ["plan"]


def test_an_old_heartbeat_is_stale_at_first_sight_and_a_new_commit_mends_it(left):
    feed = feed_for(left.url)
    assert "heartbeat" in stale(feed)
    left.redis.hincrby(left.key("status"), "revision")
    eventually(lambda: "heartbeat" not in stale(feed))


def test_a_daemon_that_stops_is_noticed_though_the_clock_stands_still(left, monkeypatch):
    monkeypatch.setattr("dispatcher.console.feed.SILENT_S", 0.1)
    feed = feed_for(left.url, clock=SteppedClock(START))
    assert eventually(lambda: stale(feed)) == ["heartbeat"]


def test_a_state_that_cannot_be_read_is_named(left):
    left.redis.set(left.key("state"), '{"format": 99}')
    (cause,) = feed_for(left.url).changes([])["stale"]
    assert "format 99" in cause["message"]


def test_losing_redis_is_stale_and_keeps_the_last_picture(tmp_path):
    with server_in(tmp_path) as server:
        feed = feed_for(server.url)
        assert "redis" not in stale(feed)
    eventually(lambda: stale(feed) == ["redis"])
    assert feed.changes([])["sections"]["grid"]["supply"] == "fffff"
