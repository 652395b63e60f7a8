"""A user's own names for the columns of a table, applied before anything is guessed from them."""

import re
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.columns import HOW_TO_NAME, Columns
from dispatcher.reading.names import nearest
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.shapes import is_blank, squash
from dispatcher.reading.sheets import HEADER_ROWS, Sheet

IGNORE = "ignore"
_MISSING = re.compile(r"'(\w+)' is missing")


class ColumnMapping:
    """One table's part of a district's `columns`: each heading, and the known one that it means."""

    def __init__(self, table: str, given: Mapping[str, Mapping[str, str]], columns: Columns):
        self._place, self._columns = f"columns.{table}", columns
        self._given = given.get(table, {})
        self._meanings: dict[str, str] = {}
        for heading, meaning in self._given.items():
            if squash(meaning) != IGNORE and not columns.meaning_of(meaning):
                known = [*(key for key in columns.kinds if columns.meaning_of(key)), IGNORE]
                hint = nearest(meaning, known) or f"; give one of {', '.join(known)}"
                raise InputError(f"{self._place}: {heading!r}: unknown column {meaning!r}{hint}")
            if self._meanings.setdefault(_key(heading), meaning) != meaning:
                raise InputError(f"{self._place}: {heading!r} is given twice, with two meanings")

    def find(self, heading: Any) -> str | None:
        """The known heading that a user's own stands for, or `IGNORE`."""
        meaning = self._meanings.get(_key(heading)) if isinstance(heading, str) else None
        return IGNORE if meaning and squash(meaning) == IGNORE else meaning

    def recognise(self, heading: Any) -> str | None:
        """Something true for each heading that is known, with this mapping or without."""
        columns = self._columns
        return self.find(heading) or columns.find(heading) or columns.find_guarded(heading)

    def renamed(self, sheets: list[Sheet], origin: object) -> list[Sheet]:
        """A file's sheets, with known headings in place of the user's and no ignored column."""
        if not self._meanings:
            return sheets
        heads = (cells for sheet in sheets for _, cells in sheet.rows[:HEADER_ROWS])
        self.tell_of_absent((cell for cells in heads for cell in cells), origin)
        return [self._renamed(sheet, origin) if sheet.rows else sheet for sheet in sheets]

    def renamed_keys(self, record: Mapping[str, Any]) -> Mapping[str, Any]:
        """The same for one record, such as the properties of a feature."""
        if not self._meanings:
            return record
        filled = [key for key, value in record.items() if not is_blank(value)]
        meanings = self._meanings_in(filled, self._place, "its properties")
        pairs = ((meanings.get(at, key), record[key]) for at, key in enumerate(filled))
        return {key: value for key, value in pairs if key != IGNORE}

    def _renamed(self, sheet: Sheet, origin: object) -> Sheet:
        heads = [cells for _, cells in sheet.rows[:HEADER_ROWS]]
        start = max(range(len(heads)), key=lambda at: _count(heads[at], self.recognise))
        number, header = sheet.rows[start]
        meanings = self._meanings_in(header, origin, sheet.place(number))
        named = [meanings.get(at, heading) for at, heading in enumerate(header)]
        rows = [(n, named if cells == header else cells) for n, cells in sheet.rows]
        ignored = [at for at, meaning in meanings.items() if meaning == IGNORE]
        return without_columns(replace(sheet, rows=rows), start, ignored)

    def _meanings_in(self, header: list[Any], origin: object, place: str) -> dict[int, str]:
        """By position. A column that the user has named displaces one that would be guessed."""
        found = {at: meaning for at, text in enumerate(header) if (meaning := self.find(text))}
        taken: dict[object, int] = {}
        for at, meaning in found.items():
            if meaning == IGNORE:
                continue
            if (first := taken.setdefault(self._columns.meaning_of(meaning), at)) != at:
                raise InputError(
                    f"{place}: {self._place} gives both {header[first]!r} and {header[at]!r} "
                    f"as {meaning!r}; give one of them as {IGNORE!r}"
                )
        for at, heading in enumerate(header):
            if at not in found and (rival := taken.get(self._columns.meaning_of(heading), -1)) >= 0:
                found[at] = IGNORE
                notice(f"{origin}: {heading!r} is not read, as {header[rival]!r} takes its place")
        return found

    def tell_of_absent(self, headings: Iterable[Any], origin: object) -> None:
        """Warn of each heading that the file lacks, since the mapping may have it misspelt."""
        present = {_key(heading) for heading in headings if isinstance(heading, str)}
        absent = [repr(heading) for heading in self._given if _key(heading) not in present]
        notice_each(f"{origin}: headings of {self._place} that it does not have", absent)


@contextmanager
def hinting_at_mapping(keys: Container[str]) -> Iterator[None]:
    """Point to the mapping if a row lacks a value because no column has its key among `keys`."""
    try:
        yield
    except InputError as error:
        if all(key in keys for key in _MISSING.findall(str(error))):
            raise
        raise InputError(f"{error}. If a column has another heading, {HOW_TO_NAME}") from error


def without_columns(sheet: Sheet, start: int, dropped: Collection[int]) -> Sheet:
    """The sheet with those columns emptied, from the header at position `start` down."""
    body = (
        (number, [None if at in dropped else cell for at, cell in enumerate(cells)])
        for number, cells in sheet.rows[start:]
    )
    filled = [row for row in body if any(cell is not None for cell in row[1])]
    return replace(sheet, rows=sheet.rows[:start] + filled)


def _key(heading: str) -> str:
    """A heading such as `#` has no letters to be known by."""
    return squash(heading) or heading


def _count(cells: list[Any], recognise: Callable[[Any], object]) -> int:
    return len({cell for cell in cells if recognise(cell)})
