"""Switching steps through the daemon: published once, and kept through losses and edits."""

import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import dispatcher
from dispatcher.cli import app
from dispatcher.district.index import DistrictIndex
from dispatcher.orders.replan import Request, replan
from dispatcher.runs import make_options
from dispatcher.service.doctor import check_server
from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.keyspace import Keyspace
from dispatcher.state.grid.renaming import with_switches_noted
from dispatcher.state.model import Step, StepProposal
from dispatcher.state.stored import carry_over
from tests.live import daemon_for, eventually, tied_data
from tests.service.rig import health, heartbeats, quick_daemon, wait_for_alert, wait_for_commands
from tests.support import START, folded, mer

WEAK = [mer(power_kw=5)]  # it can light nothing, so all is left to the switches


def tied(settings=None, names=None, **keys):
    data = tied_data(settings, **{"fleet": WEAK, **keys})
    for line in data["lines"]:
        line["id"] = (names or {}).get(line["id"], line["id"])
    return dispatcher.parse_district(data)


def cli(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def close_the_tie(room):
    room.send("fault line=a-b")
    eventually(lambda: room.steps == ["close tie"])


def test_a_step_is_published_once_counted_and_completed_after_a_restart(room):
    listener = room.redis.pubsub(ignore_subscribe_messages=True)
    listener.subscribe(room.key("switching"))
    with daemon_for(room.url, tied()) as daemon:
        close_the_tie(room)
        sample, labels = health(daemon).metrics.registry.get_sample_value, {"district": "tiny"}
        eventually(lambda: sample("dispatcher_steps_outstanding", labels) == 1)
        assert sample("dispatcher_steps_total", labels) == 1
    assert json.loads(eventually(listener.get_message)["data"])["step"] == 1
    assert set(room.stream("switching")[0]) == {"step", "time", "line", "action", "reason"}
    assert room.redis.hkeys(room.key("steps")) == ["tie"]
    findings = check_server(parse_url(room.url), DistrictIndex(tied()))
    assert any("1 of them outstanding" in finding.found for finding in findings)
    with quick_daemon(room.url, tied()):
        room.tell("switch line=tie open=false")
    assert (room.steps, room.status["step"], room.state["steps"]) == (["close tie"], "1", {})
    assert not room.redis.exists(room.key("steps"))


@pytest.mark.parametrize("report", ["clearance bus=c", "fault line=tie"])
def test_no_close_goes_out_past_an_unread_report(room, monkeypatch, report):
    commit, sent = Keyspace.commit, []

    def overtaken(keyspace, before, writes):
        if not sent and any(write[1] == "switching" for write in writes):
            sent.append(room.send(report))
        return commit(keyspace, before, writes)

    monkeypatch.setattr(Keyspace, "commit", overtaken)
    with quick_daemon(room.url, tied()):
        room.send("fault line=a-b")
        eventually(lambda: sent and room.status["cursor"] == sent[0])
        heartbeats(room, 1)
    assert "close tie" not in room.steps


@pytest.mark.parametrize("whole", [True, False])
def test_lost_steps_are_put_back_under_their_own_ids(room, whole):
    with quick_daemon(room.url, tied()):
        close_the_tie(room)
        before = room.redis.xrange(room.key("switching"))
        room.redis.flushall() if whole else room.redis.delete(room.key("switching"))
        wait_for_alert(room, "data_loss", "1 steps")
    assert room.redis.xrange(room.key("switching")) == before
    assert list(room.state["steps"]) == room.redis.hkeys(room.key("steps")) == ["tie"]


def rebuild(room, district, *lost):
    room.redis.delete(*map(room.key, ("state", "status", *lost)))
    with quick_daemon(room.url, district):
        wait_for_alert(room, "data_loss", "rebuilt")
        room.tell("load bus=d weight=2")
    return room.state


def test_a_rebuild_tells_ordered_openings_from_stray_ones_and_repeats_no_number(room):
    with quick_daemon(room.url, tied()):
        close_the_tie(room)
        room.tell("switch line=tie open=false")
        room.tell("repair line=a-b")
        eventually(lambda: room.state["steps"])
        room.tell(f"switch line={next(iter(room.state['steps']))} open=true")
        room.tell("switch line=b-c open=true planned=true")
        room.tell("fault line=a-b")
        eventually(lambda: room.state["steps"])
        room.tell(f"ack step={room.state['step']}")
    before, after = room.state, rebuild(room, tied())
    assert before["locked"] == ["b-c"]
    for field in ("switched", "locked", "step", "steps", "acknowledged"):
        assert after[field] == before[field]


def test_a_rebuild_without_the_stream_keeps_the_outstanding_step(room):
    with quick_daemon(room.url, tied()):
        close_the_tie(room)
    before, after = room.state, rebuild(room, tied(), "switching")
    assert (after["step"], after["steps"]) == (1, before["steps"])


def stand_down(room):
    room.send("fault line=grid-d")
    room.send("fault line=tie")
    wait_for_commands(room, "m1 serve d")
    room.send("clearance bus=d")
    wait_for_commands(room, "m1 standby d")


@pytest.mark.parametrize("acked", [False, True])
def test_a_mer_is_live_after_a_rebuild_unless_its_stand_down_had_an_ack(room, acked):
    district = tied(fleet=[mer(start="d")])
    with quick_daemon(room.url, district):
        stand_down(room)
        if acked:
            room.tell(f"ack seq={room.state['seq']}")
    assert rebuild(room, district)["fleet"]["m1"]["live_at"] == (None if acked else "d")


def test_a_step_follows_a_line_that_no_event_has_named(room):
    with quick_daemon(room.url, tied()):
        close_the_tie(room)
    with quick_daemon(room.url, tied(names={"tie": "t9"})):
        wait_for_alert(room, "district", "tie is now t9")
        assert room.state["steps"]["t9"]["line"] == "t9"
        room.tell("switch line=tie open=false")
    assert (room.steps, room.state["steps"]) == (["close tie"], {})


def test_proposed_steps_are_approved_answered_and_shown(room, tmp_path):
    district, file = tied({"mode": "advisory"}), tmp_path / "tiny.json"
    file.write_text(json.dumps(tied_data({"mode": "advisory"}, fleet=WEAK)))
    with quick_daemon(room.url, district):
        room.send("switch line=b-c open=true planned=true")
        proposal = eventually(lambda: room.stream("proposals"))[0]
        assert (proposal["line"], room.steps) == ("tie", [])
        table = cli("status", file, "--redis", room.url).stdout
        assert "close tie" in table
        assert "Locked until reported closed: b-c" in table
        room.tell(f"approve proposal={proposal['proposal']}")
        assert "1 applied" in cli("send", file, "ack", "--step", 1, "--redis", room.url).stdout
        lines = cli("status", file, "--json", "--redis", room.url).stdout.splitlines()
        shown = json.loads(next(line for line in lines if '"alive"' in line))["switching"]
        assert [(s["line"], s["acknowledged"]) for s in shown["steps"]] == [("tie", True)]
        room.tell("decline step=1")
    assert list(room.state["stuck"]) == ["tie"]


def test_the_fallback_plan_closes_the_tie():
    indexed, state = folded(tied(), (0, "fault line=a-b"))
    options = replace(make_options(indexed.settings, solver="highs"), failure="it died")
    plan = replan(indexed, Request(state, START, options)).plan
    assert (plan.status, [move.line for move in plan.switching]) == ("fallback", ["tie"])


def busy_state():
    indexed, state = folded(tied(fleet=[mer()]), (0, "switch line=b-c open=true"))
    order = {"time": START, "line": "tie", "action": "close", "reason": "Why not."}
    state = state.but(
        step=1,
        steps={"tie": Step(step=1, **order)},
        acknowledged=(1,),
        step_proposals={"tie": StepProposal(proposal=1, expires=START, **order)},
        stuck={"tie": START},
    )
    state = state.with_unit("m1", state.fleet["m1"].but(live_at="c"))
    return with_switches_noted(indexed, state)


def test_switching_follows_renamed_lines_and_stations():
    places = [{"id": "grid", "bus": "grid"}, {"id": "yard", "bus": "c"}]
    edited = tied(names={"tie": "b-c", "b-c": "tie"}, fleet=[mer()], stations=places)
    state = carry_over(DistrictIndex(edited), busy_state()).state
    assert (state.locked, list(state.stuck), state.acknowledged) == (("tie",), ["b-c"], (1,))
    assert state.steps["b-c"].line == state.step_proposals["b-c"].line == "b-c"
    assert state.fleet["m1"].live_at == "yard"


def test_a_switch_renamed_along_with_its_bus_stays_locked():
    data = json.loads(json.dumps(tied_data()).replace('"b-c"', '"s1"').replace('"b"', '"x"'))
    state, notes, _ = carry_over(DistrictIndex(dispatcher.parse_district(data)), busy_state())
    assert state.locked == ("s1",)
    assert any("may now be called s1" in note for note in notes)


@pytest.mark.parametrize("edit", ["off", "no switches", "gone"])
def test_what_no_longer_applies_is_dropped_and_reported(edit):
    data = tied_data({"switching": edit != "off"}, stations=[{"id": "grid", "bus": "grid"}])
    if edit == "no switches":
        data["lines"] = [line | {"switch": False} for line in data["lines"]]
    elif edit == "gone":
        data["lines"] = [line for line in data["lines"] if not line.get("switch")]
    state, notes, _ = carry_over(DistrictIndex(dispatcher.parse_district(data)), busy_state())
    assert not (state.steps or state.acknowledged or state.step_proposals)
    assert not (state.locked or state.stuck or state.fleet["m1"].live_at)
    assert state.step == 1
    for words in ("step 1 (close tie)", "lock on switch b-c", "m1 may be live"):
        assert words in " ".join(notes)
