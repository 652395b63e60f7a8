"""A table's rows as events, or as outages."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from dispatcher.district.model import District
from dispatcher.errors import InputError
from dispatcher.reading.names import Links, Names
from dispatcher.reading.notices import notice_each
from dispatcher.reading.records import Record, at, validate
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import Sheet
from dispatcher.reading.tables import OnError, read_body
from dispatcher.reading.values import Minutes, Name, Text
from dispatcher.state.events import MODELS, Event, Fault, Repair, parse_event
from dispatcher.state.exports.columns import COLUMNS
from dispatcher.state.exports.layout import layout_of
from dispatcher.state.exports.moments import Moments
from dispatcher.state.exports.spells import OutageRow, distinct
from dispatcher.state.exports.words import standing_of
from dispatcher.times import after


@dataclass
class Table:
    """It has events or outages, never both."""

    events: list[tuple[str, Event]] = field(default_factory=list)
    outages: list[OutageRow] = field(default_factory=list)


@dataclass(frozen=True)
class Reading:
    default_time: datetime | None = None  # of an event that gives none
    seen: datetime | None = None  # the time of a restoration that gives none
    skip: Collection[str] = ()  # headings
    on_error: OnError | None = None  # takes a bad row's error, so that the rest are read
    needs_lines: bool = True


class _Words(Record):
    line: Name | None = None
    id: Name | None = None
    note: Text | None = None
    eta_min: Minutes | None = None


def read_log_table(sheet: Sheet, origin: object, district: District, how: Reading) -> Table:
    return _Reader(sheet, origin, district, how).read() if sheet.rows else Table()


class _Reader:
    def __init__(self, sheet: Sheet, origin: object, district: District, how: Reading) -> None:
        self._origin, self._how = origin, how
        self._lines = Links(
            Names("line", (line.id for line in district.lines)),
            Names("bus", (bus.id for bus in district.buses)),
            ((line.from_, line.to) for line in district.lines),
        )
        self._layout = layout = layout_of(sheet, origin, self._lines.names, how.skip)
        if layout.by_outage:
            place = sheet.place(sheet.rows[layout.start][0])
            if "time" not in layout.headings:
                raise InputError(
                    f"{place}: no column says when each outage began, such as 'Time Off'"
                )
            if how.needs_lines and "line" not in layout.headings:
                raise InputError(f"{place}: no column names the line that is out, such as 'Device'")
        self._rows = read_body(
            sheet,
            layout.start,
            layout.keys,
            COLUMNS,
            origin,
            district.settings.decimal_mark,
            told=layout.told,
            on_error=how.on_error,
        )
        self._moments = Moments(self._rows, layout, district.conventions)
        self._remarks: dict[str, list[str]] = {}

    def read(self) -> Table:
        table = Table()
        for place, row in self._rows:
            try:
                with at(place):
                    if self._layout.by_outage:
                        table.outages += self._outage(place, row)
                    else:
                        table.events += [(place, event) for event in self._events(place, row)]
            except InputError as error:
                if self._how.on_error is None:
                    raise
                self._how.on_error(error)
        self._moments.tell(self._origin)
        for remark, places in self._remarks.items():
            notice_each(f"{self._origin}: {remark}", places)
        return Table(table.events, distinct(table.outages))

    def _remark(self, remark: str, place: str) -> None:
        self._remarks.setdefault(remark, []).append(place)

    def _events(self, place: str, row: dict[str, Any]) -> list[Event]:
        typed = row.get("type")
        standing = None if squash(str(typed)) in MODELS else standing_of(typed)
        if standing:
            row["type"] = "fault" if standing == "out" else "repair"
        is_fault = squash(str(row.get("type"))) == "fault"
        if standing_of(row.pop("status", None)) == "cancelled" and is_fault:
            self._remark("cancelled, and passed over", place)
            return []
        row.pop("is restored", None)
        time = self._moments.take(place, row, "time", None) or self._how.default_time
        eta, restored = (self._moments.take(place, row, key, time) for key in ("eta", "restored"))
        if standing not in (None, "out") or (restored and squash(str(typed)) == "repair"):
            time, eta, restored = restored or time, None, None
        fields = row | {key: value for key, value in (("time", time), ("eta", eta)) if value}
        event = parse_event(fields, conventions=self._moments.conventions)
        if restored is None:
            return [event]
        if not isinstance(event, Fault):
            raise InputError(f"only a fault has a time of restoration, and this is a {event.type}")
        _check_order(event.time, restored)
        return [event, Repair(time=restored, line=event.line, id=event.id)]

    def _outage(self, place: str, row: dict[str, Any]) -> list[OutageRow]:
        status, flag = row.pop("status", None), row.pop("is restored", None)
        standing = standing_of(status)
        if flag is not None and standing != "cancelled":
            standing = "back" if squash(str(flag))[0] in "yt" else "out"
        if standing == "cancelled":
            self._remark("cancelled, and passed over", place)
            with suppress(InputError):
                return [self._outage_with(place, row, cancelled=True)]
            return []
        outage = self._outage_with(place, row)
        if standing == "back" and not outage.restored:
            if self._how.seen is None:
                raise InputError(
                    "it is restored, but no time is given; add one, under 'Restored Time'"
                )
            return [replace(outage, restored=max(self._how.seen, outage.off))]
        if standing == "out" and outage.restored and not _is_a_kind(status):
            raise InputError(
                "its status says that it is still out, but it has a time of restoration; "
                "if that is an estimate, head its column 'ETR'"
            )
        if status is not None and standing is None:
            if "restored" not in self._layout.headings:
                raise InputError(
                    f"unknown status {str(status)[:80]!r}; write Outage, Restored or Cancelled"
                )
            self._remark(
                "an unknown status, so its times decide", f"{place} ({str(status)[:40]!r})"
            )
        return [outage]

    def _outage_with(self, place: str, row: dict[str, Any], cancelled: bool = False) -> OutageRow:
        off = self._moments.take(place, row, "time", None)
        if off is None:
            raise InputError(f"{self._layout.headings['time'][:80]!r} is empty")
        eta, restored = (self._moments.take(place, row, key, off) for key in ("eta", "restored"))
        said = validate(_Words, row, {"conventions": self._moments.conventions})
        if said.line is None and self._how.needs_lines:
            raise InputError(f"{self._layout.headings['line'][:80]!r} is empty")
        if eta is None and said.eta_min is not None:
            eta = after(off, said.eta_min)
        if eta and eta < off:
            self._remark("an estimate before its own outage, passed over", place)
            eta = None
        if restored:
            _check_order(off, restored)
        names = self._lines.find_all(said.line or "")
        line = names[0] if len(names) == 1 else said.line or ""
        return OutageRow(place, line, off, eta, restored, said.id, said.note, cancelled)


def _is_a_kind(status: Any) -> bool:
    """`Outage` or `Fault` may say what a row is, and not how it stands."""
    return squash(str(status)).endswith(("outage", "fault", "interruption", "trip", "lockout"))


def _check_order(off: datetime, restored: datetime) -> None:
    if restored < off:
        raise InputError("it is restored before it went off; correct one of the two times")
