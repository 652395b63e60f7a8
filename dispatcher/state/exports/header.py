"""A table's headings with their cells, and the keys that are being given to them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.columns import HOW_TO_NAME, guarded_keys, tell_how_taken
from dispatcher.reading.names import Links
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import Sheet
from dispatcher.reading.values import read_flag
from dispatcher.state.events import MODELS
from dispatcher.state.exports import words
from dispatcher.state.exports.columns import COLUMNS, EVENT_COLUMNS, PLAIN_TYPES
from dispatcher.state.exports.devices import is_device, line_column
from dispatcher.state.exports.statuses import standing_of


class UnknownTime(InputError):
    """A column that looks like a time, and might be one that matters."""


@dataclass(frozen=True)
class Layout:
    start: int  # the header's position among the rows
    keys: dict[int, str]
    headings: dict[str, str]  # by key
    told: frozenset[int]  # columns that are not read, and need no further notice
    by_outage: bool
    own_eta: bool  # its estimates are an event's own field, and not a column of an export
    has_trips: bool  # a line that is `tripped` is that event, and not a fault
    own_types: bool  # its types are the events' own names, and not an outage system's words


class Header:
    """`skip` has headings to pass over. If it `goes_on`, an unknown time is only warned of."""

    def __init__(
        self, sheet: Sheet, start: int, origin: object, skip: Collection[str], goes_on: bool
    ) -> None:
        number, header = sheet.rows[start]
        self._start, self.origin, self._goes_on = start, origin, goes_on
        self.place = sheet.place(number)
        self._skipped = _struck(header, skip)
        width = max(len(cells) for _, cells in sheet.rows[start:])
        self.body = [cells + [None] * (width - len(cells)) for _, cells in sheet.rows[start + 1 :]]
        self.headings: list[Any] = [
            None if at in self._skipped or at >= len(header) else header[at] for at in range(width)
        ]
        self.fields = [EVENT_COLUMNS.find(heading) for heading in self.headings]
        self.keys: dict[int, str] = {}
        self.asides: set[int] = set()
        self.typed = self._type_column()
        self.types = {squash(str(cell)) for cell in set(self.cells(self.typed))}

    def cells(self, at: int | None) -> list[Any]:
        return [] if at is None else [row[at] for row in self.body if row[at] is not None]

    @property
    def has_outage_words(self) -> bool:
        """Whether any type is a word such as `Outage` or `Restored`, which is no event's name."""
        cells = set(map(str, self.cells(self.typed)))
        return any(standing_of(cell) and squash(cell) not in MODELS for cell in cells)

    def type_of(self, row: list[Any]) -> str:
        return "" if self.typed is None else squash(str(row[self.typed]))

    def free(self) -> list[int]:
        taken = {*self.keys, *self.asides, *self._skipped}
        return [at for at in range(len(self.headings)) if at not in taken]

    def is_date(self, at: int) -> bool:
        return words.names_a_date(self.headings[at])

    def take_time(self, key: str, found: list[int]) -> None:
        """From one column, or from a date and a time of day."""
        dates = list(filter(self.is_date, found)) if len(found) > 1 else []
        clocks = [at for at in found if at not in dates]
        for same in (dates, clocks):
            if len(same) > 1:
                both = " and ".join(repr(self.headings[at]) for at in same[:2])
                raise UnknownTime(
                    f"{self.place}: columns {both} both give {key!r}; "
                    f"put # before the heading of one, or {HOW_TO_NAME}"
                )
        self.keys |= dict.fromkeys(clocks, key) | dict.fromkeys(dates, f"{key} date")

    def take_line(self, lines: Links) -> None:
        free = (at for at in self.free() if COLUMNS.find(self.headings[at]) in (None, "line"))
        at = line_column({at: (self.headings[at], self.cells(at)) for at in free}, lines)
        if at is not None:
            self.keys[at] = "line"
            if not is_device(self.headings[at]):
                notice(f"{self.origin}: column {self._name(at)} is taken to name the lines")

    def take_guarded(self) -> None:
        """Take the columns of yes and no that are filled only for events that have their key."""
        taken = guarded_keys(self.headings, self.body, EVENT_COLUMNS, self._has_key)
        for at in self.free():
            heading = self.headings[at]
            if at in taken:
                self.keys[at] = taken[at]
                self.tell(at, f"`{taken[at]}`")
            elif (key := EVENT_COLUMNS.find_guarded(heading)) and any(
                read_flag(row[at]) and self._has_key(key, row) for row in self.body
            ):
                notice(
                    f"{self.origin}: column {self._name(at)} is not read as `{key}`; for that it "
                    "must be the only such column, say only yes or no, and be empty for events "
                    "that have no such key"
                )

    def _has_key(self, key: str, row: list[Any]) -> bool:
        kind = self.type_of(row)
        if key == "there":
            steps = (row[at] for at, own in self.keys.items() if own == "step")
            return kind == "ack" and any(step is not None for step in steps)
        return kind in MODELS and key in MODELS[kind].model_fields

    def tell(self, at: int, meaning: str) -> None:
        tell_how_taken(self.origin, self.headings[at], meaning)

    def pass_over(self, at: int) -> None:
        """In a log, a column of unknown times is only warned of."""
        self._skipped.add(at)
        notice(
            f"{self.origin}: column {self._name(at)} has times later than its faults, and is not "
            f"read; if they are estimates or restorations, {HOW_TO_NAME}"
        )

    def stop(self, at: int) -> None:
        doubt = f"{self.place}: column {self._name(at)} looks like a time, but which is not known"
        if not self._goes_on:
            raise UnknownTime(
                f"{doubt}; head it 'Time Off', 'ETR' or 'Restored Time' if it gives one of those, "
                f"put # before its heading if it does not, or {HOW_TO_NAME}"
            )
        self._skipped.add(at)
        notice(
            f"{self.origin}: {doubt}. IT IS NOT READ, and following goes on: "
            "if it gives estimates or restorations, they are being missed."
        )

    def layout(
        self,
        by_outage: bool,
        own_eta: bool = False,
        has_trips: bool = False,
        own_types: bool = False,
    ) -> Layout:
        notice_each(
            f"{self.origin}: times that say nothing of when a line is out, not read",
            [self._name(at) for at in sorted(self.asides - set(self.keys)) if self.cells(at)],
        )
        headings = {key: str(self.headings[at]) for at, key in self.keys.items()}
        told = frozenset({*self.asides, *self._skipped})
        return Layout(
            self._start, self.keys, headings, told, by_outage, own_eta, has_trips, own_types
        )

    def _name(self, at: int) -> str:
        return repr(str(self.headings[at])[:80]) if self.headings[at] else f"number {at + 1}"

    def _type_column(self) -> int | None:
        """An export's `Type` may say Unplanned, and its `Event` may be a number."""
        found = [at for at, field in enumerate(self.fields) if field == "type"]
        for at in sorted(found, key=lambda at: squash(self.headings[at]) != "type"):
            cells = set(map(str, self.cells(at)))
            if any(squash(cell) in PLAIN_TYPES or standing_of(cell) for cell in cells):
                return at
        return None


def _struck(header: list[Any], skip: Collection[str]) -> set[int]:
    """Some programs begin a whole header with #, and `# Ticket` is a number."""
    fields = list(map(EVENT_COLUMNS.find, header))
    is_log = {"time", "type"} <= set(fields)

    def is_struck(at: int, heading: str) -> bool:
        is_field = COLUMNS.find(heading) == "id" or (fields[at] and (is_log or at == 0))
        return squash(heading) in map(squash, skip) or (heading.startswith("#") and not is_field)

    return {at for at, text in enumerate(header) if isinstance(text, str) and is_struck(at, text)}
