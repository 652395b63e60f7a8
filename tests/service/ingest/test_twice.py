"""A log that is sent twice to a live daemon, by each way in."""

import json
from datetime import UTC, datetime

import pytest

from dispatcher.console.server import serving
from dispatcher.times import iso
from tests.console.rig import TOKEN, ask
from tests.live import eventually
from tests.service.rig import heartbeats, quick_daemon
from tests.service.test_steps import cli, rebuild, tied

TICKET = [
    {"type": "fault", "line": "a-b", "id": "1"},
    {"type": "clearance", "line": "a-b", "id": "2"},
    {"type": "repair", "line": "a-b", "id": "3"},
    {"type": "clearance", "line": "a-b", "active": "false", "id": "4"},
]


@pytest.mark.parametrize("way", ["stream", "channel", "send", "http"])
@pytest.mark.slow
def test_a_ticket_that_is_sent_again_leaves_only_its_clearance(room, tiny_file, tmp_path, way):
    (file := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, TICKET)))
    key = room.key("events")
    with quick_daemon(room.url) as daemon, serving(daemon, "127.0.0.1:0", TOKEN) as url:
        send = {
            "stream": lambda: [room.redis.xadd(key, event) for event in TICKET],
            "channel": lambda: [room.redis.publish(key, json.dumps(event)) for event in TICKET],
            "send": lambda: cli("send", tiny_file, "--file", file, "--redis", room.url),
            "http": lambda: ask(url, "/v1/events", TICKET, TOKEN),
        }[way]
        eventually(lambda: room.redis.pubsub_numsub(key)[0][1])
        send()
        eventually(lambda: room.status.get("applied") == "4")
        heartbeats(room, 1)
        commands = room.commands
        send()
        eventually(lambda: room.status["applied"] == "8")
        heartbeats(room, 1)
        assert (room.state["faults"], len(room.state["clearances"])) == ({}, 1)
        assert "m1 go b" not in room.commands[len(commands) :]
        assert any("It stands, since its crew" in doubt for doubt in room.alerts("doubt"))
        room.tell("clearance line=a-b active=no id=5")
        assert room.state["clearances"] == []


@pytest.mark.slow
def test_what_was_refused_or_released_stays_so_after_a_restart_and_a_rebuild(room):
    texts = ["tripped line=a-b", "release line=b-c", "release line=a-b", "tripped line=b-c"]

    def send():
        with quick_daemon(room.url, tied()):
            for number, text in enumerate(texts):
                room.tell(text, id=number)
        return [each["line"] for each in room.state["suspects"]]

    assert send() == send() == ["b-c"]
    assert "when it first came" in room.stream("rejected")[1]["reason"]
    assert [each["line"] for each in rebuild(room, tied())["suspects"]] == send() == ["b-c"]


def test_a_ticket_that_states_new_times_is_a_new_outage_and_is_ended_again(room):
    with quick_daemon(room.url):
        for text in ["fault line=a-b id=1", "repair line=a-b id=2"] * 2:
            room.tell(text, time=iso(datetime.now(UTC)))
            assert bool(room.state["faults"]) == text.startswith("fault")
