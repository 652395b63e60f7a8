import json

import pytest

from tests.chaos import suspects
from tests.chaos.audit import faults_found
from tests.chaos.clearances import glimpse, lost_clearances
from tests.chaos.operator import faults_in_steps
from tests.chaos.storm import EACH_ONCE, run_storm
from tests.service.rig import heartbeats, quick_daemon, wait_for_commands
from tests.service.test_steps import close_the_tie, tied
from tests.support import mer, tiny


@pytest.mark.slow
def test_every_promise_holds_through_one_fault_of_each_kind(tmp_path):
    outcome = run_storm(tmp_path, EACH_ONCE, seed=7)
    assert outcome.faults == []
    assert outcome.figures["commands"] > 1


def _without_faults(room):
    room.redis.set(room.key("state"), json.dumps(room.state | {"faults": {}}))


@pytest.mark.parametrize(
    ("tamper", "words"),
    [
        (_without_faults, "not the fold"),
        (lambda r: r.redis.hincrby(r.key("status"), "applied"), "do not sum"),
        (lambda r: r.redis.xadd(r.key("commands"), r.stream("commands")[-1]), "gap or a repeat"),
        (lambda r: r.redis.delete(r.key("fleet")), "last command"),
        (lambda r: r.redis.delete(r.key("rejected")), "each bad entry"),
        (lambda r: r.send("repair line=b-c note=1"), "copied twice"),
    ],
)
def test_the_audit_finds_a_broken_promise(room, tamper, words):
    with quick_daemon(room.url):
        room.send("fault line=nowhere")
        room.tell("fault line=a-b note=1")
        wait_for_commands(room, "m1 go b")
    assert faults_found(room, tiny()) == []
    tamper(room)
    assert any(words in fault for fault in faults_found(room, tiny()))


def test_the_audit_finds_a_doubled_step_and_a_lost_one(room):
    with quick_daemon(room.url, tied()):
        close_the_tie(room)
    seen = dict(room.redis.xrange(room.key("switching")))
    assert list(faults_in_steps(room, seen)) == []
    room.redis.xadd(room.key("switching"), room.stream("switching")[0])
    assert list(faults_in_steps(room, seen)) == ["`step` has a gap or a repeat"]
    room.redis.delete(room.key("switching"), room.key("steps"))
    assert len(list(faults_in_steps(room, seen))) == 4


@pytest.mark.parametrize(
    ("stream", "order"),
    [
        ("switching", {"step": 1, "action": "close", "line": "tie"}),
        ("commands", {"seq": 1, "action": "serve", "mer": "m1", "station": "c"}),
    ],
)
def test_the_audit_finds_a_lost_suspicion_and_an_order_onto_suspect_lines(room, stream, order):
    with quick_daemon(room.url, tied()):
        room.tell("tripped line=b-c")
    cursor, held = suspects.glimpse(room)
    assert suspects.faults_in_trips(room) == ([], 1)
    assert "was lost" in suspects.faults_in_trips(room, [(cursor, [])])[0][0]
    room.redis.xadd(room.key(stream), order)
    released = room.send("release line=b-c")
    onto, back = suspects.faults_in_trips(room, [(released, held)])[0]
    assert "onto suspect lines" in onto
    assert "though it was released" in back


def test_the_audit_finds_a_lost_clearance_and_a_serve_into_one(room):
    with quick_daemon(room.url, tiny(fleet=[mer(start="c")])):
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 serve c")
        room.tell("clearance bus=b crew=k")
        heartbeats(room, 1)
    cursor, standing = glimpse(room)
    assert lost_clearances(room, [(cursor, standing)]) + faults_found(room, tiny()) == []
    assert lost_clearances(room, [(cursor, set())]) != []
    room.redis.xadd(room.key("commands"), room.stream("commands")[0])
    assert any("into a clearance" in fault for fault in faults_found(room, tiny()))
