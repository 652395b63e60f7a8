"""A report as a plain table: one row of headings, a time of day in one cell, and no footers."""

import re
from dataclasses import replace
from datetime import datetime, time
from itertools import zip_longest
from typing import Any

from dispatcher.reading.names import Links
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import Sheet
from dispatcher.reading.tables import find_header
from dispatcher.state.exports import words
from dispatcher.state.exports.columns import COLUMNS, EVENT_COLUMNS, PLAIN_TYPES
from dispatcher.state.exports.devices import names_a_line

_TOTAL = re.compile(r"(?i)(grand |sub-? ?)?totals?\b.*|.* (sub)?totals?:?")
_HALF = re.compile(r"(?i)[ap]\.? ?m\.?")
_TWELVE_HOUR = re.compile(r"(.*[ T])?(0?\d|1[0-2])[:.]\d\d(:\d\d)?")
_Cells = list[Any]


def tidied(sheet: Sheet, origin: object, lines: Links) -> tuple[Sheet, int]:
    """The sheet, and its header's position among the rows."""
    start = find_header(sheet, COLUMNS)
    rows = [(number, list(cells)) for number, cells in sheet.rows]
    for top in (start, start - 1):
        if 0 <= top < len(rows) - 1 and _are_one_header(rows[top][1], rows[top + 1][1], lines):
            start = top
            rows[top : top + 2] = [(rows[top][0], _stacked(rows[top][1], rows[top + 1][1]))]
            break
    header, repeats = rows[start][1], [cells for _, cells in sheet.rows[: start + 1]]
    extra = [n for n, cells in rows[start + 1 :] if cells in repeats or _is_footer(cells, lines)]
    notice_each(f"{origin}: skipped, as a total, remark or header", list(map(sheet.place, extra)))
    dropped = set(extra)
    rows = [row for row in rows if row[0] not in dropped]
    body = [cells for _, cells in rows[start + 1 :]]
    _join_hours(header, body)
    if _join_halves(header, body) and {"type", "time"} <= set(map(EVENT_COLUMNS.find, header)):
        notice(f"{origin}: AM or PM in a column of its own is read as part of the time on its left")
    _name_dates(header)
    return replace(sheet, rows=rows), start


def is_half_of_day(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_HALF.fullmatch(cell))


def _are_one_header(upper: _Cells, lower: _Cells, lines: Links) -> bool:
    """As `Estimated` over `Restoration`. A lone first cell is a title."""
    filled = [cell for cell in (*upper, *lower) if cell is not None]
    if not any(upper[1:]) and words.role_of(upper[0]) != "eta":
        return False
    if "type" in map(EVENT_COLUMNS.find, filled) and _has_event_type(lower):
        return False
    if {"type", "time"} <= set(map(EVENT_COLUMNS.find, lower)):
        return False
    if any(not isinstance(c, str) or re.search(r"\d", c) or names_a_line(c, lines) for c in filled):
        return False
    pairs = zip(upper, lower, strict=False)
    return any(a != b and words.is_of_time(a) and words.is_of_time(b) for a, b in pairs)


def _stacked(upper: _Cells, lower: _Cells) -> _Cells:
    """A heading above spreads over the blanks to its right, where those below need it."""
    header, above = [], None
    for top, under in zip_longest(upper, lower):
        above = top or (above if words.needs_a_subject(under) else None)
        both = " ".join(dict.fromkeys(filter(None, (above, under)))) or None
        alone = (part for part in (under, top) if COLUMNS.find(part) in ("line", "id", "status"))
        header.append(both if COLUMNS.find(both) else next(alone, both))
    return header


def _has_event_type(cells: _Cells) -> bool:
    return any(isinstance(cell, str) and squash(cell) in PLAIN_TYPES for cell in cells)


def _is_footer(cells: _Cells, lines: Links) -> bool:
    """A total, or a lone phrase such as `No records found` or `District: North`."""
    filled = [cell for cell in cells if cell is not None]
    first = filled[0]
    if not isinstance(first, str) or len(first) > 500:
        return False
    if len(filled) == 1:
        is_phrase = re.search(r"[^\W\d_]{3}", first) and not _has_event_type(filled)
        return bool(is_phrase) and not names_a_line(first, lines)
    are_sums = (re.fullmatch(r"[\d., ]+", str(cell)) for cell in filled[1:])
    return bool(_TOTAL.fullmatch(first)) and all(are_sums)


def _join_hours(header: _Cells, body: list[_Cells]) -> None:
    """`Hour` and `Minute` become `Time`."""
    if "time" in map(EVENT_COLUMNS.find, header):
        return
    for at in range(len(header) - 1):
        hour = re.fullmatch(r"(?i)(.*?)(hour|hr)", str(header[at]))
        if hour and squash(str(header[at + 1])) in (squash(hour[1] + m) for m in ("minute", "min")):
            header[at : at + 2] = f"{hour[1]}Time", None
            for cells in body:
                if at + 1 < len(cells) and cells[at] is not None:
                    cells[at : at + 2] = f"{cells[at]}:{cells[at + 1] or 0:0>2}", None


def _join_halves(header: _Cells, body: list[_Cells]) -> bool:
    """AM or PM in a column of its own goes to the time on its left. Says whether any did."""
    is_joined = False
    for at, heading in enumerate(header):
        if at and (heading is None or re.search("ampm|meridie|^ap$", squash(str(heading)))):
            for cells in body:
                if at < len(cells) and is_half_of_day(cells[at]):
                    clock = cells[at - 1]
                    if isinstance(clock, datetime | time):
                        clock = clock.isoformat(timespec="seconds").replace("T", " ")
                    if _TWELVE_HOUR.fullmatch(str(clock)[:80]):
                        cells[at - 1 : at + 1] = f"{clock} {cells[at]}", None
                        is_joined = True
    return is_joined


def _name_dates(header: _Cells) -> None:
    """Where several columns are headed `Date`, each belongs to the time on its right."""
    dates = [at for at, heading in enumerate(header[:-1]) if squash(str(heading)) == "date"]
    for at in dates if len(dates) > 1 else ():
        if words.role_of(header[at + 1]):
            header[at] = "Date " + re.sub("(?i)time", "", header[at + 1]).strip()
