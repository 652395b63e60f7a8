"""The events that bring what has been told of a line up to its rows in an export.

No event is dated before the one that it follows, or it would not count. So a new estimate is dated
when it is seen, and a restoration that is entered late is dated at the last estimate.
"""

from collections.abc import Container, Iterable
from dataclasses import replace
from datetime import datetime
from itertools import takewhile
from typing import Any

from dispatcher.state.events import Fault, Repair
from dispatcher.state.exports.spells import OutageRow, Spell, flags_of, latest_estimate, spells_of
from dispatcher.state.exports.told import Told, key_of, listed, note_of
from dispatcher.times import iso


class LineChanges:
    """`events` are to be sent in order, and `remarks` are for a person.

    `seen` has the keys of earlier readings, or is None at the first. `reported` is the time of the
    latest report of this line's outage that the dispatcher holds, from anyone. A line `in_doubt`
    has a row that could not be read, and is not repaired.
    """

    def __init__(
        self,
        line: str,
        rows: Iterable[OutageRow],
        told: Told,
        now: datetime,
        seen: Container[str] | None = None,
        reported: datetime | None = None,
        in_doubt: bool = False,
    ) -> None:
        self.events: list[Fault | Repair] = []
        self.remarks: list[str] = []
        self._line, self._told, self._now = line, told, now
        self._seen, self._reported = seen, reported
        self._rows = [
            replace(row, restored=None) if row.restored and row.restored > now else row
            for row in rows
            if row.off <= now or key_of(row) in told.open
        ]
        for spell in self._carry_on() if told.open else self._spells_since(told.last):
            self._begin(spell)
        if in_doubt:
            self._hold_repair()

    def _hold_repair(self) -> None:
        faults = list(takewhile(lambda event: isinstance(event, Fault), self.events))
        if len(faults) < len(self.events):
            self.events = faults
            self.remarks.append(
                f"Line {self._line} stays out while one of its rows cannot be read; "
                "if it is back, correct that row or send a repair."
            )

    def _spells(self, rows: Iterable[OutageRow]) -> list[Spell]:
        return spells_of(rows).get(self._line, [])

    def _spells_since(self, time: datetime) -> list[Spell]:
        return self._spells(
            row for row in self._rows if not row.restored or (row.off >= time < row.restored)
        )

    def _carry_on(self) -> list[Spell]:
        """Follow the spell that has been told. Returns those that come after it, if it is over."""
        told = self._told
        spells = self._spells(
            row
            for row in self._rows
            if key_of(row) in told.open or not row.restored or row.restored > told.since
        )
        if missing := told.open - set(map(key_of, self._rows)):
            if told.mended:
                self._told = Told(last=max(told.last, told.mended))
                return self._spells_since(self._told.last)
            return self._without(missing, spells)
        own = [n for n, spell in enumerate(spells) if self._is_told(spell)]
        spell = spells[own[-1]] if own else spells[-1] if spells else None
        if spell and not spell.restored:
            self._revise(spell)
        elif spell and own:
            self._repair(spell.restored or self._now)
            return spells[own[-1] + 1 :]
        else:
            self._repair(self._now, "Cancelled")
        return []

    def _is_told(self, spell: Spell) -> bool:
        """A ticket that is used again for a later outage does not make that one told."""
        return any(
            key_of(row) in self._told.open
            and (
                row.off <= self._told.last or sum(key_of(r) == key_of(row) for r in self._rows) < 2
            )
            for row in spell.rows
        )

    def _without(self, missing: frozenset[str], spells: list[Spell]) -> list[Spell]:
        """Only a new row can speak for a line in place of one that has vanished."""
        told, rows = self._told, spells[-1].rows if spells else ()
        new = [row for row in rows if key_of(row) not in told.open]
        ended = spells[-1].restored if spells else None
        if any(not row.restored for row in new):
            self._revise(spells[-1])
        elif ended and self._seen is not None and any(key_of(r) not in self._seen for r in new):
            self._repair(ended)
        else:
            self.remarks.append(
                f"An outage of line {self._line} is merged, or gone from the file. "
                "That is not a repair, so the line stays out; if it is back, send a repair."
            )
            eta = latest_estimate(row for row in rows if not row.restored)
            if eta and eta > max(told.eta or self._now, self._now):
                self._fault(self._now, told.open, eta)
        return []

    def _begin(self, spell: Spell) -> None:
        out = [row for row in spell.rows if not row.restored] or list(spell.rows)
        eta, time = latest_estimate(out), spell.off
        flags = {} if spell.restored else self._new_flags(out)
        outranked = (eta or flags) and self._reported and self._reported > time
        if not spell.restored and (outranked or time < self._told.last):
            time = self._now
        time = max(time, self._told.last)
        self._fault(time, listed(out), eta if eta and eta >= time else None, **flags)
        if spell.restored:
            self._repair(spell.restored)

    def _revise(self, spell: Spell) -> None:
        told, out = self._told, [row for row in spell.rows if not row.restored]
        keys, eta, flags = listed(out), latest_estimate(out), self._new_flags(out)
        time = max(self._now, told.last)
        if eta and eta != told.eta and eta < time:
            eta = None
        if told.mended and all(row.off < told.mended for row in out):
            self.remarks.append(
                f"Line {self._line} has been reported back, but the file still has it out. "
                "Its estimates are not sent; if it is out, send a fault."
            )
        elif flags or (keys, eta) != (told.open, told.eta):
            if told.eta and not eta:  # a bare fault leaves an estimate standing, until it is due
                self._fault(time, keys, None, "due", eta_min=0)
            self._fault(time, keys, eta, **flags)

    def _new_flags(self, rows: Iterable[OutageRow]) -> dict[str, Any]:
        """Only those that have changed in the file, so that what others have said since stands."""
        flags = flags_of(*(f for row in rows for f in row.flagged if f.time <= self._now))
        return {key: value for key, value in flags.items() if value != self._told.flags.get(key)}

    def _fault(
        self,
        time: datetime,
        keys: frozenset[str],
        eta: datetime | None,
        word: str = "out",
        **more: Any,
    ) -> None:
        time = max(time, self._told.last)
        name, note = self._id(word, time), note_of(keys)
        self._add(Fault(time=time, line=self._line, eta=eta, id=name, note=note, **more))

    def _repair(self, time: datetime, note: str | None = None) -> None:
        time = max(time, self._told.last)
        self._add(Repair(time=time, line=self._line, id=self._id("back", time), note=note))

    def _id(self, word: str, time: datetime) -> str:
        return f"{self._line[:150]} {word} {iso(time)}"

    def _add(self, event: Fault | Repair) -> None:
        self.events.append(event)
        self._told = self._told.after_own(event)
