"""Reading a log in spite of its extra columns.

The first release read only the events' own fields, and passed over all else. So nothing else in a
log, whether a title, a column such as `ETR` or a field that came later, may keep it from opening.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from dispatcher.errors import InputError
from dispatcher.reading.columns import column_keys
from dispatcher.reading.mapping import without_columns
from dispatcher.reading.notices import collecting, held, notice
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import HEADER_ROWS, Sheet
from dispatcher.state.exports.columns import FIRST_COLUMNS, PLAIN_TYPES

Result = TypeVar("Result")
_ABOVE = -1  # stands for the rows above the header, as other numbers stand for columns


def despite_extras(read: Callable[[Sheet], Result], sheet: Sheet, origin: object) -> Result:
    """Read the sheet whole or, if it is a log, without the extras that keep it from being read."""
    with held() as notices:
        try:
            return read(sheet)
        except InputError:
            if not (found := _extras_of(sheet)):
                raise
            start, extras = found
            if _cause(read, _without(sheet, start, set(extras))):  # the events are at fault
                raise
            notices.clear()  # they may be untrue of the reading that follows
    dropped = set(extras)
    for at, name in extras.items():  # each is put back in turn, and stays if it does no harm
        if cause := _cause(read, _without(sheet, start, dropped - {at})):
            notice(f"{origin}: {name} is not read, because with it: {cause}")
        else:
            dropped.remove(at)
    return read(_without(sheet, start, dropped))


def _extras_of(sheet: Sheet) -> tuple[int, dict[int, str]] | None:
    """The position of a log's header, and a name for each extra. None if it is no such log."""
    heads = [cells for _, cells in sheet.rows[:HEADER_ROWS]]
    start = max(range(len(heads)), key=lambda at: FIRST_COLUMNS.count(heads[at]))
    header, body = heads[start], [cells for _, cells in sheet.rows[start + 1 :]]
    with suppress(InputError):  # a near miss of a field, such as `eta_mins`, is no extra
        own = {key: at for at, key in column_keys(header, FIRST_COLUMNS, "").items()}
        if {"time", "type"} <= own.keys() and any(
            squash(str(cell)) in PLAIN_TYPES for row in body for cell in row[own["type"] :][:1]
        ):
            extras = {
                at: f"column {str(heading)[:80]!r}"
                for at, heading in enumerate(header)
                if heading is not None and at not in own.values()
            }
            return start, ({_ABOVE: "what stands above the header"} if start else {}) | extras
    return None


def _without(sheet: Sheet, start: int, dropped: set[int]) -> Sheet:
    sheet = without_columns(sheet, start, dropped)
    return replace(sheet, rows=sheet.rows[start:]) if _ABOVE in dropped else sheet


def _cause(read: Callable[[Sheet], object], sheet: Sheet) -> InputError | None:
    try:
        with collecting():
            read(sheet)
    except InputError as error:
        return error
    return None
