"""What a follower has told of each line. Its own events are its whole memory."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from dispatcher.state.events import Fault, Repair
from dispatcher.state.exports.spells import OutageRow, flags_of
from dispatcher.times import iso

_OPEN, _BETWEEN = "Open: ", " | "
_LISTED = 20  # so that the note stays within its limit
_NEVER = datetime.min.replace(tzinfo=UTC)


@dataclass(frozen=True)
class Told:
    open: frozenset[str] = frozenset()  # the keys of the rows that keep the line out
    since: datetime = _NEVER  # the first fault of this spell
    last: datetime = _NEVER  # the latest event
    eta: datetime | None = None
    mended: datetime | None = None  # when someone else has since reported it back
    flags: Mapping[str, bool] = field(default_factory=dict)  # `cut_clear` and `ready`, if told

    def after_own(self, event: Fault | Repair) -> "Told":
        last = max(self.last, event.time)
        if isinstance(event, Repair):
            return Told(last=last)
        keys = frozenset((event.note or "").removeprefix(_OPEN).split(_BETWEEN))
        mended = self.mended if self.mended and event.time < self.mended else None
        since, flags = self.since if self.open else event.time, {**self.flags, **flags_of(event)}
        return Told(keys, since, last, event.eta, mended, flags)

    def after_another(self, event: Fault | Repair) -> "Told":
        if isinstance(event, Repair):
            return replace(self, mended=event.time) if event.time >= self.since else self
        return replace(self, mended=None) if self.mended and event.time >= self.mended else self


def key_of(row: OutageRow) -> str:
    """What a row is known by, from one export to the next."""
    return row.ticket.replace("|", "/")[-40:].strip() if row.ticket else iso(row.off)


def listed(rows: Iterable[OutageRow]) -> frozenset[str]:
    return frozenset(sorted(set(map(key_of, rows)))[:_LISTED])


def note_of(keys: Iterable[str]) -> str:
    return _OPEN + _BETWEEN.join(sorted(keys))
