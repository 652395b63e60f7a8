"""What a term begins from: what Redis holds, else what the daemon remembers, else the events."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from pydantic import ValidationError

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.service.ingest.ledger import UNKNOWN, Ledger
from dispatcher.service.recovery.memory import Memory
from dispatcher.service.recovery.retention import kept_checkpoint
from dispatcher.service.recovery.validation import CORRUPT, damage, stored_state
from dispatcher.service.redis.keyspace import (
    Entry,
    Keyspace,
    Stored,
    Write,
    number,
    position,
    text_fields,
)
from dispatcher.state.model import Command, MerState, State
from dispatcher.state.stored import carry_over


@dataclass
class Opening:
    state: State
    ledger: Ledger
    alerts: list[tuple[str, str]] = field(default_factory=list)  # kind and message
    writes: list[Write] = field(default_factory=list)
    void: list[Command] = field(default_factory=list)  # their MERs must be stood down
    restored: bool = False  # the stream no longer leads to this state
    rebuilt: bool = False  # the stream is being read again


def recover(keyspace: Keyspace, found: Stored, memory: Memory, district: DistrictIndex) -> Opening:
    """Raises `InputError` for a state that must be left untouched."""
    harm, last_seq = damage(keyspace, found), _last_seq(keyspace.newest("commands", 1))
    if memory.knows_better(found, harm is not None):
        opening = _restored(keyspace, memory, harm or "Redis came back with older data", last_seq)
    elif found.state is None and not (found.status or last_seq or keyspace.has("snapshot")):
        opening = Opening(State(), Ledger())
    elif harm == CORRUPT:
        raise InputError(
            f"{keyspace.key('state')} is corrupt, and was left untouched; "
            "delete that key to have it rebuilt from the events"
        )
    elif found.state is None or "cursor" in found.unreadable:
        opening = _rebuilt(
            keyspace, district, f"{harm}" if found.status else "the key `status` is gone"
        )
    else:
        opening = _as_stored(keyspace, found, memory, harm)
        memory.follow(keyspace, found)
        if commands_are_gone(keyspace, memory):
            remedy = f"{len(memory.commands)} commands were restored from memory."
            opening.alerts.append(_loss("the key `commands` is gone", remedy))
            opening.writes += _put_back(memory.commands)

    seq = max(opening.state.seq, found.count("seq"), last_seq)  # no number is ever used twice
    opening.state, notes, opening.void = carry_over(district, opening.state.but(seq=seq))
    opening.alerts += [("district", note) for note in notes]
    return opening


def commands_are_gone(keyspace: Keyspace, memory: Memory) -> bool:
    """A stream that a reader has trimmed to nothing is still there, and is no loss."""
    return bool(memory.commands) and not keyspace.has("commands")


def _put_back(commands: Iterable[Entry]) -> list[Write]:
    """Under their own ids and unannounced, so that a reader who has had them sees none again."""
    return [("XADD", "commands", entry_id, *words) for entry_id, words in commands]


def _last_seq(commands: list[Entry]) -> int:
    return number(text_fields(commands[-1][1]).get("seq")) if commands else 0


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


def _restored(keyspace: Keyspace, memory: Memory, harm: str, last_seq: int) -> Opening:
    ours, ledger = stored_state(keyspace, memory.stored), Ledger.of(memory.stored)
    cursor = min(ledger.cursor, keyspace.extent()[1], key=position)
    commands = memory.commands_after(keyspace.extent("commands")[1])
    seq = max(ours.seq, _last_seq(commands))
    missing = seq - last_seq - len(commands)
    remedy = (
        f"The state and {len(commands)} commands were restored from memory"
        + (f"; {missing} commands could not be" if missing > 0 else "")
        + ". Events that Redis lost before they were read must be sent again."
    )
    return Opening(
        ours.but(seq=seq),
        replace(ledger, cursor=cursor, offset=UNKNOWN),
        [_loss(harm, remedy)],
        _put_back(commands),
        restored=True,
    )


def _rebuilt(keyspace: Keyspace, district: DistrictIndex, harm: str) -> Opening:
    state, ledger = State(), Ledger()
    if base := kept_checkpoint(keyspace, "snapshot"):
        state, ledger = base.state, Ledger(base.cursor, applied=base.consumed, offset=UNKNOWN)
    state = carry_over(district, state).state
    for text in keyspace.link.call("HVALS", keyspace.key("fleet")):
        with contextlib.suppress(ValidationError):
            state = _obeying(state, Command.model_validate_json(text))
    remedy = "The state is rebuilt from the events that are kept and the commands in force."
    writes: list[Write] = [("DEL", "ids"), ("DEL", "exceptions")]
    return Opening(state, ledger, [_loss(harm, remedy)], writes, rebuilt=True)


def _obeying(state: State, command: Command) -> State:
    """The MER is where it was last sent, whatever it reported before then."""
    unit = state.fleet.get(command.mer) or MerState(station=command.station)
    unit = unit.but(
        command=command, station=command.station, arrive=command.arrive, departed=command.depart
    )
    stamps = {**state.stamps, f"position {command.mer}": command.time}
    return state.with_unit(command.mer, unit).but(stamps=stamps)
