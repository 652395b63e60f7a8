"""Outages, and the faults and repairs that they come to. A line is out while any of its own is."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from dispatcher.state.events import Event, Fault, Repair


@dataclass(frozen=True)
class OutageRow:
    place: str
    line: str
    off: datetime
    eta: datetime | None = None
    restored: datetime | None = None
    ticket: str | None = None
    note: str | None = None
    cancelled: bool = False
    flagged: tuple[Fault, ...] = ()  # a log's reports of it that give `cut_clear` or `ready`


@dataclass(frozen=True)
class Spell:
    """Outages of one line that overlap, in order of their starts."""

    rows: tuple[OutageRow, ...]

    @property
    def off(self) -> datetime:
        return self.rows[0].off

    @property
    def restored(self) -> datetime | None:
        ends = [row.restored for row in self.rows if row.restored]
        return max(ends) if len(ends) == len(self.rows) else None


def latest_estimate(rows: Iterable[OutageRow]) -> datetime | None:
    return max((row.eta for row in rows if row.eta), default=None)


def flags_of(*faults: Fault) -> dict[str, bool]:
    """`cut_clear` and `ready`, each as the last of these faults that gives it has it."""
    given = ((key, getattr(fault, key)) for fault in faults for key in ("cut_clear", "ready"))
    return {key: value for key, value in given if value is not None}


def spells_of(rows: Iterable[OutageRow]) -> dict[str, list[Spell]]:
    """By line, in order of time."""
    spells: dict[str, list[Spell]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.off, row.restored != row.off)):
        if row.cancelled:
            continue
        own = spells[row.line]
        if own and ((end := own[-1].restored) is None or row.off < end):
            own[-1] = Spell((*own[-1].rows, row))
        else:
            own.append(Spell((row,)))
    return dict(spells)


def events_of(rows: Iterable[OutageRow]) -> Iterator[tuple[str, Event]]:
    """Each with its row's place. Those of one line are in order."""
    for spells in spells_of(rows).values():
        for spell in spells:
            yield from _events(spell)


def _events(spell: Spell) -> Iterator[tuple[str, Event]]:
    end, stated = spell.restored, None
    turns = [(row.off, True, row) for row in spell.rows]
    turns += [
        (row.restored, False, row)
        for row in spell.rows
        if row.restored not in (None, end) and row.restored
    ]
    for time, begins, row in sorted(turns, key=lambda turn: turn[0]):
        out = [r for r in spell.rows if r.off <= time and (not r.restored or time < r.restored)]
        eta = latest_estimate(out or [row])
        eta = eta if eta and eta >= time else None
        if begins or (eta and eta != stated):
            stated = eta or stated
            ticket = row.ticket if begins else None  # or it might pass for a repeat
            yield row.place, Fault(time=time, line=row.line, eta=eta, id=ticket, note=row.note)
    if end:
        row = next(row for row in spell.rows if row.restored == end)
        yield row.place, Repair(time=end, line=row.line, id=row.ticket)


def rows_of(events: Iterable[tuple[str, Fault | Repair]]) -> list[OutageRow]:
    """The outages that a log of faults and repairs tells of."""
    rows: list[OutageRow] = []
    out: dict[str, OutageRow] = {}
    for place, event in sorted(events, key=lambda entry: entry[1].time):
        row = out.pop(event.line, None) or OutageRow(place, event.line, event.time, ticket=event.id)
        if isinstance(event, Repair):
            rows.append(replace(row, restored=event.time))
        else:
            flagged = (*row.flagged, event) if flags_of(event) else row.flagged
            out[event.line] = replace(row, eta=event.estimate or row.eta, flagged=flagged)
    return [*rows, *out.values()]
