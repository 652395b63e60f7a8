"""The keys, the channels and the rolling loop, as another program sees them."""

import json
import threading
from datetime import datetime

import pytest

from dispatcher import limits
from dispatcher.service.clock import SteppedClock
from tests.live import eventually
from tests.service.rig import heartbeats, quick_daemon, step, wait_for_commands, wait_for_role
from tests.support import START, mer, tiny


def test_a_fault_fills_every_key_and_channel(room):
    listener = room.redis.pubsub(ignore_subscribe_messages=True)
    listener.subscribe(room.key("commands"), room.key("alerts"))
    with quick_daemon(room.url):
        room.send("fault line=a-b eta_min=90")
        room.send("fault line=grid-d eta_min=90")
        room.tell("fault line=nowhere")
        wait_for_commands(room, "m1 go b")
        eventually(lambda: room.alerts("dark"))
    go = room.stream("commands")[-1]
    assert go.keys() >= {"seq", "time", "mer", "action", "station", "reason", "depart", "arrive"}
    trip = datetime.fromisoformat(go["arrive"]) - datetime.fromisoformat(go["depart"])
    assert trip.total_seconds() == 1200
    assert json.loads(room.redis.hget(room.key("fleet"), "m1"))["seq"] == int(go["seq"])
    assert (room.state["format"], sorted(room.state["faults"])) == (1, ["a-b", "grid-d"])
    assert room.plan["routes"][0]["mer"] == "m1"
    assert (room.status["applied"], room.status["rejected"]) == ("2", "1")
    assert datetime.fromisoformat(room.status["heartbeat"]) >= datetime.fromisoformat(go["time"])
    assert len(room.stream("events")) == 3
    assert all(name.startswith("mer:{tiny}:") for name in room.redis.scan_iter())

    heard = [message for _ in range(20) if (message := listener.get_message(timeout=0.01))]
    for name in ("commands", "alerts"):
        sent = [json.loads(m["data"]) for m in heard if m["channel"] == room.key(name)]
        assert [{k: str(v) for k, v in fields.items()} for fields in sent] == room.stream(name)


def test_a_position_in_mid_trip_sets_the_residual(room):
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 0, "fault line=a-b eta_min=110")
        step(daemon, room, 7, "position mer=m1 to=b eta_min=25")
    assert room.plan["routes"][0]["initial"] == {"station": "b", "travelling": True, "R": 4, "S": 4}


def test_serving_falls_due_on_arrival(room):
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 0, "fault line=a-b eta_min=110")
        step(daemon, room, 19.9)
        assert room.commands[-1] == "m1 go b"
        step(daemon, room, 20)
    assert room.commands[-1] == "m1 serve b"


def test_a_burst_is_one_solve(room):
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 0)
        before = len(daemon.pool.requests)
        step(daemon, room, 0, *(f"load bus=a load_kw={kw}" for kw in range(50)), "fault line=a-b")
        assert sum(not request.thorough for request in daemon.pool.requests[before:]) == 1
    assert room.commands[-1] == "m1 go b"


def test_news_that_overtakes_every_solve_does_not_starve_the_output(room):
    stop = threading.Event()

    def chatter():
        for kw in range(1, 10_000):
            room.send(f"load bus=d load_kw={kw}")
            if stop.wait(0.003):
                break

    with quick_daemon(room.url):
        (thread := threading.Thread(target=chatter)).start()
        try:
            room.send("fault line=a-b")
            wait_for_commands(room, "m1 go b")
            assert thread.is_alive()
        finally:
            stop.set()
            thread.join()


def test_an_answer_overtaken_by_a_repair_sends_nobody(room):
    with quick_daemon(room.url, clock=SteppedClock(START)) as daemon:
        step(daemon, room, 0)
        daemon.pool.gate.clear()
        room.tell("fault line=a-b")
        eventually(lambda: daemon.pool.requests[-1].state.faults)
        room.tell("repair line=a-b")
        daemon.pool.gate.set()
        step(daemon, room, 0)
    assert "m1 go b" not in room.commands


BAD = [
    (["type", "fualt", "line", "a-b"], "fault"),
    (["type", "fault", "line", "grid-dd"], "grid-d"),
    (["type", "fault"], "line"),
    (["type", "fault", "line", "a-b", "line", "b-c"], "twice"),
    (["type", "fault", "line", b"\xff\xfe"], "UTF-8"),
    (["type", "fault", "line", "a-b", "eta_min", "nan"], "eta_min"),
    (["type", "fault", "line", "a-b", "time", "2090-01-01T00:00:00Z"], "future"),
    (["type", "fault", "line", "a-b", "reason", "wind"], "reason"),
    (["type", "fault", "note", "x" * 20_000_000], "20,000,013 bytes"),
    ([f"f{n}" for n in range(20_000)], "10,000 fields"),
]


def test_bad_entries_are_set_aside_with_their_reasons(room):
    with quick_daemon(room.url):
        for words, _ in BAD:
            room.redis.execute_command("XADD", room.key("events"), "*", *words)
        room.tell("fault line=b-c")
    rejected = room.stream("rejected")
    for (_, cause), entry in zip(BAD, rejected, strict=True):
        assert cause in entry["reason"]
        assert len(json.dumps(entry)) < 2 * limits.EVENT_BYTES
    assert (rejected[1]["line"], rejected[7]["event_reason"]) == ("grid-dd", "wind")
    assert (room.status["applied"], list(room.state["faults"])) == ("1", ["b-c"])


def test_a_repeat_is_applied_once_even_across_a_restart(room):
    with quick_daemon(room.url):
        room.send("load bus=a load_kw=1 id=7")
        room.send("load bus=a load_kw=1 id=7")
        room.tell("load bus=a load_kw=2 id=7")
    with quick_daemon(room.url):
        room.tell("load bus=a load_kw=1 id=7")
    assert room.state["loads"]["a"]["load_kw"] == 2
    assert [room.status[name] for name in ("applied", "duplicates")] == ["4", "2"]


def test_a_restart_carries_on_with_its_pin_and_repeats_nothing(room):
    district = tiny(fleet=[mer("m1"), mer("m2")])
    with quick_daemon(room.url, district):
        room.send("pin mer=m2 station=d")
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 go b", "m2 go d")
    before, plan = room.stream("commands"), room.plan
    with quick_daemon(room.url, district) as daemon:
        wait_for_role(daemon, "leader")
        eventually(lambda: room.plan["time"] != plan["time"])
        heartbeats(room, 1)
    assert room.stream("commands") == before
    assert room.state["fleet"]["m2"]["pin"]["station"] == "d"
    assert room.status["applied"] == "2"


@pytest.mark.parametrize("option", ["protocol=3", "decode_responses=true", "socket_timeout=0.01"])
def test_url_options_meant_for_other_programs_do_no_harm(room, option):
    with quick_daemon(f"{room.url}?{option}"):
        room.tell("fault line=a-b")
    assert room.alerts("redis") == []
