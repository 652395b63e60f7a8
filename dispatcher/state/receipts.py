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
from dispatcher.state.repeats import Marks, Repeats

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
    if isinstance(event, events.Position | events.Approve | events.Answer):
        return ()
    with contextlib.suppress(InputError):
        after = apply(district, state, event)
        # An estimate in minutes moves each time that it is sent, which is no cause for doubt.
        is_outage = isinstance(event, events.Outage)
        if _outages(after) != _outages(state) if is_outage else after.news != state.news:
            place = getattr(event, "line", None) or getattr(event, "bus", None)
            what = f"A {event.type} event" + f" for {place}" * bool(place)
            message = (
                f"{what} with the id {event.id} came again and was passed over, "
                "though it would change things. If it is news, send it under a new id."
            )
            return (Doubt(subject=event.id or "", message=message),)
    return ()


def _outages(state: State) -> list[dict[str, tuple[bool, bool]]]:
    return [
        {name: (outage.cut_clear, outage.ready) for name, outage in each.items()}
        for each in (state.faults, state.lost_sources)
    ]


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
            with repeats.judging(district, state, event, Marks.of(event)) as repeat:
                receipt = receive(district, state, event, repeat)
        except Refusal as refusal:
            refused.append((event, str(refusal)))
        else:
            state = receipt.state
            doubts += receipt.doubts
    return state.but(doubts=tuple(doubts)), refused
