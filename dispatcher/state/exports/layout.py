"""Whether a table has a row for each event or for each outage, and what each column gives."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.clocks import looks_like_a_time, means_no_time
from dispatcher.reading.columns import Columns, column_keys
from dispatcher.reading.names import Names
from dispatcher.reading.notices import notice_each
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import Sheet
from dispatcher.reading.tables import find_header
from dispatcher.state.events import MODELS
from dispatcher.state.exports import words
from dispatcher.state.exports.columns import COLUMNS, EVENT_COLUMNS, TIMES

_SHARED = {"start": "mer", "closed": "road"}  # times, but for a log that has this other column
_FLAGS = {"yes", "no", "y", "n", "true", "false"}


class UnknownTime(InputError):
    """A column that looks like a time, and might be one that matters."""


@dataclass(frozen=True)
class Layout:
    start: int  # the header's position among the rows
    keys: dict[int, str]
    headings: dict[str, str]  # by key
    told: frozenset[int]  # columns that are not read, and need no further notice
    by_outage: bool


def layout_of(sheet: Sheet, origin: object, lines: Names, skip: Collection[str] = ()) -> Layout:
    """`skip` has the headings of columns that are to be passed over."""
    start = find_header(sheet, COLUMNS)
    return _Header(sheet, start, lines, skip).layout(origin)


def _is_struck(at: int, heading: str) -> bool:
    """Some programs begin a whole header with #, and `# Ticket` is a number."""
    key = COLUMNS.find(heading)
    return heading.startswith("#") and key != "id" and not (at == 0 and EVENT_COLUMNS.find(heading))


class _Header:
    def __init__(self, sheet: Sheet, start: int, lines: Names, skip: Collection[str]) -> None:
        number, header = sheet.rows[start]
        self._start, self._place, self._lines = start, sheet.place(number), lines
        self._body = [cells for _, cells in sheet.rows[start + 1 :] if cells != header]
        width = max(len(cells) for _, cells in sheet.rows[start:])
        self._skipped = {
            at
            for at, text in enumerate(header)
            if isinstance(text, str) and (_is_struck(at, text) or squash(text) in map(squash, skip))
        }
        self._header: list[Any] = [
            None if at in self._skipped or at >= len(header) else header[at] for at in range(width)
        ]
        self._keys: dict[int, str] = {}
        self._asides: list[int] = []

    def layout(self, origin: object) -> Layout:
        typed = self._type_column()
        types = {squash(str(cell)) for cell in self._cells(typed)}
        roles = self._roles(is_log=bool(types & MODELS.keys()))
        status = self._first(words.is_status)
        by_outage = self._is_by_outage(roles, types, status)
        self._take_times(roles, by_outage)
        self._take_line()
        if by_outage or (not types & MODELS.keys() and (types or status is not None)):
            self._take_outage_columns(typed, status, by_outage)
        else:
            self._take_event_columns(status)
        self._refuse_unread_times(None if by_outage else typed)
        notice_each(
            f"{origin}: times that say nothing of when a line is out, not read",
            [repr(self._header[at]) for at in sorted(self._asides) if self._cells(at)],
        )
        headings = {key: str(self._header[at]) for at, key in self._keys.items()}
        told = frozenset({*self._asides, *self._skipped})
        return Layout(self._start, self._keys, headings, told, by_outage)

    def _cells(self, at: int | None) -> list[Any]:
        if at is None:
            return []
        return [row[at] for row in self._body if at < len(row) and row[at] is not None]

    def _first(self, fits: Callable[[Any], bool]) -> int | None:
        free = (at for at in range(len(self._header)) if at not in self._keys)
        return next((at for at in free if fits(self._header[at])), None)

    def _type_column(self) -> int | None:
        """An export's `Type` may say Unplanned, and its `Event` may be a number."""
        found = [at for at, text in enumerate(self._header) if EVENT_COLUMNS.find(text) == "type"]
        for at in sorted(found, key=lambda at: squash(self._header[at]) != "type"):
            cells = set(map(str, self._cells(at)))
            if any(squash(cell) in MODELS or words.standing_of(cell) for cell in cells):
                return at
        return None

    def _roles(self, is_log: bool) -> dict[str, list[int]]:
        roles: dict[str, list[int]] = defaultdict(list)
        fields = set(map(EVENT_COLUMNS.find, self._header)) if is_log else set()
        shared = {key for key, owner in _SHARED.items() if owner not in fields}
        for at, heading in enumerate(self._header):
            key, role = EVENT_COLUMNS.find(heading), words.role_of(heading)
            if key and key not in TIMES and key not in shared:
                continue
            cells = {squash(str(cell)) for cell in self._cells(at)}
            if role in ("restored", "closed") and cells and cells <= _FLAGS:
                self._keys[at] = "is restored"
            elif role == "aside" and not any(map(looks_like_a_time, self._cells(at))):
                self._asides += [at] * words.names_a_time(heading)
            elif role and (cells or not is_log or role != "off") and self._may_be_times(at):
                roles[role].append(at)
        for main, stand_in in (("off", "reported"), ("restored", "closed")):
            timed = main == "off" and not all(map(self._is_date, roles["time"]))
            roles["aside" if roles[main] or timed else main] += roles.pop(stand_in, [])
        return roles

    def _may_be_times(self, at: int) -> bool:
        """`Resolution` may hold a sentence, and `Out` a count of customers."""
        cells = [cell for cell in self._cells(at) if not means_no_time(cell)]
        if not cells or words.names_a_time(self._header[at]):
            return True
        return any(
            looks_like_a_time(cell) or re.search(r"\d{3}|\d[:.]\d\d", str(cell)) for cell in cells
        )

    def _is_date(self, at: int) -> bool:
        return words.names_a_date(self._header[at])

    def _is_by_outage(
        self, roles: dict[str, list[int]], types: set[str], status: int | None
    ) -> bool:
        if types & MODELS.keys() - {"fault"}:
            return False
        if roles["off"] or "is restored" in self._keys.values():
            return True
        if roles["restored"]:
            return "back" not in map(words.standing_of, types)
        # With `line` for a heading, it may be a log that has lost its types.
        is_log = {"type", "line"} & set(map(EVENT_COLUMNS.find, self._header))
        return status is None and not is_log and bool(roles["eta"])

    def _take_times(self, roles: dict[str, list[int]], by_outage: bool) -> None:
        plain, off = roles["time"], roles["off"]
        if (
            off
            and len(off) < 2
            and len(plain) == 1
            and self._is_date(plain[0]) != self._is_date(off[0])
        ):
            off, plain = off + plain, []
        if off and not by_outage and not all(map(self._is_date, plain)):
            self._stop(off[0])
        if not off:  # `time` wins over `timestamp`
            proper = [at for at in plain if squash(self._header[at]) == "time"]
            off = proper + list(filter(self._is_date, plain)) if proper else plain
            plain = [at for at in plain if at not in off]
        estimates = roles["eta"]
        if by_outage:  # beside an ETR, an ETA is the crew's own
            estimates = [
                at for at in estimates if "eta" not in words.words_of(self._header[at])
            ] or estimates
        self._asides += [*plain, *roles["aside"], *(set(roles["eta"]) - set(estimates))]
        if roles["restored"] or not by_outage:
            self._asides += roles["duration"]
        elif roles["duration"]:
            self._stop(roles["duration"][0])
        for key, found in zip(TIMES, (off, estimates, roles["restored"]), strict=True):
            dates = list(filter(self._is_date, found)) if len(found) > 1 else []
            clocks = [at for at in found if at not in dates]
            for same in (dates, clocks):
                if len(same) > 1:
                    both = " and ".join(repr(self._header[at]) for at in same[:2])
                    raise UnknownTime(
                        f"{self._place}: columns {both} both give {key!r}; "
                        "put # before the heading of one"
                    )
            self._keys |= dict.fromkeys(clocks, key) | dict.fromkeys(dates, f"{key} date")

    def _take_line(self) -> None:
        """Of `Device ID` and `Device Name`, the one that the district goes by."""
        for group in words.DEVICES:
            found = [at for at, text in enumerate(self._header) if squash(str(text)) in group]
            if found:
                self._keys[max(found, key=self._lines_known)] = "line"
                return

    def _lines_known(self, at: int) -> tuple[bool, int]:
        known = sum(self._lines.knows(str(cell)) for cell in self._cells(at))
        return squash(self._header[at]) == "line", known

    def _take_outage_columns(self, typed: int | None, status: int | None, by_outage: bool) -> None:
        """A crew or a place may stand beside an outage, but a fault has no such field."""
        if typed is not None and (status is None or not by_outage):
            self._keys[typed] = "status" if by_outage else "type"
        if status is not None:
            self._keys[status] = "status" if by_outage or typed is not None else "type"
        for at, heading in enumerate(self._header):
            if (key := EVENT_COLUMNS.find(heading)) in ("eta_min", "note"):
                self._keys[at] = key
        tickets = [
            at
            for at, heading in enumerate(self._header)
            if words.is_ticket(heading) and at not in self._keys and at != typed
        ]
        if tickets:
            self._keys[max(tickets, key=lambda at: len(set(map(str, self._cells(at)))))] = "id"
        left = [None if at in self._keys else text for at, text in enumerate(self._header)]
        column_keys(left, Columns({"": "time"}), self._place)  # refuses a column of zones

    def _take_event_columns(self, status: int | None) -> None:
        if "line" in self._keys.values() and not self._needs_lines():
            self._keys = {at: key for at, key in self._keys.items() if key != "line"}
        header = [
            None if at in self._asides else self._keys.get(at, heading)
            for at, heading in enumerate(self._header)
        ]
        header = [
            None if at in self._keys and key not in EVENT_COLUMNS.kinds else key
            for at, key in enumerate(header)
        ]
        self._keys |= column_keys(header, EVENT_COLUMNS, self._place)
        if "cancelled" in map(words.standing_of, self._cells(status)) and status is not None:
            self._keys[status] = "status"

    def _needs_lines(self) -> bool:
        """In a log of positions, `Device` is a tracker."""
        if any(EVENT_COLUMNS.find(heading) == "line" for heading in self._header):
            return True
        types = {squash(str(cell)) for cell in self._cells(self._type_column())}
        return not types & MODELS.keys() or bool(types & {"fault", "repair", "switch"})

    def _refuse_unread_times(self, typed: int | None) -> None:
        for at, heading in enumerate(self._header):
            if at in self._keys or at in self._asides or at in self._skipped:
                continue
            cells = [cell for cell in self._cells(at) if not means_no_time(cell)]
            timed = sum(map(looks_like_a_time, cells))
            if cells and (words.names_a_time(heading) or 2 * timed >= len(cells)):
                if typed is None or not self._stamps_rows(at, typed):
                    self._stop(at)
                self._asides.append(at)

    def _stamps_rows(self, at: int, typed: int) -> bool:
        """In a log of events, only a fault's row has a later time, such as its estimate."""
        rows = (row for row in self._body if max(at, typed) < len(row))
        filled = (row for row in rows if row[at] is not None and not means_no_time(row[at]))
        types = {squash(str(row[typed])) for row in filled}
        return "time" in self._keys.values() and bool(types & MODELS.keys() - {"fault"})

    def _stop(self, at: int) -> None:
        name = repr(str(self._header[at])[:80]) if self._header[at] else f"number {at + 1}"
        raise UnknownTime(
            f"{self._place}: column {name} looks like a time, but which is not known; head it "
            "'Time Off', 'ETR' or 'Restored Time' if it gives one of those, "
            "or else put # before its heading"
        )
