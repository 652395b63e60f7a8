"""Redis holds less than it did, or something else, and the daemon notices and mends it."""

import json

import pytest

from dispatcher.errors import InputError
from dispatcher.service.clock import SteppedClock
from dispatcher.service.recovery.checkpoint import Retention
from tests.live import Room, eventually
from tests.service.rig import (
    gapless,
    health,
    heartbeats,
    quick_daemon,
    step,
    wait_for_alert,
    wait_for_commands,
    wait_for_role,
)
from tests.support import START, mer, tiny, tiny_data


def storm(room):
    room.send("fault line=nowhere")
    room.tell("fault line=a-b id=1")
    wait_for_commands(room, "m1 go b")
    return room.redis.xrange(room.key("commands"))


def backup(room):
    names = ("events", "commands", "state", "status", "fleet", "ids", "checkpoint")
    copy = room.redis.pipeline()
    for name in names:
        copy.copy(room.key(name), f"backup:{name}")
    copy.execute()

    def restore():
        back = room.redis.pipeline().delete(*map(room.key, (*names, "lease")))
        for name in names:
            back.copy(f"backup:{name}", room.key(name))
        back.execute()

    return restore


@pytest.mark.parametrize("words", ["empty", "older data"])
def test_a_leader_restores_a_server_that_has_lost_data(room, words):
    with quick_daemon(room.url):
        room.tell("load bus=d load_kw=5")
        restore = backup(room)
        commands = storm(room)
        room.redis.flushall() if words == "empty" else restore()
        wait_for_alert(room, "data_loss", words)
        room.tell("fault line=b-c")
    assert room.redis.xrange(room.key("commands"))[: len(commands)] == commands
    assert sorted(room.state["faults"]) == ["a-b", "b-c"]
    assert (room.status["applied"], len(room.alerts("data_loss"))) == ("3", 1)
    assert gapless(room)


def test_a_standby_restores_an_emptied_server_when_the_leader_is_gone_too(room):
    with quick_daemon(room.url) as leader:
        wait_for_role(leader, "leader")
        with quick_daemon(room.url) as standby:
            commands = storm(room)
            remembered = standby.contexts["tiny"].memory.orders["commands"]
            eventually(lambda: len(remembered) == len(commands))
            room.redis.set(room.key("lease"), "held, so that the standby cannot lead yet")
            leader.__exit__()
            room.redis.flushall()
            wait_for_alert(room, "data_loss", "empty")
    assert room.redis.xrange(room.key("commands")) == commands
    assert list(room.state["faults"]) == ["a-b"]


def test_a_stale_memory_never_undoes_another_leaders_work(room):
    with quick_daemon(room.url) as old:
        storm(room)
        newcomer = quick_daemon(room.url)  # it is handed the emptied server's lease
        token = newcomer.contexts["tiny"].token
        room.redis.pipeline().flushall().set(room.key("lease"), token).execute()
        with newcomer:
            wait_for_alert(room, "data_loss", "never saw it")
            room.tell("fault line=grid-d")
        wait_for_role(old, "leader")
        heartbeats(room, 1)
    assert list(room.state["faults"]) == ["grid-d"]


DAMAGE = {
    "`state` is gone": lambda r: r.redis.delete(r.key("state")),
    "`state` is corrupt": lambda r: r.redis.set(r.key("state"), b'{"format": 1, "fl\xff'),
    "no usable cursor,": lambda r: r.redis.delete(r.key("status")),
    "no usable cursor.": lambda r: r.redis.hset(r.key("status"), "cursor", "soon"),
    "no usable applied, seq, revision": lambda r: r.redis.hset(
        r.key("status"), mapping={"applied": "x", "seq": "1.5", "revision": b"\xff", "offset": "?"}
    ),
}


@pytest.mark.parametrize("words", ["`state` is gone", "`state` is corrupt", *list(DAMAGE)[2::2]])
def test_a_running_daemon_mends_a_damaged_key_from_memory(room, words):
    with quick_daemon(room.url):
        storm(room)
        DAMAGE[words](room)
        wait_for_alert(room, "data_loss", words)
        room.tell("fault line=b-c")
    assert sorted(room.state["faults"]) == ["a-b", "b-c"]
    assert (room.status["applied"], room.status["rejected"]) == ("2", "1")
    assert (room.commands.count("m1 go b"), gapless(room)) == (1, True)


@pytest.mark.parametrize("words", [words for words in DAMAGE if "corrupt" not in words])
def test_a_new_daemon_rebuilds_what_is_damaged_and_sends_no_command_again(room, words):
    with quick_daemon(room.url):
        storm(room)
    DAMAGE[words](room)
    with quick_daemon(room.url) as daemon:
        wait_for_alert(room, "data_loss")
        room.tell("load bus=d load_kw=5")
        eventually(lambda: health(daemon).resting)
    assert list(room.state["faults"]) == ["a-b"]
    assert (room.commands.count("m1 go b"), gapless(room)) == (1, True)


def test_a_state_changed_by_another_program_is_named_and_used(room):
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 0)
        room.redis.set(room.key("state"), json.dumps(room.state | {"hold": True}))
        wait_for_alert(room, "data_loss", "changed `state`")
        step(daemon, room, 1, "fault line=a-b")
    assert "m1 go b" not in room.commands


def test_a_lost_state_is_rebuilt_from_the_snapshot_that_trimming_left(room):
    with quick_daemon(room.url, retention=Retention(events=2)):
        room.tell("fault line=a-b")
        for kw in range(1, 8):
            room.tell(f"load bus=d load_kw={kw}")
    assert "fault" not in [event["type"] for event in room.stream("events")]
    room.redis.delete(room.key("state"))
    room.redis.set(room.key("checkpoint"), "corrupt")
    with quick_daemon(room.url):
        room.tell("fault line=b-c")
    assert (sorted(room.state["faults"]), room.status["applied"]) == (["a-b", "b-c"], "9")


@pytest.mark.parametrize(("text", "words"), [('{"format": 2}', "format 2"), ("{", "delete that")])
def test_a_state_that_cannot_be_read_is_refused_untouched(room, text, words):
    room.redis.set(room.key("state"), text)
    with quick_daemon(room.url) as daemon, pytest.raises(InputError, match=words):
        eventually(daemon.check)
    assert (room.redis.keys(), room.redis.get(room.key("state"))) == ([room.key("state")], text)


def test_a_refused_district_is_unwell_while_the_others_go_on_and_resumes_when_mended(room):
    other = Room(room.url, "other")
    room.redis.set(room.key("state"), '{"format": 2}')
    with quick_daemon(room.url, tiny(), tiny(name="other")) as daemon:
        other.send("fault line=a-b")
        wait_for_commands(other, "m1 go b")
        wait_for_role(daemon, "refused")
        daemon.check()
        assert "format 2" in health(daemon).problem
        assert daemon.contexts["other"].health.problem is None
        room.redis.delete(room.key("state"))
        wait_for_role(daemon, "leader")


def test_unread_events_that_were_trimmed_are_counted(room):
    with quick_daemon(room.url):
        room.tell("fault line=a-b")
    for kw in range(1, 6):
        room.send(f"load bus=d load_kw={kw}")
    room.redis.xtrim(room.key("events"), 2, approximate=False)
    with quick_daemon(room.url):
        wait_for_alert(room, "data_loss", "3 events were trimmed")
        room.tell("repair line=a-b")
        room.redis.xtrim(room.key("events"), 0, approximate=False)  # all read, so nothing is lost
        heartbeats(room, 4)
    assert (len(room.alerts("data_loss")), room.status["applied"]) == (1, "4")


def test_a_stream_begun_again_with_lower_ids_is_read_whole(room):
    with quick_daemon(room.url, retention=Retention(events=3)):
        for kw in range(1, 5):
            room.tell(f"load bus=d load_kw={kw}")
        repair = {"type": "repair", "line": "a-b", "time": START.isoformat()}
        anew = room.redis.pipeline().delete(room.key("events"))
        for number in range(1, 2_501):
            anew.xadd(room.key("events"), repair, f"{number}-0")
        anew.execute()
        eventually(lambda: room.status["applied"] == "2504")
    assert len(room.alerts("data_loss")) == 1


def test_a_changed_district_keeps_what_applies_and_names_the_rest(room):
    with quick_daemon(room.url, tiny(fleet=[mer("m1"), mer("m2")])):
        room.send("fault line=a-b")
        room.send("fault line=grid-d")
        eventually(lambda: room.redis.hlen(room.key("fleet")) == 2)
    data = tiny_data()
    with quick_daemon(room.url, tiny(buses=data["buses"][:-1], lines=data["lines"][:-1])):
        [message] = wait_for_alert(room, "district")
    assert "the fault on line grid-d" in message and "the MER m2" in message
    assert (list(room.state["faults"]), room.commands[-1]) == (["a-b"], "m2 standby d")


def test_a_deleted_command_stream_is_named_and_put_back(room):
    with quick_daemon(room.url):
        commands = storm(room)
        room.redis.delete(room.key("commands"))
        wait_for_alert(room, "data_loss", "`commands` is gone")
    assert room.redis.xrange(room.key("commands"))[: len(commands)] == commands and gapless(room)
