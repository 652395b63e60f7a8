"""Trips and other dangers in the daemon: by every way in, and ahead of any order."""

import json
from contextlib import ExitStack

import pytest

from dispatcher.console.server import serving
from dispatcher.service.leader import leadership
from dispatcher.service.redis.keyspace import Keyspace
from tests.console.rig import TOKEN, ask
from tests.live import eventually
from tests.service.feeders import awaited, carry_out, feeders, feeders_data, transfer
from tests.service.ingest.test_reports import ago
from tests.service.rig import health, heartbeats, quick_daemon, wait_for_alert
from tests.service.test_steps import cli, close_the_tie, tied
from tests.support import mer


@pytest.mark.parametrize("way", ["stream", "channel", "send", "http"])
@pytest.mark.slow
def test_each_report_comes_in_by_each_way(room, tmp_path, way):
    (file := tmp_path / "tiny.json").write_text(json.dumps(feeders_data(6)))

    def tell(kind, **fields):
        count = len(room.stream("events"))
        if way == "stream":
            room.send(kind, **{name: str(value).lower() for name, value in fields.items()})
        elif way == "channel":
            room.redis.publish(room.key("events"), json.dumps({"type": kind, **fields}))
        elif way == "send":
            flags = (
                f"--{k.replace('_', '-')}" + f"={v}" * (v is not True) for k, v in fields.items()
            )
            assert "1 applied" in cli("send", file, kind, *flags, "--redis", room.url).stdout
        else:
            assert ask(url, "/v1/events", {"type": kind, **fields}, TOKEN)[0] == 200
        eventually(lambda: room.status["applied"] == str(count + 1))

    with ExitStack() as stack:
        daemon = stack.enter_context(quick_daemon(room.url, feeders(6)))
        url = stack.enter_context(serving(daemon, "127.0.0.1:0", TOKEN, []))
        eventually(lambda: room.redis.pubsub_numsub(room.key("events"))[0][1] and room.status)
        tell("tripped", line="head1")
        assert room.state["suspects"][0]["buses"] == ["a1", "b1", "c1"]
        tell("release", line="head1")
        carry_out(room, "close", "head1")
        tell("switch", line="middle2", open=True, planned=True)
        carry_out(room, "close", "tie2")
        tell("fault", line="line3", cut_clear=True, ready=True)
        assert awaited(room, "close", "line3")["ends_outage"]
        tell("repair", line="line3")
        transfer(room, 6)
        tell("repair", line="line6")
        tell("ack", step=awaited(room, "attend", "tie6")["step"], there=True)
        awaited(room, "close", "middle6")
        steps = ask(url, "/v1/steps")[1]["steps"]
    assert (steps[-2]["action"], steps[-1]["then_open"]) == ("attend", "tie6")
    assert [step["line"] for step in steps if step.get("ends_outage")] == ["line3"]
    assert (room.state["suspects"], room.state["faults"]) == ([], {})


@pytest.mark.parametrize("setting", ["hold", "mode mode=advisory", "backlog"])
def test_a_danger_and_its_open_are_in_the_commit_of_their_cause(room, monkeypatch, setting):
    commit, commits = Keyspace.commit, []

    def watched(keyspace, before, writes):
        commits.append(writes)
        return commit(keyspace, before, writes)

    monkeypatch.setattr(Keyspace, "commit", watched)
    with quick_daemon(room.url, tied()) as daemon:
        close_the_tie(room)
        room.tell("switch line=tie open=false")
        if setting == "backlog":
            monkeypatch.setattr(leadership, "_CURRENT_S", -1)
        else:
            room.tell(setting)
        room.tell("clearance bus=c crew=k")
        sample = health(daemon).metrics.registry.get_sample_value
        eventually(lambda: sample("dispatcher_dangers", {"district": "tiny"}) == 1)
    first = next(writes for writes in commits if room.status["cursor"] in writes[-1])
    sent = [json.loads(write[2]) for write in first if write[0] == "PUBLISH"]
    assert ("clearance", "danger") in [(each.get("kind"), each.get("rank")) for each in sent]
    assert ("open", "tie") in [(each.get("action"), each.get("line")) for each in sent]
    assert all(alert["rank"] for alert in room.stream("alerts"))


def overtake(monkeypatch, send):
    """Call `send` between the first decision to serve or to close and its commit."""
    commit, sent = Keyspace.commit, []

    def overtaken(keyspace, before, writes):
        orders = (write for write in writes if write[:2] in ORDERS)
        if not sent and any({"serve", "close"} & set(write) for write in orders):
            sent.append(send())
        return commit(keyspace, before, writes)

    monkeypatch.setattr(Keyspace, "commit", overtaken)
    return sent


ORDERS = ("XADD", "switching"), ("XADD", "commands")
ENERGISING = {
    "close": ({}, ["fault line=a-b"]),
    "serve": ({"fleet": [mer(start="c")]}, ["fault line=tie", "fault line=a-b"]),
}


@pytest.mark.parametrize("mode", ["auto", "advisory"])
@pytest.mark.parametrize("action", ENERGISING)
@pytest.mark.slow
def test_nothing_is_energised_past_an_unread_trip(room, monkeypatch, action, mode):
    keys, faults = ENERGISING[action]
    monkeypatch.setattr(leadership, "_PATIENCE", 0)
    sent = overtake(monkeypatch, lambda: room.send("tripped line=b-c"))
    for fault in faults:
        room.send(fault, time=ago(600))
    with quick_daemon(room.url, tied({"mode": mode}, **keys)):
        if mode == "advisory":
            proposal = eventually(lambda: room.stream("proposals"))[0]
            assert proposal["action"] == action
            room.send(f"approve proposal={proposal['proposal']}")
        eventually(lambda: sent and room.status["cursor"] == sent[0])
        heartbeats(room, 1)
    assert not {"close tie", "m1 serve c"} & {*room.steps, *room.commands}
    reasons = [entry["reason"] for entry in room.stream("rejected")]
    assert ["approve it again" in reason for reason in reasons] == [True] * (mode == "advisory")
    assert int(room.status["applied"]) + len(reasons) == len(room.stream("events"))


@pytest.mark.parametrize("hidden", ["in a reason", "behind a burst"])
@pytest.mark.slow
def test_a_close_waits_for_a_trip_that_is_hard_to_see(room, monkeypatch, hidden):
    def send():
        if hidden == "in a reason":
            return room.send("decline seq=9", reason="The breaker has tripped again")
        burst = room.redis.pipeline()
        for _ in range(5_000):
            burst.xadd(room.key("events"), {"type": "hold", "active": "false"})
        return burst.xadd(room.key("events"), {"type": "tripped", "line": "b-c"}).execute()[-1]

    sent, commit, read = overtake(monkeypatch, send), Keyspace.commit, []

    def watched(keyspace, before, writes):
        orders = commit(keyspace, before, writes)
        read.extend(sent[0] in writes[-1] for _ in orders)
        return orders

    monkeypatch.setattr(Keyspace, "commit", watched)
    with quick_daemon(room.url, tied()):
        room.send("fault line=a-b", time=ago(600))
        eventually(lambda: sent and room.status["cursor"] == sent[0])
    assert all(read)


def test_lines_are_suspect_after_a_trip_though_a_mer_may_be_live_on_them(room):
    with quick_daemon(room.url, tied(fleet=[mer(start="c")])):
        room.send("fault line=tie", time=ago(600))
        room.send("fault line=a-b")
        eventually(lambda: room.commands == ["m1 serve c"])
        room.tell("repair line=a-b")
        room.tell("tripped line=b-c")
        room.tell(f"ack seq={room.state['seq']}")
        heartbeats(room, 1)
    assert [each["buses"] for each in room.state["suspects"]] == [["c"]]
    assert room.commands.count("m1 serve c") == 1


def test_a_trip_dated_in_the_wrong_zone_stands_and_one_that_is_lost_raises_an_alert(room):
    with quick_daemon(room.url, tied()):
        room.tell("tripped line=b-c", time=ago(-7 * 3600))
        assert room.state["suspects"]
        room.tell("release line=b-c")
        assert not room.state["suspects"]
        room.tell("tripped line=b-c", time=ago(30))
        room.tell("tripped line=nowhere")
        room.tell("decline seq=99 reason=tripped")
        room.redis.publish(room.key("events"), '{"type": "tripped", "line": ["b-c"]}')
        wait_for_alert(room, "doubt", "not nested")
    stands, overruled, rejected, declined, _ = room.alerts("doubt")
    assert "command 99 is not in force. Send it as a `tripped` event" in declined
    assert "The trip of b-c is dated" in stands
    assert "dated before its release" in overruled
    assert "trip was rejected" in rejected and "nowhere" in rejected
