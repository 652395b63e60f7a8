"""The columns of a log, which has a row for each event.

A column that is no field of an event is read only if it has real times that come after its faults,
and is headed as their estimates or restorations. Either way it gets a warning.
"""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading import clocks
from dispatcher.reading.columns import Columns, column_keys
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.instants import order_shown, read_instant
from dispatcher.reading.names import Links
from dispatcher.reading.shapes import squash
from dispatcher.state.events import MODELS
from dispatcher.state.exports import words
from dispatcher.state.exports.columns import COLUMNS, EVENT_COLUMNS, PLAIN_TYPES
from dispatcher.state.exports.devices import lines_named
from dispatcher.state.exports.header import Header, Layout
from dispatcher.state.exports.statuses import standing_of

_SHARED = {"start": "mer", "closed": "road"}  # times, but for a log that has this other column
_MEANINGS = {
    "time": "the time of each event",
    "eta": "each fault's estimate",
    "restored": "the time of a repair, which is added after its fault",
}
_OF_A_FAULT = ("eta", "eta_min", "restored", "closed", "status")
_PACKED_CLOCK = re.compile(r"(?!4[3-9]\d{3}$)\d{1,6}")  # and not a spreadsheet's day


def log_layout(
    header: Header, lines: Links, conventions: Conventions, has_trips: bool = False
) -> Layout:
    return _Log(header, conventions, has_trips).layout(lines)


def means_trips(header: Header, lines: Links) -> bool:
    """Whether `tripped` is the event of that name. To an outage system it is a word for a fault.

    The log must show that it knows the event, and must treat no trip as it would a fault.
    """

    def named(kind: str) -> set[str]:
        rows = (row for row in header.body if header.type_of(row) == kind)
        return {line for row in rows for line in lines_in(row)}

    def lines_in(row: list[Any]) -> list[str]:
        return [line for at in places for line in lines_named(row[at], lines)]

    trips = [row for row in header.body if header.type_of(row) == "tripped"]
    if not trips or header.has_outage_words:
        return False
    keys = list(map(COLUMNS.find, header.headings))
    places = [at for at, key in enumerate(keys) if key in ("line", None)]
    mers = [at for at, key in enumerate(keys) if key == "mer"]
    of_faults = [at for at, key in enumerate(keys) if key in _OF_A_FAULT]
    if any(row[at] is not None for row in trips for at in of_faults):
        return False
    knows_them = (
        "release" in header.types
        or any(row[at] is not None and not lines_in(row) for row in trips for at in mers)
        or any(str(heading).casefold() == "cut_clear" for heading in header.headings)
    )
    return knows_them and not named("tripped") & named("repair") - named("fault")


def _is_timed(cell: Any) -> bool:
    is_real = cell is not None and clocks.looks_like_a_time(cell)
    return is_real and not clocks.is_date_alone(cell) and not clocks.means_no_time(cell)


class _Log:
    def __init__(self, header: Header, conventions: Conventions, has_trips: bool) -> None:
        self._header, self._conventions, self._has_trips = header, conventions, has_trips
        self._roles: dict[str | None, list[int]] = defaultdict(list)
        self._faults: list[list[Any]] = []
        self._others: list[list[Any]] = []
        is_fault = {t: standing_of(t) == "out" for t in header.types}
        is_fault["tripped"] = not has_trips
        for row in header.body if header.typed is not None else ():
            (self._faults if is_fault.get(header.type_of(row)) else self._others).append(row)

    def layout(self, lines: Links) -> Layout:
        header = self._header
        for at in header.free():
            field = header.fields[at]
            if not field or (field in _SHARED and _SHARED[field] not in header.fields):
                self._roles[words.role_of(header.headings[at])].append(at)
        known = {at for role, found in self._roles.items() if role for at in found}
        fields = [None if at in known else text for at, text in enumerate(header.headings)]
        header.keys |= column_keys(fields, self._event_columns(), header.place, header.origin)
        self._take_time()
        self._take_estimate()
        self._take_restoration()
        if "line" not in header.fields and self._needs_lines():
            header.take_line(lines)
        for at in (*self._roles[None], *self._roles["restored"], *self._roles["closed"]):
            if at in header.free() and self._is_unexplained(at):
                header.pass_over(at)
        header.take_guarded()
        for at, key in header.keys.items():
            if header.fields[at] != key and (meaning := _MEANINGS.get(key.removesuffix(" date"))):
                header.tell(at, meaning)
        own_eta = any(header.fields[at] == key == "eta" for at, key in header.keys.items())
        return header.layout(
            by_outage=False,
            own_eta=own_eta,
            has_trips=self._has_trips,
            own_types=not header.has_outage_words,
        )

    def _event_columns(self) -> Columns:
        """An older log may have its own `Step` or `kVA`, on rows that have no such field."""
        header, unused = self._header, set()
        for key in EVENT_COLUMNS.newer:
            owners = {kind for kind, model in MODELS.items() if key in model.model_fields}
            at = header.fields.index(key) if key in header.fields else None
            rows = [row for row in header.body if at is not None and row[at] is not None]
            users = {squash(str(row[header.typed or 0])) for row in rows}
            if not owners & header.types or users - owners:
                unused.add(key)
        kinds = {key: kind for key, kind in EVENT_COLUMNS.kinds.items() if key not in unused}
        return replace(EVENT_COLUMNS, kinds=kinds)

    def _column(self, key: str) -> int | None:
        return next((at for at, own in self._header.keys.items() if own == key), None)

    def _take_time(self) -> None:
        header, roles = self._header, self._roles
        if self._column("time") is None:
            plain, off, reported = (
                list(filter(self._has_times, roles[role])) for role in ("time", "off", "reported")
            )
            header.take_time("time", plain + off or reported)
        else:
            self._take_date("time", roles["time"] + roles["off"])

    def _has_times(self, at: int) -> bool:
        """A heading such as `Time (UTC)` speaks for numbers, which may be epoch seconds."""
        is_named = words.names_a_time(self._header.headings[at])
        return any(is_named or clocks.looks_like_a_time(c) for c in self._header.cells(at))

    def _take_date(self, key: str, found: list[int]) -> None:
        """Only a time of day needs one."""
        header, at = self._header, self._column(key)
        dates = list(filter(header.is_date, found))
        cells = header.cells(at) if dates else ()
        if any(clocks.time_of_day(c) is not None or _PACKED_CLOCK.fullmatch(str(c)) for c in cells):
            header.take_time(key, [at or 0, *dates])

    def _take_estimate(self) -> None:
        header = self._header
        ranks = {at: words.estimate_rank(header.headings[at]) for at in self._roles["eta"]}
        found = [at for at, rank in ranks.items() if rank != words.ARRIVAL]
        self._take_date("eta", found)
        timed = self._after_faults(found)
        own = [at for at in map(self._column, ("eta", "eta_min")) if at is not None]
        if timed and not any(map(header.cells, own)):
            header.keys = {at: key for at, key in header.keys.items() if at not in own}
            best = [at for at in found if ranks[at] == min(map(ranks.__getitem__, timed))]
            header.take_time("eta", [at for at in best if at in timed or header.is_date(at)])
            return
        if "eta" not in header.fields:  # refuses a near miss, such as `ETA (CET)`
            near = Columns({"eta": "time"}, keywords={"eta": "eta"})
            column_keys([header.headings[at] for at in found], near, header.place)
        bare = [row for row in self._faults if all(row[at] is None for at in own)]
        for at in timed:
            rows = {words.REVISED: self._faults, words.PLAIN: bare}.get(ranks[at], [])
            if at in header.free() and self._is_later(at, rows):
                header.pass_over(at)

    def _take_restoration(self) -> None:
        """A log that has rows for its repairs needs no column for them."""
        header = self._header
        if "back" in map(standing_of, header.types):
            self._roles["restored"] = self._roles["closed"] = []
        found = self._roles["restored"] or self._roles["closed"]
        if timed := self._after_faults(found):
            dates = [at for at in found if at not in timed and header.is_date(at)]
            header.take_time("restored", timed + dates)
            self._roles["closed"] = []

    def _after_faults(self, found: list[int]) -> list[int]:
        """Those with a time after its fault. With a date beside them, any time of day may be."""
        timed = [at for at in found if any(_is_timed(row[at]) for row in self._faults)]
        if any(self._header.is_date(at) for at in found if at not in timed):
            return timed
        return [at for at in timed if self._is_later(at, self._faults, overnight=True)]

    def _needs_lines(self) -> bool:
        """In a log of positions, `Device` is a tracker."""
        types = self._header.types
        return not types & PLAIN_TYPES or bool(types & {"fault", "repair", "switch"})

    def _is_unexplained(self, at: int) -> bool:
        """A time that other rows have too is a stamp, and no estimate."""
        is_stamp = any(_is_timed(row[at]) for row in self._others)
        return not is_stamp and self._is_later(at, self._faults)

    def _is_later(self, at: int, rows: list[list[Any]], overnight: bool = False) -> bool:
        start, day = self._column("time"), self._column("time date")
        rows = [row for row in rows if _is_timed(row[at])]
        if start is None or not rows:
            return False
        cells = (cell for column in (start, day, at) for cell in self._header.cells(column))
        order = self._conventions.date_order or order_shown(cells)
        conventions = replace(self._conventions, date_order=order)
        return any(
            _follows(row[at], row[start], None if day is None else row[day], overnight, conventions)
            for row in rows
        )


def _follows(cell: Any, start: Any, day: Any, overnight: bool, conventions: Conventions) -> bool:
    """Whether `cell` is after `start`. A time of day may be so `overnight`, within 12 hours."""
    try:
        if day is not None and (clock := clocks.time_of_day(start)) is not None:
            since = clocks.on_day_of(read_instant(day, conventions), clock, conventions)
        else:
            since = read_instant(day or start, conventions)
        if (clock := clocks.time_of_day(cell)) is None:
            return read_instant(cell, conventions) > since
        is_soon = clocks.next_time(clock, since, conventions) - since <= timedelta(hours=12)
        return clocks.on_day_of(since, clock, conventions) > since or (overnight and is_soon)
    except InputError:
        return False
