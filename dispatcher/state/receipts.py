"""What became of an event. One that is rejected raises `InputError`; any other has a receipt."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError, Refusal
from dispatcher.state import events
from dispatcher.state.events import Event
from dispatcher.state.fold import apply
from dispatcher.state.model import Doubt, State
from dispatcher.state.repeats import Marks, is_repeat

REPEAT = "it repeats an event that came under the same id"


@dataclass(frozen=True)
class Receipt:
    state: State
    unchanged: str | None = None  # why it changed nothing, if so
    doubts: tuple[Doubt, ...] = ()

    @property
    def remark(self) -> str:
        """What its sender should be told; nothing, if it was applied as it stood."""
        return " ".join(doubt.message for doubt in self.doubts) or self.unchanged or ""


def receive(district: DistrictIndex, state: State, event: Event, repeat: bool = False) -> Receipt:
    if repeat:
        return Receipt(state, REPEAT, _doubts_of_repeat(district, state, event))
    after = apply(district, state, event)
    doubts, after = after.doubts, after.but(doubts=()) if after.doubts else after
    watched = "news", "fleet", "steps", "acknowledged", "unsettled", "left_live", "alerts"
    if any(getattr(after, name) != getattr(state, name) for name in watched):
        return Receipt(after, None, doubts)
    if isinstance(event, events.Switch) and event.line in after.unsettled:
        return Receipt(after, "it stays unsettled until it is reported after the `ack`", doubts)
    noted = after.stamps != state.stamps or event.time in state.stamps.values()
    return Receipt(after, "it was known already" if noted else "a later report stands", doubts)


def _doubts_of_repeat(district: DistrictIndex, state: State, event: Event) -> tuple[Doubt, ...]:
    """A repeat that would undo a later event may be no repeat at all, so someone must look."""
    if isinstance(event, events.Fault | events.Position | events.Approve | events.Answer):
        return ()
    with contextlib.suppress(InputError):
        if apply(district, state, event).news != state.news:
            message = (
                f"A {event.type} event with the id {event.id} came again and was passed over, "
                "though it would change things. If it is news, send it under a new id."
            )
            return (Doubt(subject=event.id or "", message=message),)
    return ()


class Repeats:
    """The marks of the events of one log."""

    def __init__(self) -> None:
        self._seen: set[str | None] = set()

    def holds(self, district: DistrictIndex, state: State, event: Event) -> bool:
        return is_repeat(district, state, event, Marks.of(event), self._seen)

    def add(self, event: Event) -> None:
        if marks := Marks.of(event):
            self._seen.update(marks.both)


def fold(
    district: DistrictIndex, state: State, log: Iterable[Event]
) -> tuple[State, list[tuple[Event, str]]]:
    """Take events in the order given. Also returns those refused, with reasons.

    The state holds the doubts about them all.
    """
    repeats, refused, doubts = Repeats(), [], list(state.doubts)
    state = state.but(doubts=())
    for event in log:
        try:
            receipt = receive(district, state, event, repeats.holds(district, state, event))
        except Refusal as refusal:
            refused.append((event, str(refusal)))
        else:
            repeats.add(event)
            state = receipt.state
            doubts += receipt.doubts
    return state.but(doubts=tuple(doubts)), refused
