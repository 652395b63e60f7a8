"""What a term begins from: what Redis holds, else what the daemon remembers, else the events."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from pydantic import ValidationError

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.service.ingest.ledger import UNKNOWN, Ledger
from dispatcher.service.recovery.memory import KEPT_ORDERS, Memory
from dispatcher.service.recovery.retention import kept_checkpoint
from dispatcher.service.recovery.switching import live_after, retraced, with_steps
from dispatcher.service.recovery.validation import CORRUPT, damage, stored_state
from dispatcher.service.redis.keys import NUMBERED
from dispatcher.service.redis.keyspace import (
    Entry,
    Keyspace,
    Stored,
    Write,
    number,
    position,
    text_fields,
)
from dispatcher.state.model import Command, MerState, State, Step
from dispatcher.state.stored import carry_over

_NOUNS = {"commands": "commands", "switching": "steps"}


@dataclass
class Opening:
    state: State
    ledger: Ledger
    alerts: list[tuple[str, str]] = field(default_factory=list)  # kind and message
    writes: list[Write] = field(default_factory=list)
    void: list[Command | Step] = field(default_factory=list)  # they must be taken back
    restored: bool = False  # the stream no longer leads to this state
    rebuilt: bool = False  # the stream is being read again


def recover(keyspace: Keyspace, found: Stored, memory: Memory, district: DistrictIndex) -> Opening:
    """Raises `InputError` for a state that must be left untouched."""
    harm = damage(keyspace, found)
    last = {stream: _last_number(stream, keyspace.newest(stream, 1)) for stream in NUMBERED}
    if memory.knows_better(found, harm is not None):
        opening = _restored(keyspace, memory, harm or "Redis came back with older data", last)
    elif found.state is None and not (found.status or any(last.values()) or _has_a_past(keyspace)):
        opening = Opening(State(), Ledger())
    elif harm == CORRUPT:
        raise InputError(
            f"{keyspace.key('state')} is corrupt, and was left untouched; "
            "delete that key to have it rebuilt from the events"
        )
    elif found.state is None or "cursor" in found.unreadable:
        cause = f"{harm}" if found.status else "the key `status` is gone"
        opening = _rebuilt(keyspace, district, found, cause)
    else:
        opening = _as_stored(keyspace, found, memory, harm)
        memory.follow(keyspace, found)
        for stream in streams_gone(keyspace, memory):
            remedy = f"{len(memory.orders[stream])} {_NOUNS[stream]} were restored from memory."
            opening.alerts.append(_loss(f"the key `{stream}` is gone", remedy))
            opening.writes += _put_back(stream, memory.orders[stream])

    state = opening.state
    if last["switching"] > state.step:
        state = with_steps(state, keyspace.newest("switching", KEPT_ORDERS))
    numbers = {  # none is ever used twice
        counter: max(getattr(state, counter), found.count(counter), last[stream])
        for stream, counter in NUMBERED.items()
    }
    numbers["step"] = max([numbers["step"], *(step.step for step in state.steps.values())])
    opening.state, notes, opening.void = carry_over(district, state.but(**numbers))
    opening.alerts += [("district", note) for note in notes]
    return opening


def _has_a_past(keyspace: Keyspace) -> bool:
    """With `ids` left as it is, each event that has an id would be taken for its own repeat."""
    return any(map(keyspace.has, ("snapshot", "steps", "ids")))


def streams_gone(keyspace: Keyspace, memory: Memory) -> list[str]:
    """A stream that a reader has trimmed to nothing is still there, and is no loss."""
    return [stream for stream, kept in memory.orders.items() if kept and not keyspace.has(stream)]


def _put_back(stream: str, orders: Iterable[Entry]) -> list[Write]:
    """Under their own ids and unannounced, so that a reader who has had them sees none again."""
    return [("XADD", stream, entry_id, *words) for entry_id, words in orders]


def _last_number(stream: str, orders: list[Entry]) -> int:
    return number(text_fields(orders[-1][1]).get(NUMBERED[stream])) if orders else 0


def _loss(harm: str, remedy: str) -> tuple[str, str]:
    return "data_loss", f"{harm[0].upper()}{harm[1:]}. {remedy}"


def _as_stored(keyspace: Keyspace, found: Stored, memory: Memory, harm: str | None) -> Opening:
    opening = Opening(stored_state(keyspace, found), Ledger.of(found))
    known = memory.stored
    if harm:
        opening.alerts.append(_loss(harm, "Counting starts again there; no event is lost."))
    elif known.status == found.status and known.state != found.state:
        opening.alerts.append(_loss("another program changed `state`", "It is used as it is."))
    return opening


def _restored(keyspace: Keyspace, memory: Memory, harm: str, last: dict[str, int]) -> Opening:
    ours, ledger = stored_state(keyspace, memory.stored), Ledger.of(memory.stored)
    cursor = min(ledger.cursor, keyspace.extent()[1], key=position)
    commands, steps = (memory.after(s, keyspace.extent(s)[1]) for s in ("commands", "switching"))
    ours = with_steps(ours, steps).but(seq=max(ours.seq, _last_number("commands", commands)))
    missing = {
        "commands": ours.seq - last["commands"] - len(commands),
        "steps": ours.step - last["switching"] - len(steps),
    }
    remedy = (
        f"The state and {len(commands)} commands"
        + f", with {len(steps)} steps," * bool(steps)
        + " were restored from memory"
        + "".join(f"; {count} {what} could not be" for what, count in missing.items() if count > 0)
        + ". Events that Redis lost before they were read must be sent again."
    )
    return Opening(
        ours,
        replace(ledger, cursor=cursor, offset=UNKNOWN),
        [_loss(harm, remedy)],
        [*_put_back("commands", commands), *_put_back("switching", steps)],
        restored=True,
    )


def _rebuilt(keyspace: Keyspace, district: DistrictIndex, found: Stored, harm: str) -> Opening:
    state, ledger = State(), Ledger()
    if base := kept_checkpoint(keyspace, "snapshot"):
        state, ledger = base.state, Ledger(base.cursor, applied=base.consumed, offset=UNKNOWN)
    ledger.reread = keyspace.extent()[1]
    if "cursor" not in found.unreadable:  # the entries after it are news, and are taken as such
        read = max(found.cursor, Ledger.of(found).reread, key=position)
        ledger.reread = min(ledger.reread, read, key=position)
    state = carry_over(district, state).state
    writes: list[Write] = [("DEL", "ids")]
    if district.settings.switching:
        state = retraced(keyspace, district, state, ledger)
    else:  # every event is judged again
        writes.append(("DEL", "exceptions"))
    for text in keyspace.link.call("HVALS", keyspace.key("fleet")):
        with contextlib.suppress(ValidationError):
            state = _obeying(district, state, Command.model_validate_json(text))
    for text in keyspace.link.call("HVALS", keyspace.key("steps")):
        with contextlib.suppress(ValidationError):
            state = _awaiting(state, Step.model_validate_json(text))
    remedy = "The state is rebuilt from the events that are kept and the commands in force."
    return Opening(state, ledger, [_loss(harm, remedy)], writes, rebuilt=True)


def _awaiting(state: State, step: Step) -> State:
    """An outstanding step that `switching` no longer holds is still in force."""
    known = step.step <= state.step
    return state if known else state.but(steps={**state.steps, step.line: step})


def _obeying(district: DistrictIndex, state: State, command: Command) -> State:
    """The MER is where it was last sent, whatever it reported before then."""
    unit = state.fleet.get(command.mer) or MerState(station=command.station)
    if command.seq > state.seq:  # `commands` no longer holds it
        unit = unit.but(live_at=live_after(district, state, command) or unit.live_at, answer=None)
    unit = unit.but(
        command=command, station=command.station, arrive=command.arrive, departed=command.depart
    )
    stamps = {**state.stamps, f"position {command.mer}": command.time}
    return state.with_unit(command.mer, unit).but(stamps=stamps)
