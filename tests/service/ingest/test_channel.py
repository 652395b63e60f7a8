"""Messages on the `events` channel reach the stream once each, in order."""

import json

from dispatcher.service.ingest import channel
from dispatcher.service.leader.leadership import Leadership
from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.keyspace import script
from tests.chaos.wire import Wire
from tests.live import eventually
from tests.service.rig import heartbeats, quick_daemon, wait_for_alert, wait_for_role

FLAPS = [{"type": kind, "line": "a-b"} for kind in ("fault", "repair", "fault", "fault")]
CREW = [
    {"type": "clearance", "line": "a-b", "active": "false"},
    {"type": "fault", "line": "a-b"},
    {"type": "clearance", "line": "a-b"},
    {"type": "repair", "line": "a-b"},
]


def listeners(room):
    return room.redis.pubsub_numsub(room.key("events"))[0][1]


def publish(room, messages):
    eventually(lambda: listeners(room) == 1)
    for message in messages:
        room.redis.publish(room.key("events"), json.dumps(message))


def queue(daemon):
    return daemon._runners[0]._bridge._relay._queue


def wait_for_events(room, count):
    eventually(lambda: room.redis.xlen(room.key("events")) >= count)


def test_two_daemons_copy_identical_messages_once_each(room):
    with quick_daemon(room.url), quick_daemon(room.url):
        publish(room, FLAPS * 200)
        wait_for_events(room, 800)
        heartbeats(room, 5)
    assert room.stream("events") == FLAPS * 200


def test_a_message_published_as_the_first_commit_lands_is_heard(room, monkeypatch):
    begin = Leadership.__init__

    def begin_and_publish(*arguments):
        begin(*arguments)
        room.redis.publish(room.key("events"), json.dumps(FLAPS[0]))

    monkeypatch.setattr(Leadership, "__init__", begin_and_publish)
    with quick_daemon(room.url):
        eventually(lambda: room.status.get("applied") == "1")
    assert room.alerts("channel") == []


def test_order_holds_through_a_cut_and_a_takeover_and_each_is_an_alert(server, room):
    with Wire(server.port) as wire, quick_daemon(wire.url) as leader:
        wait_for_role(leader, "leader")
        with quick_daemon(room.url) as standby:
            wait_for_role(standby, "standby")
            publish(room, CREW[:2])
            wait_for_events(room, 2)
            room.redis.client_kill_filter(_type="pubsub")
            wait_for_alert(room, "channel", "went unheard for up to")
            publish(room, CREW[2:])
            wait_for_events(room, 4)
            leader.__exit__()
            wait_for_alert(room, "channel", "the leader changed")
            publish(room, CREW)
            wait_for_events(room, 8)
    assert room.stream("events") == CREW * 2


def test_a_deposed_daemon_copies_nothing_even_when_it_leads_again(room):
    with quick_daemon(room.url) as daemon:
        wait_for_role(daemon, "leader")
        room.redis.set(room.key("lease"), "another")
        publish(room, CREW)
        eventually(lambda: len(queue(daemon)) == 4)
        room.redis.hset(room.key("status"), "leader", "another")
        eventually(lambda: listeners(room) == 0)
        room.redis.delete(room.key("lease"))
        wait_for_alert(room, "channel", "4 channel messages were dropped")
        wait_for_role(daemon, "leader")
        publish(room, FLAPS[:1])
        wait_for_events(room, 1)
    assert room.stream("events") == FLAPS[:1]


def test_a_copy_that_arrives_after_a_later_relays_is_refused(room):
    def copy(relay, first_mark):
        keys = map(room.key, ("lease", "events", "copied:last"))
        return link.call(
            "EVAL", script("copy"), 3, *keys, "us", relay, first_mark, 0, 2, "by", relay
        )

    room.redis.set(room.key("lease"), "us")
    with parse_url(room.url).connect("") as link:
        replies = [copy("a", ""), copy("a", ""), copy("b", "a 1"), copy("a", "")]
    assert replies == [b"copied"] * 3 + [b"overtaken"]
    assert room.stream("events") == [{"by": "a"}, {"by": "b"}]


def test_a_copy_whose_reply_was_lost_is_not_made_twice(server, room):
    with Wire(server.port) as wire, quick_daemon(wire.url) as daemon:
        wait_for_role(daemon, "leader")
        wire.lose_reply_to(b"a-b")  # the copy is the first request to name the line
        publish(room, FLAPS[:1])
        wait_for_alert(room, "channel", "went unheard")
        publish(room, FLAPS[:1])
        eventually(lambda: room.status["applied"] == "2")
        heartbeats(room, 1)
    assert (wire.replies_lost, room.stream("events")) == (1, FLAPS[:1] * 2)


def test_messages_wait_out_a_full_server_and_those_past_the_limit_are_counted(room, monkeypatch):
    monkeypatch.setattr(channel, "MOST_WAITING", 3)
    with quick_daemon(room.url) as daemon:
        wait_for_role(daemon, "leader")
        room.redis.config_set("maxmemory", 1)
        publish(room, FLAPS)
        wait_for_role(daemon, "waiting")
        eventually(lambda: queue(daemon).dropped)
        room.redis.config_set("maxmemory", 0)
        wait_for_alert(room, "channel", "1 channel messages were dropped")
    assert room.stream("events") == FLAPS[:3]


def test_a_bad_message_is_rejected_like_any_entry(room):
    bad = [b"", b"{", b"\xff", b"[1]", b'{"type": {"a": 1}}', b"[" * 5_000, b" " * 1_000_000]
    with quick_daemon(room.url) as daemon:
        wait_for_role(daemon, "leader")
        for message in bad:
            room.redis.publish(room.key("events"), message)
        publish(room, [{"type": "fault", "line": "a-b", "eta_min": 70.5, "note": None}])
        eventually(lambda: room.status["applied"] == "1")
    assert len(room.stream("rejected")) == len(bad)
    assert list(room.state["faults"]) == ["a-b"]


def test_a_user_who_may_not_subscribe_is_told_so_and_the_stream_still_works(room):
    rules = "on nopass ~* +@all &mer:{tiny}:commands &mer:{tiny}:alerts"
    room.redis.execute_command("ACL", "SETUSER", "deaf", *rules.split())
    with quick_daemon(room.url.replace("//", "//deaf:any@")):
        wait_for_alert(room, "channel", "cannot be used")
        room.tell("fault line=a-b")
