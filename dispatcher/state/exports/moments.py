"""The times of one row, each from a cell or from a date and a time of day."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading import clocks
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.instants import order_shown, read_instant
from dispatcher.reading.notices import notice_each
from dispatcher.reading.tables import Row
from dispatcher.reading.zones import split_label, zone_labelled
from dispatcher.state.exports.columns import COLUMNS, ESTIMATES, EVENT_COLUMNS, TIMES
from dispatcher.state.exports.header import Layout
from dispatcher.state.exports.phrases import plain_estimate, yearless
from dispatcher.state.exports.words import may_name_a_span, names_a_date, names_a_time, words_of

_DIGITS = re.compile(r"(\d{1,6})(?:[.,]0+)?", re.ASCII)
_SERIAL = re.compile(r"\d{5}[.,]\d*[1-9]\d*", re.ASCII)
_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|GMT|[-+]\d\d:?\d\d)$")
_DOTTED = re.compile(r"(?<![\d.])\d\d?\.\d\d$")
_PAST_NOON = re.compile(r"(?<![\d:.])(1[3-9]|2[0-3])([:.]\d\d(?![.\d])|\d\d(\d\d)?$)")
_HALF_DAY = timedelta(hours=12)


def _is_a_whole_day(cell: Any) -> bool:
    """A workbook's date is a date and time, at midnight."""
    if isinstance(cell, datetime):
        return cell.time() == datetime.min.time()
    return clocks.is_date_alone(cell) or bool(re.fullmatch(r"\d{5}|\d{8}", str(cell)))


class Moments:
    """Reads the times of a table's rows, with what the whole table shows about their form."""

    def __init__(
        self, rows: Sequence[Row], layout: Layout, conventions: Conventions, label: str | None
    ) -> None:
        """`label` is the zone that the table's title gives."""
        self._headings, self._own_eta = layout.headings, layout.own_eta
        self._own_fields = {  # of a log's events, which are read as they are in JSON
            key
            for key, heading in layout.headings.items()
            if layout.own_types and EVENT_COLUMNS.find(heading) == key
        }
        self._labels = {key: self._label_of(key) or label for key in TIMES}
        keys = [key for key in layout.headings if COLUMNS.kinds.get(key) == "time"]
        self._columns = {key: [row[key] for _, row in rows if key in row] for key in keys}
        cells = [c for column in self._columns.values() for c in column]
        order = conventions.date_order or order_shown(
            cell for cell in cells if not clocks.means_no_time(cell)
        )
        self.conventions = replace(conventions, date_order=order)
        self._has_serials = any(_SERIAL.fullmatch(str(cell)) for cell in cells)
        self._digits = {  # the most that a bare number has in each column
            key: max((len(n[1]) for c in column if (n := _DIGITS.fullmatch(str(c)))), default=0)
            for key, column in self._columns.items()
        }
        self._dated = {  # columns in which a bare 00:00 is a spreadsheet's day 0
            key
            for key, column in self._columns.items()
            if any(
                clocks.looks_like_a_time(c)
                and clocks.time_of_day(c) is None
                and not clocks.means_no_time(c)
                for c in column
            )
        }
        starts = self._columns.get("time", [])
        self._starts_are_clocks = "time date" in self._headings
        self._starts_are_dotted = any(_DOTTED.search(str(cell)) for cell in starts)
        self._has_24_hours = any(
            _PAST_NOON.search(str(cell))
            for key in ("time", "restored")
            for cell in self._columns.get(key, [])
            if not clocks.is_date_alone(cell) and not re.fullmatch(r"\d{3}|\d{5}", str(cell))
        )
        self._blank: list[str] = []
        self._next_days: list[str] = []
        self._midnights: list[str] = []

    def take(
        self, place: str, row: dict[str, Any], key: str, since: datetime | None
    ) -> datetime | None:
        """Remove a time from `row`. A time of day alone is the next after `since`."""
        day, cell = row.pop(f"{key} date", None), row.pop(key, None)
        heading = self._headings.get(key, key)
        try:
            if key != "time" and (none := self._absent(key, day, cell)) is not None:
                self._blank.append(f"{place} ({heading} {str(none)[:40]!r})")
                return None
            if day is None and cell is None:
                return None
            if key in ESTIMATES and not self._own_eta:
                cell = plain_estimate(cell)
            time = self._read(place, key, day, cell, since)
            if time.year >= 2100 and key not in self._own_fields:
                raise InputError("too far ahead; is it a time of day that is formatted as a date?")
            return time
        except InputError as error:
            typed = " ".join(str(part) for part in (day, cell) if part is not None)
            name = key if heading.casefold() == key else heading[:80]
            raise InputError(f"{name}: {error} (got {typed[:80]!r})") from error

    def tell(self, origin: object) -> None:
        notice_each(f"{origin}: taken as no estimate, or not yet restored", self._blank)
        notice_each(f"{origin}: a date with no time of day, taken as its midnight", self._midnights)
        notice_each(f"{origin}: taken as the next day, over 12 hours later", self._next_days)

    def _absent(self, key: str, day: Any, cell: Any) -> Any:
        """The cell which says that there is no such time, if one does."""
        if day is not None:
            return day if clocks.means_no_time(day) else None
        if cell is None:
            return None
        at_zero = clocks.time_of_day(cell) == timedelta()
        undated = key in self._dated or f"{key} date" in self._headings
        return cell if clocks.means_no_time(cell) or (at_zero and undated) else None

    def _read(self, place: str, key: str, day: Any, cell: Any, since: datetime | None) -> datetime:
        conventions = self._conventions_of(key, cell)
        clock = self._clock(key, cell, day is not None)
        if clock is not None and day is not None:
            return clocks.on_day_of(self._day(day, conventions), clock, conventions)
        if clock is not None and since is not None:
            self._check_is_no_amount(key, cell)
            return self._next(place, key, cell, clock, since, conventions)
        if clock is not None:
            raise InputError(
                "a time of day with no date; give its date, in this cell or in a column 'Date'"
            )
        if since and (time := yearless(cell, since, conventions)):
            return time
        if cell is None or (day is not None and clocks.means_no_time(cell)):
            cell = day
        elif key not in self._own_fields and self._could_be_a_clock(key, cell):
            raise InputError(
                "this number could be a time of day or a day; write it as 2026-01-15 08:30"
            )
        elif day is not None and re.match(r"\d\d?:\d\d", str(cell)):  # with a zone after it
            date = self._day(day, conventions).astimezone(conventions.zone).date()
            return read_instant(f"{date} {cell}", conventions)
        time = read_instant(cell, conventions)
        if cell is day or _is_a_whole_day(cell):
            self._midnights.append(f"{place} ({self._headings.get(key, key)})")
        return time

    def _conventions_of(self, key: str, cell: Any) -> Conventions:
        """With the zone that the heading gives, or else the title."""
        label = self._labels[key]
        if label is None or _OFFSET.search(str(cell)):
            return self.conventions
        return replace(self.conventions, zone=zone_labelled(label, self.conventions.zone))

    def _label_of(self, key: str) -> str | None:
        for heading in filter(None, map(self._headings.get, (key, f"{key} date"))):
            if label := split_label(heading)[1]:
                return label
            if words_of(heading) & {"utc", "gmt"}:
                return "UTC"
        return None

    def _check_is_no_amount(self, key: str, cell: Any) -> None:
        """With no date beside it, `2:30` may be a duration and `450` a count."""
        heading, text = self._headings.get(key), str(cell)
        if key == "restored" and _DIGITS.fullmatch(text) and not names_a_time(heading):
            raise InputError("this may be a count; if it is a time, head it 'Restored Time'")
        if self._starts_are_clocks or re.search("(?i)[ap]", text):
            return
        is_decimal = _DOTTED.fullmatch(text) and not self._starts_are_dotted
        if is_decimal or isinstance(cell, timedelta | float) or may_name_a_span(heading):
            raise InputError("this may be a duration; if it is a time of day, give its date too")

    def _next(
        self,
        place: str,
        key: str,
        cell: Any,
        clock: timedelta,
        since: datetime,
        conventions: Conventions,
    ) -> datetime:
        time = clocks.next_time(clock, since, conventions)
        days = {each.astimezone(conventions.zone).date() for each in (since, time)}
        if len(days) > 1 and time - since > _HALF_DAY and key != "updated":
            is_plain = self._has_24_hours or re.search("(?i)[ap]", str(cell))
            if key == "restored" and timedelta(hours=1) <= clock < _HALF_DAY and not is_plain:
                raise InputError(
                    "this may be the afternoon, the next day or a duration; give PM, or its date"
                )
            self._next_days.append(f"{place} ({self._headings.get(key, key)})")
        return time

    def _day(self, cell: Any, conventions: Conventions) -> datetime:
        """An instant on that day, whatever time or zone an exporter has put after the date."""
        if isinstance(cell, str) and re.match(r"\d{4}-\d\d-\d\d[T ]00:00", cell):
            cell = cell[:10]
        return read_instant(cell, conventions)

    def _clock(self, key: str, cell: Any, has_date: bool) -> timedelta | None:
        """Digits alone are a time of day beside a date, or where the time off is written so."""
        if cell is None:
            return None
        digits = _DIGITS.fullmatch(str(cell))
        if not digits or (isinstance(cell, str) and re.fullmatch(r"\d\d?\.00", cell)):
            return clocks.time_of_day(cell)
        off_digits = self._digits.get("time", 0) if "time date" in self._headings else 0
        if not (has_date or (key != "time" and off_digits)) or (
            self._has_serials and len(digits[1]) == 5
        ):
            return None
        most = max(self._digits[key], off_digits)
        clock = clocks.packed_time_of_day(digits[1], most > 4)
        if clock is None or (most < 3 and int(digits[1])):
            raise InputError("not a time of day such as 08:30, 0830 or 083000")
        return clock

    def _could_be_a_clock(self, key: str, cell: Any) -> bool:
        digits = _DIGITS.fullmatch(str(cell))
        if not digits or self._has_serials or names_a_date(self._headings.get(key)):
            return False
        return clocks.packed_time_of_day(digits[1], len(digits[1]) > 4) is not None
