"""What keeps lines dead outlives a takeover, a loss of keys and an edit of the district file."""

import json
import time

import pytest

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.service.ingest import stream
from dispatcher.service.leader.leadership import Leadership
from dispatcher.state.grid.renaming import with_switches_noted
from dispatcher.state.stored import carry_over
from tests.live import Room, eventually, server_in
from tests.released import keys
from tests.service.feeders import (
    REMEMBERED,
    awaited,
    blow,
    carry_out,
    feeders,
    feeders_data,
    transfer,
)
from tests.service.rig import heartbeats, quick_daemon, wait_for_alert, wait_for_commands
from tests.service.test_steps import cli, rebuild, tied
from tests.support import folded, mer, stations


@pytest.fixture(scope="module")
def left(tmp_path_factory):
    """The keys that the storm leaves."""
    with server_in(tmp_path_factory.mktemp("server")) as server:
        room = Room(server.url)
        with quick_daemon(room.url, feeders()):
            blow(room)
            heartbeats(room, 1)
        assert [name for name in REMEMBERED if not room.state[name]] == []
        assert [each["line"] for each in room.state["suspects"]] == ["head1", "middle2", "tie9"]
        return keys.dump(room.redis)


@pytest.fixture
def before(room, left):
    keys.load(room.redis, left)
    return remembered(room)


def remembered(room):
    state = room.state
    return {name: state[name] for name in REMEMBERED}


def test_all_of_it_outlives_a_takeover_and_a_restore_from_memory(room, before):
    steps = room.steps
    with quick_daemon(room.url, feeders()):
        room.tell("load bus=a1 weight=2")
        heartbeats(room, 1)
        assert remembered(room) == before
        room.redis.flushall()
        wait_for_alert(room, "data_loss", "restored from memory")
        room.tell("load bus=a1 weight=3")
    assert (remembered(room), room.steps) == (before, steps)
    room.redis.delete(room.key("state"))
    rebuild(room, feeders())  # from the snapshot that the restore left
    assert remembered(room) == before


@pytest.mark.parametrize("lost", [["state"], ["state", "status"]], ids=" ".join)
@pytest.mark.slow
def test_all_of_it_is_rebuilt_from_the_streams(room, before, lost):
    steps = room.steps
    room.redis.delete(*map(room.key, lost))
    with quick_daemon(room.url, feeders()):
        room.tell("load bus=a1 weight=2")
        heartbeats(room, 1)
    assert (remembered(room), room.steps, room.stream("rejected")) == (before, steps, [])
    assert int(room.status["applied"]) == len(room.stream("events"))


@pytest.mark.slow
def test_a_rebuild_that_is_cut_short_is_finished_by_the_next_leader(room, before, monkeypatch):
    room.redis.delete(room.key("state"), room.key("checkpoint"))
    turn = Leadership.turn
    with monkeypatch.context() as patched:
        patched.setattr(stream, "_BATCH", 20)
        patched.setattr(
            Leadership,
            "turn",
            lambda self: turn(self) if room.status["applied"] == "0" else time.sleep(0.01),
        )
        with quick_daemon(room.url, feeders()):
            eventually(lambda: room.status["applied"] == "20")
    assert not room.redis.exists(room.key("checkpoint"))
    with quick_daemon(room.url, feeders()):
        room.tell("load bus=a1 weight=2")
    assert remembered(room) == before


@pytest.mark.slow
def test_what_was_unread_when_the_state_was_lost_is_taken_as_news(room, before):
    room.redis.delete(room.key("state"))
    room.send("release line=head1")
    room.send("switch line=middle7 open=true")
    with quick_daemon(room.url, feeders()):
        wait_for_alert(room, "switch", "middle7 was opened with no order")
    assert [each["line"] for each in room.state["suspects"]] == ["middle2", "tie9", "middle7"]


@pytest.mark.slow
def test_a_rebuild_under_other_names_says_which_trips_it_could_not_place(room, before):
    state = rebuild(room, feeders(names={"head1": "x1", "tie3": "x3"}))
    assert [each["line"] for each in state["suspects"]] == ["middle2", "tie9"]
    assert any("trip was rejected" in said and "head1" in said for said in room.alerts("doubt"))


@pytest.mark.parametrize("name", ["m1", "aid"])
@pytest.mark.parametrize("feeds", ["lines", "site"])
@pytest.mark.slow
def test_the_trip_of_a_mer_is_rebuilt(room, name, feeds):
    fleet = [mer(start="d") if name == "m1" else mer(power_kw=5)]
    district = tied(fleet=fleet, stations=stations(d={"feeds": feeds}))
    with quick_daemon(room.url, district):
        if name == "aid":
            room.send("mer mer=aid start=d speed_kmh=6")
        room.send("fault line=tie")
        room.send("fault line=grid-d")
        wait_for_commands(room, f"{name} serve d")
        room.tell(f"tripped mer={name}")
        heartbeats(room, 1)
    suspects = room.state["suspects"]
    assert [(each["mer"], each["site"]) for each in suspects] == [(name, feeds == "site")]
    assert rebuild(room, district)["suspects"] == suspects
    assert room.commands.count(f"{name} serve d") == 1


@pytest.mark.slow
def test_the_trip_of_a_mer_that_a_fault_has_explained_does_not_come_back(room):
    district = tied(fleet=[mer(start="c")])
    with quick_daemon(room.url, district):
        room.send("fault line=tie")
        room.send("fault line=grid-a")
        wait_for_commands(room, "m1 serve c")
        room.tell("tripped mer=m1")
        assert room.state["suspects"]
        room.tell("fault line=a-b")
        room.tell("repair line=a-b")
    assert room.state["suspects"] == rebuild(room, district)["suspects"] == []


@pytest.mark.slow
def test_a_step_that_went_unanswered_has_failed_after_a_rebuild_too(room):
    district = tied({"unanswered_min": 0.01})
    with quick_daemon(room.url, district):
        room.send("fault line=a-b")
        awaited(room, "withdraw", "tie")
    old, new = room.state, rebuild(room, district)
    assert old["failed"] == new["failed"] == {"tie": ["close"]}
    assert (old["stuck"], old["unsettled"]) == (new["stuck"], new["unsettled"])


def renamed(value, names):
    text = json.dumps(value)
    for old, new in names.items():
        text = text.replace(f'"{old}"', f'"{new}"')
    return json.loads(text)


@pytest.mark.parametrize("stems", [("head", "line", "middle", "tie"), "ac"], ids=["lines", "buses"])
@pytest.mark.slow
def test_all_of_it_follows_new_names(room, before, stems):
    names = {f"{stem}{n}": f"{stem}{n}-new" for stem in stems for n in range(1, 10)}
    steps = room.steps
    with quick_daemon(room.url, feeders(names=names)):
        room.tell("load bus=b1 weight=2")
        heartbeats(room, 1)
        assert (remembered(room), room.steps) == (renamed(before, names), steps)
        room.tell("release line=head1")
    assert len(room.state["suspects"]) == 2


@pytest.mark.slow
def test_a_removed_switch_frees_no_lines_and_whoever_waits_at_one_is_told(room, before):
    with quick_daemon(room.url, feeders(without=["head1", "tie3", "tie6"])):
        wait_for_alert(room, "district", "the doubt about the position of switch tie3")
        heartbeats(room, 1)
        assert room.state["suspects"] == before["suspects"]
        assert "withdraw tie6" in room.steps
        assert "close tie1" not in room.steps
        room.tell("release line=head1")
        awaited(room, "close", "tie1")


def tagged(room):
    sites = (room.state or {"clearances": []})["clearances"]
    return [site["zone"] for site in sites if site.get("zone")]


@pytest.mark.parametrize("after", ["a takeover", "a rebuild", "a renaming"])
@pytest.mark.slow
def test_a_tag_outlives(room, after):
    with quick_daemon(room.url, feeders(1)):
        room.tell("tripped line=head1")
        room.tell("clearance line=line1")
        eventually(lambda: tagged(room))
        room.tell("fault line=line1 eta_min=600")
        room.tell("switch line=middle1 open=true planned=true")
    if after == "a rebuild":
        room.redis.delete(room.key("state"), room.key("checkpoint"))
    names = {"line1": "span", "tie1": "link"} if after == "a renaming" else {}
    line, tie = names.values() or ("line1", "tie1")
    with quick_daemon(room.url, feeders(1, names)):
        room.tell("load bus=a1 weight=2")
        heartbeats(room, 1)
        assert tagged(room) == [{"points": ["head1", tie], "buses": ["a1", "b1", "c1"]}]
        assert f"close {tie}" not in room.steps
        room.tell(f"clearance line={line} active=false")
        awaited(room, "close", tie)


@pytest.mark.parametrize("done", [0, 1, 2])
@pytest.mark.slow
def test_a_rebuild_does_not_put_back_points_that_were_given_up(room, done):
    with quick_daemon(room.url, feeders(1)):
        room.tell("tripped line=head1")
        room.tell("clearance line=line1")
        eventually(lambda: tagged(room))
    room.send("fault line=line1 eta_min=600")
    room.send("clearance line=line1 active=false")
    room.send("clearance line=line1")
    if done:  # a report that comes before the plan does makes the far points look given
        room.send("fault line=line1 eta_min=500")
    with quick_daemon(room.url, feeders(1)):
        awaited(room, "open", "middle1")
        if done:
            carry_out(room, "open", "middle1")
            awaited(room, "close", "tie1")
        if done > 1:
            carry_out(room, "close", "tie1")
            eventually(lambda: not room.state["steps"])
    steps = room.steps
    room.redis.delete(room.key("state"), room.key("checkpoint"))
    with quick_daemon(room.url, feeders(1)):
        room.tell("load bus=a1 weight=2")
        eventually(lambda: room.state and room.state["loads"])
        heartbeats(room, 1)
        near = [{"points": ["head1", "middle1"], "buses": ["a1", "b1"]}]
        assert tagged(room) == (near if done else [])
        assert room.steps == steps


def carried(district, edited, *rows):
    indexed, state = folded(district, *rows)
    return carry_over(DistrictIndex(edited), with_switches_noted(indexed, state))


@pytest.mark.parametrize(
    ("line", "names", "buses"),
    [
        ("head1", {"c1": "x", "middle1": "y", "tie1": "z"}, {"a1", "b1", "x"}),
        ("middle1", {"c1": "x", "middle1": "y", "tie1": "z"}, {"x"}),
    ],
)
def test_a_suspect_bus_that_cannot_be_followed_stays_suspect(line, names, buses):
    state, notes, _ = carried(feeders(2), feeders(2, names), (0, f"tripped line={line}"))
    assert set(state.suspects[0].buses) == buses
    assert any("no longer has bus c1" in note for note in notes)


def test_what_a_removed_mer_fed_stays_suspect_until_it_is_released(room):
    with quick_daemon(room.url, tied(fleet=[mer(start="d")])):
        room.send("fault line=tie")
        room.send("fault line=grid-d")
        wait_for_commands(room, "m1 serve d")
        room.tell("tripped mer=m1")
    with quick_daemon(room.url, tied(fleet=[mer("m2", start="d")])):
        room.tell(f"ack seq={room.state['seq']}")
        heartbeats(room, 1)
        assert "m2 serve d" not in room.commands
        room.tell("release mer=m1")
        wait_for_commands(room, "m2 serve d")


@pytest.mark.slow
def test_an_export_holds_the_new_events_and_its_replay_keeps_suspect_lines_dark(
    room, before, tmp_path
):
    (file := tmp_path / "tiny.json").write_text(json.dumps(feeders_data()))
    rebuild(room, feeders())
    cli("export", file, "--redis", room.url, "-o", log := tmp_path / "log.jsonl")
    events = dispatcher.read_events(log, feeders())
    told = [sent["type"] for sent in room.stream("events") if sent["type"] != "load"]
    assert [event.type for event in events] == told
    flags = "planned", "cut_clear", "ready", "there"
    assert all(any(getattr(event, flag, None) for event in events) for flag in flags)
    result = dispatcher.replay_events(feeders(), events, until=events[-1].time, solver="highs")
    tripped = max(e.time for e in events if e.type == "tripped" and e.line == "head1")
    closed = {
        step.line for step in result.switching if step.action == "close" and step.time >= tripped
    }
    assert closed and closed.isdisjoint({"head1", "tie1"})
    assert {"head1", "middle2"} <= {a.subject for a in result.alerts if a.kind == "suspect"}


def test_a_state_of_before_these_were_kept_is_brought_up_to_date(room):
    with quick_daemon(room.url, feeders(3)):
        transfer(room, 1)
        room.tell("switch line=middle3 open=true planned=true")  # as any opening was once taken
        awaited(room, "close", "tie3")
        room.tell("fault line=line2")
        carry_out(room, "open", "middle2")
        awaited(room, "close", "tie2")
        room.tell("clearance bus=c2")
    state = room.state
    new = ("suspects", "unsettled", "attended", "paralleled", "failed", "failures", "dead_work")
    room.redis.set(room.key("state"), json.dumps({k: state[k] for k in state.keys() - new}))
    with quick_daemon(room.url, feeders(3)):
        room.tell("load bus=a1 weight=2")
        assert [each["buses"] for each in room.state["suspects"]] == [["c3"]]
        assert room.steps[-1] == "withdraw tie3"
        assert room.state["unsettled"]["tie2"]["action"] == "close"
        assert room.state["failures"]["line2"]["taken_as_tripped"] == ["head2"]
        room.tell(f"ack step={awaited(room, 'withdraw', 'tie2')['step']}")
        room.tell("switch line=tie2 open=true")
    assert (list(room.state["unsettled"]), room.state["dead_work"]) == (["tie3"], ["c2"])
