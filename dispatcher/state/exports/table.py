"""A table's rows as events, or as outages."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from dispatcher.district.model import District, Mer
from dispatcher.errors import InputError
from dispatcher.reading.columns import HOW_TO_NAME
from dispatcher.reading.mapping import hinting_at_mapping
from dispatcher.reading.names import Links, Names
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.records import Record, at, validate
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import Sheet
from dispatcher.reading.tables import OnError, read_body
from dispatcher.reading.values import Minutes, Name, Text
from dispatcher.reading.zones import label_stated
from dispatcher.state.events import Event, Fault, MerChange, Repair, parse_event
from dispatcher.state.exports.columns import COLUMNS, ESTIMATES, EVENT_COLUMNS, PLAIN_TYPES, TIMES
from dispatcher.state.exports.devices import lines_named
from dispatcher.state.exports.extras import despite_extras
from dispatcher.state.exports.header import Header
from dispatcher.state.exports.histories import Version, distinct
from dispatcher.state.exports.layout import layout_of
from dispatcher.state.exports.moments import Moments
from dispatcher.state.exports.overlaps import without_early_repairs
from dispatcher.state.exports.spells import OutageRow
from dispatcher.state.exports.statuses import standing_of, standings_in
from dispatcher.state.exports.tidying import tidied
from dispatcher.times import after


@dataclass
class Table:
    """It has events or outages, never both."""

    events: list[tuple[str, Event]] = field(default_factory=list)
    outages: list[OutageRow] = field(default_factory=list)
    unread: set[str] = field(default_factory=set)  # the lines that a bad row may speak of


@dataclass(frozen=True)
class Reading:
    default_time: datetime | None = None  # of an event that gives none
    seen: datetime | None = None  # the time of a restoration that gives none
    skip: Collection[str] = ()  # headings
    on_error: OnError | None = None  # takes a bad row's error, so that the rest are read
    needs_lines: bool = True
    goes_on: bool = False  # past a column that looks like a time, with a warning

    @property
    def takes_trips(self) -> bool:
        """A follower, which reads past bad rows, sends only outages. It must not lose a trip."""
        return self.on_error is None


class _Words(Record):
    line: Name | None = None
    id: Name | None = None
    note: Text | None = None
    eta_min: Minutes | None = None


def read_log_table(sheet: Sheet, origin: object, district: District, how: Reading) -> Table:
    def read(table: Sheet) -> Table:
        return _Reader(table, origin, district, how).read()

    return despite_extras(read, sheet, origin) if sheet.rows else Table()


class _Reader:
    def __init__(self, sheet: Sheet, origin: object, district: District, how: Reading) -> None:
        self._origin, self._how = origin, how
        self._lines = Links(
            Names("line", (line.id for line in district.lines)),
            Names("bus", (bus.id for bus in district.buses)),
            ((line.from_, line.to) for line in district.lines),
        )
        self._table, label = Table(), _zone_stated(sheet)
        sheet, start = tidied(sheet, origin, self._lines)
        header = Header(sheet, start, origin, how.skip, how.goes_on)
        self._layout = layout = layout_of(
            header, self._lines, district.conventions, how.takes_trips
        )
        self._forgives = not layout.own_eta or how.on_error is not None  # a bad estimate
        if layout.by_outage:
            self._check_columns(header.place)
        elif label:
            notice(f"{origin}: times with no zone are taken to be in {label}, as the file says")
        spared = ["updated", *ESTIMATES * self._forgives, *["restored"] * bool(how.on_error)]
        self._rows = read_body(
            sheet,
            layout.start,
            layout.keys,
            COLUMNS,
            origin,
            district.settings.decimal_mark,
            told=layout.told,
            unchecked={key for time in spared for key in (time, f"{time} date")},
            on_error=self._pass_over,
        )
        self._moments = Moments(self._rows, layout, district.conventions, label)
        self._remarks: dict[str, list[str]] = {}

    def read(self) -> Table:
        versions: list[Version] = []
        events: list[tuple[str, Event]] = []
        for place, row in self._rows:
            try:
                with at(place), hinting_at_mapping(self._layout.headings):
                    if self._layout.by_outage:
                        versions += self._versions(place, row)
                    else:
                        events += [(place, event) for event in self._events(place, dict(row))]
            except InputError as error:
                self._pass_over(error, [row["line"]] if "line" in row else list(row.values()))
        self._table.events = without_early_repairs(events, self._remark)
        self._table.outages = distinct(versions, self._remark)
        self._moments.tell(self._origin)
        self._doubt_restorations()
        for remark, places in self._remarks.items():
            notice_each(f"{self._origin}: {remark}", places)
        return self._table

    def _doubt_restorations(self) -> None:
        """Some public feeds repeat the estimate under a heading such as `dateOn`."""
        both = [row for row in self._table.outages if row.restored and row.eta]
        if len(both) > 1 and all(row.restored == row.eta for row in both):
            notice(
                f"{self._origin}: column {self._layout.headings.get('restored', 'restored')!r} is "
                "read as restorations, but only repeats the estimates; if those lines are still "
                f"out, {HOW_TO_NAME}"
            )

    def _check_columns(self, place: str) -> None:
        if "time" not in self._layout.headings:
            raise InputError(
                f"{place}: no column says when each outage began, such as 'Time Off'; "
                f"if one does, {HOW_TO_NAME}"
            )
        if self._how.needs_lines and "line" not in self._layout.headings:
            raise InputError(
                f"{place}: no column names the line that is out, such as 'Device'; "
                f"if one does, {HOW_TO_NAME}"
            )

    def _pass_over(self, error: InputError, cells: list[Any]) -> None:
        if self._how.on_error is None:
            raise error
        self._how.on_error(error)
        self._table.unread.update(line for cell in cells for line in lines_named(cell, self._lines))

    def _remark(self, remark: str, place: str) -> None:
        self._remarks.setdefault(remark, []).append(place)

    def _estimate(self, place: str, row: dict[str, Any], since: datetime | None) -> datetime | None:
        key = "eta" if row.keys() & {"eta", "eta date"} else "older eta"
        try:
            return self._moments.take(place, row, key, since)
        except InputError as error:
            if not self._forgives:
                raise
            self._remark("an estimate that cannot be read, so there is none", f"{place}: {error}")
            return None

    def _is_an_event_type(self, place: str, row: dict[str, Any]) -> bool:
        """Whether the row's type is an event's own name. One that is in doubt gets a warning."""
        kind = squash(str(row.get("type")))
        if kind not in ("tripped", "release"):
            return kind in PLAIN_TYPES
        column = self._layout.headings["type"][:80]
        if kind == "release" and not self._layout.own_types:
            raise InputError(
                f"{row['type'][:80]!r} in column {column!r} may not mean the event `release`; for "
                "that, use a column `type` with the events' own names, such as fault and repair"
            )
        is_of_a_mer = "mer" in row and "line" not in row
        is_event = kind == "release" or self._layout.has_trips or is_of_a_mer
        read_as = f"the event `{kind}`" if is_event else "a fault on that line"
        if not is_event and self._how.takes_trips:
            read_as += " (if the event is meant, add a column `cut_clear`, or use JSON)"
        self._remark(f"{kind!r} in column {column!r} is read as {read_as}", place)
        return is_event

    def _events(self, place: str, row: dict[str, Any]) -> list[Event]:
        typed, status = row.get("type"), standing_of(row.pop("status", None))
        standing = None if self._is_an_event_type(place, row) else standing_of(typed)
        if standing:
            row["type"] = "fault" if standing == "out" else "repair"
        is_fault = squash(str(row.get("type"))) == "fault"
        if "merged" in (standing, status) or (status == "cancelled" and is_fault):
            self._remark("cancelled or merged, and passed over", place)
            return []
        time = self._moments.take(place, row, "time", None) or self._how.default_time
        eta = self._estimate(place, row, time) if is_fault or self._layout.own_eta else None
        restored = self._end_of_fault(place, row, time) if is_fault else None
        if standing not in (None, "out"):
            time = self._moments.take(place, row, "restored", time) or time
        fields = {key: cell for key, cell in row.items() if key.removesuffix(" date") not in TIMES}
        fields |= {key: value for key, value in (("time", time), ("eta", eta)) if value}
        event = parse_event(fields, conventions=self._moments.conventions)
        if isinstance(event, MerChange):
            _check_ratings(event)
        if restored is None or not isinstance(event, Fault):
            return [event]
        return [event, Repair(time=restored, line=event.line, id=event.id)]

    def _end_of_fault(
        self, place: str, row: dict[str, Any], since: datetime | None
    ) -> datetime | None:
        """The restoration on a fault's row. In a log, one that is in doubt loses only itself."""
        try:
            restored = self._moments.take(place, row, "restored", since)
            if since and restored:
                _check_order(since, restored)
        except InputError as error:
            if not self._layout.own_types:
                raise
            self._remark("its restoration is in doubt, so the line stays out", f"{place}: {error}")
            return None
        return restored

    def _versions(self, place: str, row: dict[str, Any]) -> list[Version]:
        said = standings_in(row)
        if said & {"cancelled", "merged"}:
            self._remark("cancelled or merged, and passed over", place)
            with suppress(InputError):
                outage = replace(self._outage(place, row), cancelled=True)
                return [self._version(outage, row, merged="merged" in said)]
            return []
        outage = self._outage(place, row)
        try:
            outage = replace(outage, restored=self._restoration(outage, row))
        except InputError as error:
            if self._how.on_error is None:
                raise
            self._remark("its restoration is in doubt, so the line stays out", f"{place}: {error}")
        return [self._version(outage, row)]

    def _version(self, outage: OutageRow, row: dict[str, Any], merged: bool = False) -> Version:
        updated = None
        with suppress(InputError):  # the row is then in no known order
            updated = self._moments.take(outage.place, dict(row), "updated", outage.off)
        return Version(outage, str(row["stage"]) if "stage" in row else None, updated, merged)

    def _outage(self, place: str, row: dict[str, Any]) -> OutageRow:
        """As it began."""
        row = dict(row)
        off = self._moments.take(place, row, "time", None)
        if off is None:
            raise InputError(f"{self._layout.headings['time'][:80]!r} is empty")
        words = {key: row[key] for key in _Words.model_fields if key in row}
        said = validate(_Words, words, {"conventions": self._moments.conventions})
        if said.line is None and self._how.needs_lines:
            raise InputError(f"{self._layout.headings['line'][:80]!r} is empty")
        eta = self._estimate(place, row, off)
        if eta is None and said.eta_min is not None:
            eta = after(off, said.eta_min)
        if eta and eta < off:
            self._remark("an estimate before its own outage, passed over", place)
            eta = None
        names = self._lines.find_all(said.line or "")
        line = names[0] if len(names) == 1 else said.line or ""
        return OutageRow(place, line, off, eta, None, said.id, said.note)

    def _restoration(self, outage: OutageRow, row: dict[str, Any]) -> datetime | None:
        said, status = standings_in(row), row.get("status")
        restored = self._moments.take(outage.place, dict(row), "restored", outage.off)
        if status is not None and not said and standing_of(status) is None:
            if "restored" not in self._layout.headings:
                raise InputError(
                    f"unknown status {str(status)[:80]!r}; write Outage, Restored or Cancelled"
                )
            place = f"{outage.place} ({str(status)[:40]!r})"
            self._remark("an unknown status, so its times decide", place)
        if restored:
            _check_order(outage.off, restored)
            if said == {"out"}:
                raise InputError(
                    "its status says that it is still out, but it has a time of restoration; "
                    "if that is an estimate, head its column 'ETR'"
                )
        if said == {"out", "back"}:
            self._remark("said to be both out and restored, so it stays out", outage.place)
            return None
        if said == {"back"} and not restored:
            if self._how.seen is None:
                raise InputError(
                    "it is restored, but no time is given; add one, under 'Restored Time'"
                )
            return max(self._how.seen, outage.off)
        return restored


def _zone_stated(sheet: Sheet) -> str | None:
    """By a title or a footer, which has one cell or two."""
    lone = ([str(cell) for cell in cells if cell is not None] for _, cells in sheet.rows)
    return next(filter(None, (label_stated(" ".join(c)) for c in lone if len(c) < 3)), None)


def _check_ratings(event: MerChange) -> None:
    """Find a newer column that does not fit its MER now, while it can still be passed over."""
    given = event.model_dump(include=set(Mer.model_fields) - {"id"}, exclude_none=True)
    if given.keys() & set(EVENT_COLUMNS.newer):
        validate(Mer, given | {"id": event.mer})


def _check_order(off: datetime, restored: datetime) -> None:
    if restored < off:
        raise InputError("it is restored before it went off; correct one of the two times")
