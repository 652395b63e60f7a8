"""Holding what the daemons wrote against a plain fold of the stream."""

import json
from datetime import UTC, datetime

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.service.ingest.entries import dated
from dispatcher.service.ingest.ids import Sent
from dispatcher.state.fold import initial_state
from dispatcher.state.model import State
from dispatcher.state.receipts import receive
from dispatcher.state.repeats import Repeats
from tests.chaos.clearances import serves_into_clearances

_REPORTED = ("faults", "lost_sources", "switched", "loads", "clearances", "forbidden", "hold")
# Whether a trip or a release is news, and so sets a stamp, depends on the orders given.
_BY_ORDERS = ("position", "switch", "tripped", "release")


def faults_found(room, district):
    """A sentence for each broken promise. Call it once the daemons have stopped."""
    entries = room.redis.xrange(room.key("events"))
    found = [*_against_fold(room, district, entries), *_in_commands(room)]
    notes = [int(fields["note"]) for _, fields in entries if "note" in fields]
    if len(notes) != len(set(notes)):
        found.append("a channel message was copied twice")
    return found


def _reported(state):
    stamps = {what: at for what, at in state.stamps.items() if not what.startswith(_BY_ORDERS)}
    return [getattr(state, name) for name in _REPORTED], stamps


def _against_fold(room, district, entries):
    indexed, status, now = DistrictIndex(district), room.status, datetime.now(UTC)
    state, consumed, seen, rejected, lines_out = initial_state(indexed), 0, Repeats(), [], {}
    sent = {}
    for entry_id, fields in entries:
        words = [word.encode() for pair in fields.items() for word in pair]
        sent[entry_id] = Sent.of((entry_id, words), indexed, now)
    if snapshot := json.loads(room.redis.get(room.key("snapshot")) or "null"):  # after a loss
        state, consumed = State.model_validate(snapshot["state"]), snapshot["consumed"]
        entries = room.redis.xrange(room.key("events"), f"({snapshot['cursor']}")
        earlier = list(sent.values())[: len(sent) - len(entries)]
        seen.add(mark for each in earlier if each.marks for mark in each.marks.both)
    for entry_id, _ in entries:
        _, entered, event, marks = sent[entry_id]
        try:
            event = dated(indexed, state, event, entered)[0]
            with seen.judging(indexed, state, event, marks) as repeat:
                state = receive(indexed, state, event, repeat).state
        except dispatcher.InputError:
            rejected.append(entry_id)
        opened = (line.id for line in district.lines if state.switched.get(line.id, line.open))
        lines_out[entry_id] = {*state.faults, *opened}

    yield from serves_into_clearances(room, district, entries, lines_out)
    if _reported(State.model_validate(room.state)) != _reported(state):
        yield "the reported state is not the fold of the stream"
    if int(status["applied"]) + int(status["rejected"]) != consumed + len(entries):
        yield "`applied` and `rejected` do not sum to the entries"
    # Whether an `ack` or a `release` fits depends on the orders, which the fold does not know.
    ids = {entry_id for entry_id, fields in entries if fields["type"] not in ("ack", "release")}
    rejected = [entry_id for entry_id in rejected if entry_id in ids]
    if [entry["entry"] for entry in room.stream("rejected") if entry["entry"] in ids] != rejected:
        yield "`rejected` does not hold each bad entry once"


def _in_commands(room):
    commands = room.stream("commands")
    numbers = [int(command["seq"]) for command in commands]
    if numbers != list(range(1, room.state["seq"] + 1)):
        yield "`seq` has a gap or a repeat"
    if not commands:
        yield "there is no command"
    fleet = room.redis.hgetall(room.key("fleet"))
    in_force = {mer: json.loads(text)["seq"] for mer, text in fleet.items()}
    last = {command["mer"]: command for command in commands}
    # A MER that was taken out of the district file while it stood by is forgotten.
    kept = {mer for mer in last if mer in in_force or last[mer]["action"] != "standby"}
    if in_force != {mer: int(last[mer]["seq"]) for mer in kept}:
        yield "`fleet` does not hold each MER's last command"
