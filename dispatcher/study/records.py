"""A utility's past outages, read from a table of them or from an event log."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from dispatcher.district.model import District
from dispatcher.errors import InputError
from dispatcher.reading.clocks import means_no_time
from dispatcher.reading.instants import order_shown
from dispatcher.reading.mapping import hinting_at_mapping
from dispatcher.reading.names import Names
from dispatcher.reading.notices import held, notice, notice_each
from dispatcher.reading.records import Record, at, validate
from dispatcher.reading.sheets import HEADER_ROWS, Sheet, is_workbook, workbook_sheets
from dispatcher.reading.tables import Columns, choose_sheet, read_table
from dispatcher.reading.text import decode, read_bytes
from dispatcher.reading.values import Instant, Name, Text
from dispatcher.state.events import Event, Fault, Repair, Source
from dispatcher.state.exports.columns import COLUMNS as LOG_COLUMNS
from dispatcher.state.exports.table import Reading
from dispatcher.state.log import mapping_of, read_log, table_or_entries
from dispatcher.times import iso, minutes_between

_Stated = tuple[datetime, datetime]  # when an estimate was given, and the end that it gave


@dataclass(frozen=True)
class PastOutage:
    start: datetime
    minutes: float  # to its end; or, if it has not `ended`, to the end of the records
    ended: bool = True
    estimates: tuple[tuple[float, float], ...] = ()  # when given and its end, in minutes from start


class _Row(Record):
    outage: Name
    start: Instant
    end: Instant | None = None
    estimate_issued: Instant | None = None
    estimate: Instant | None = None
    crew_on_site: Text | None = None
    customers: Text | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError("end is before start")
        if (self.estimate is None) != (self.estimate_issued is None):
            raise ValueError("give both estimate_issued and estimate, or neither")
        return self


_UNUSED = ("crew_on_site", "customers")  # known, so that they raise no notice
_COLUMNS = Columns.of(_Row, aliases={"outage id": "outage"})
_TIMES = ("start", "end", "estimate_issued", "estimate")


def read_outages(path: Path, district: District) -> list[PastOutage]:
    """A table with a row for each estimate, or an export with one for each outage.

    The district says only how text and times are read.
    """
    with at(path), held():  # the file may be read twice
        data = read_bytes(path)
        sheet = _sheet(data, path, district)
        if not _is_own(sheet) and any(map(_is_an_export, _heads(sheet))):
            if found := _from_log(data, path, district):
                return found
            raise InputError("holds no outages")
        return _from_table(sheet, path, district)


def read_history(path: Path, district: District) -> list[PastOutage]:
    """Such a table or an event log, whichever the file is."""
    with at(path), held():  # the file may be read twice
        data = read_bytes(path)
        if _is_own(sheet := _sheet(data, path, district)):
            return _from_table(sheet, path, district)
        return _from_log(data, path, district)


def _sheet(data: bytes, path: Path, district: District) -> Sheet:
    encoding, mapping = district.settings.encoding, mapping_of(district)
    if is_workbook(data):
        sheets = mapping.renamed(workbook_sheets(data, path, encoding), path)
        if any(map(_is_own, sheets)):
            return choose_sheet(sheets, _COLUMNS, "outages")
        return choose_sheet(sheets, LOG_COLUMNS, "outages", "events")
    text = decode(data, path, encoding, ())
    found = table_or_entries(text, mapping, lambda c: _COLUMNS.find(c) or mapping.recognise(c))
    return mapping.renamed([found], path)[0] if isinstance(found, Sheet) else Sheet([])


def _heads(sheet: Sheet) -> list[list[Any]]:
    return [cells for _, cells in sheet.rows[:HEADER_ROWS]]


def _is_own(sheet: Sheet) -> bool:
    """A log may have a `start` too, for a MER that comes to help; and an export an `end`."""
    for cells in _heads(sheet):
        keys = set(map(_COLUMNS.find, cells))
        if len(keys & {"outage", *_TIMES}) > 1:
            others = [LOG_COLUMNS.find(cell) for cell in cells if not _COLUMNS.find(cell)]
            foreign = {"time", "off", "eta", "restored", "status"}
            if "outage" not in keys or "estimate" in keys:
                foreign.add("line")
            return "estimate_issued" in keys or not foreign.intersection(others)
    return False


def _is_an_export(cells: list[Any]) -> bool:
    return LOG_COLUMNS.count(cells) > 1


def _from_log(data: bytes, path: Path, district: District) -> list[PastOutage]:
    table = read_log(data, path, district, Reading(needs_lines=False))
    rows = [row for row in table.outages if not row.cancelled]
    if not rows:
        return outages_in(sorted((event for _, event in table.events), key=lambda e: e.time))
    if any(row.eta for row in rows):
        notice(f"{path}: each estimate is taken as given when its outage began")
    last = max(row.restored or row.off for row in rows)
    found = (_past(r.off, r.restored, last, [(r.off, r.eta)] if r.eta else []) for r in rows)
    return sorted(found, key=lambda outage: (outage.start, outage.minutes))


def _from_table(sheet: Sheet, path: Path, district: District) -> list[PastOutage]:
    table = read_table(sheet, _COLUMNS, path, district.settings.decimal_mark)
    if not table:
        raise InputError("holds no outages; expected a table with the columns outage, start, end")
    blank = [
        (place, cells, key)
        for place, cells in table
        for key in _TIMES[1:]
        if key in cells and means_no_time(cells[key])
    ]
    for _, cells, key in blank:
        del cells[key]
    notice_each(f"{path}: taken as empty", [f"{place} ({key})" for place, _, key in blank])
    conventions = district.conventions
    if conventions.date_order is None:
        shown = order_shown(cells.get(key) for _, cells in table for key in _TIMES)
        conventions = replace(conventions, date_order=shown)
    keys = {key for _, cells in table for key in cells}
    by_outage: dict[str, list[_Row]] = defaultdict(list)
    for place, cells in table:
        with at(place), hinting_at_mapping(keys):
            used = {key: cell for key, cell in cells.items() if key not in _UNUSED}
            row = validate(_Row, used, {"conventions": conventions})
            rows = by_outage[row.outage]
            if rows and (rows[0].start, rows[0].end) != (row.start, row.end):
                raise InputError(f"outage {row.outage!r} has another start or end in a row above")
            rows.append(row)
    seen = ((r.start, r.end, r.estimate_issued) for rows in by_outage.values() for r in rows)
    last = max(time for times in seen for time in times if time)
    found = (_past(rows[0].start, rows[0].end, last, _stated(rows)) for rows in by_outage.values())
    return sorted(found, key=lambda outage: (outage.start, outage.minutes))


def _stated(rows: list[_Row]) -> list[_Stated]:
    return [(r.estimate_issued, r.estimate) for r in rows if r.estimate_issued and r.estimate]


def outages_in(log: Iterable[Event]) -> list[PastOutage]:
    """Of lines and sources, from events in order of time. The last event ends the records."""
    log = list(log)
    found, unmatched = [], []
    out: dict[str, tuple[datetime, list[_Stated]]] = {}
    back: set[str] = set()
    for event in log:
        if not isinstance(event, Fault | Repair | Source):
            continue
        name = f"source {event.bus}" if isinstance(event, Source) else event.line
        name = Names("line", out).find(name) or name
        if not (isinstance(event, Repair) or (isinstance(event, Source) and event.available)):
            _, stated = out.setdefault(name, (event.time, []))
            stated += [(event.time, event.estimate)] if event.estimate else []
        elif name in out:
            start, stated = out.pop(name)
            found.append(_past(start, event.time, event.time, stated))
            back.add(name)
        elif name not in back:
            unmatched.append(f"{name} at {iso(event.time)}")
    notice_each("Repairs with no fault before them, passed over", unmatched)
    found += [_past(start, None, log[-1].time, stated) for start, stated in out.values()]
    return sorted(found, key=lambda outage: (outage.start, outage.minutes))


def _past(
    start: datetime, end: datetime | None, last: datetime, stated: list[_Stated]
) -> PastOutage:
    """An estimate counts once, however often it is repeated, and not if it had already passed."""
    minutes, estimates = minutes_between(start, end or last), list[tuple[float, float]]()
    for given, eta in sorted(stated):
        told, due = max(minutes_between(start, given), 0), minutes_between(start, eta)
        if told < min(due, minutes) and not (estimates and estimates[-1][1] == due):
            estimates.append((told, due))
    return PastOutage(start, minutes, end is not None, tuple(estimates))
