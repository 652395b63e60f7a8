"""A sheet's rows as records, keyed by the columns that its header names."""

import re
from collections.abc import Callable, Collection, Container
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.cells import BadCell
from dispatcher.reading.columns import (
    HOW_TO_NAME,
    Columns,
    column_keys,
    guarded_keys,
    tell_how_taken,
)
from dispatcher.reading.conventions import DecimalMark
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.numerals import is_ambiguous, marks_shown, read_number
from dispatcher.reading.pages import is_header, rejoined
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import HEADER_ROWS, Sheet

__all__ = [
    "NO_VALUE",
    "Columns",
    "OnError",
    "Row",
    "choose_sheet",
    "find_header",
    "read_body",
    "read_table",
    "settle_mark",
]

Row = tuple[str, dict[str, Any]]  # its place in the file, and its cells that are not empty
OnError = Callable[[InputError], None]
_OnBadRow = Callable[[InputError, list[Any]], None]

_WHOLE = re.compile(r"(0|[1-9]\d*)[.,]0+")
_FRACTION = re.compile(r"\d+[.,]\d*[1-9]\d*")
_WITH_UNIT = re.compile(r"(.{0,40}\d)\s?([A-Za-z/]+)")
_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!"}
NO_VALUE = {"-", "–", "—", "n/a", "na", "null", "none"}


def choose_sheet(sheets: list[Sheet], columns: Columns, *titles: str) -> Sheet:
    """The sheet with one of `titles`, or else the only one that has such a table's header."""
    if len(sheets) > 1 and sheets[0].on_page:
        sheets = rejoined(sheets, columns)
    for sheet in sheets:
        if squash(sheet.title or "") in titles:
            return sheet
    fitting = [
        sheet
        for sheet in sheets
        if any(columns.count(cells) > 1 for _, cells in sheet.rows[:HEADER_ROWS])
    ]
    if len(fitting) > 1 and fitting[0].on_page:  # one may only list the report's parameters
        fitting = [s for s in fitting if any(is_header(c, columns) for _, c in s.rows)] or fitting
    if len(fitting) > 1:
        names = " or ".join(repr(sheet.title) for sheet in fitting)
        raise InputError(f"the table could be sheet {names}; name the right one {titles[0]!r}")
    return next(iter(fitting or [sheet for sheet in sheets if sheet.rows]), Sheet([]))


def read_table(
    sheet: Sheet, columns: Columns, origin: object, mark: DecimalMark | None = None
) -> list[Row]:
    """The rows under the header. What is passed over gets a notice that names `origin`."""
    if not sheet.rows:
        return []
    start = find_header(sheet, columns)
    number, header = sheet.rows[start]
    keys = column_keys(header, columns, sheet.place(number), origin)
    body = [cells for _, cells in sheet.rows[start + 1 :] if not _is_remark(cells)]
    for at, key in guarded_keys(header, body, columns).items():
        keys[at] = key
        tell_how_taken(origin, header[at], f"`{key}`")
    return read_body(sheet, start, keys, columns, origin, mark)


def find_header(sheet: Sheet, columns: Columns) -> int:
    """Its position among the rows."""
    heads = [cells for _, cells in sheet.rows[:HEADER_ROWS]]
    fitting = [at for at, cells in enumerate(heads) if is_header(cells, columns)]
    start = max(fitting or range(len(heads)), key=lambda at: columns.count(heads[at]))
    if columns.count(heads[start]):
        return start
    for at, cells in enumerate(heads):
        if any(map(columns.find_guarded, cells)):
            return at
    expected = ", ".join([key for key in columns.kinds if key not in columns.guarded][:8])
    raise InputError(
        f"no header row; expected columns such as {expected}. "
        f"If a column has another heading, {HOW_TO_NAME}"
    )


def read_body(
    sheet: Sheet,
    start: int,
    keys: dict[int, str],
    columns: Columns,
    origin: object,
    mark: DecimalMark | None = None,
    *,
    told: Container[int] = (),
    unchecked: Collection[str] = (),
    on_error: _OnBadRow | None = None,
) -> list[Row]:
    """`told` has the unread columns that need no notice, and `unchecked` the keys whose cells may
    show an error. `on_error` takes a bad row's error and its cells. A cell that cannot be read
    under one of the `newer` keys is given as a `BadCell`.
    """
    header, body = sheet.rows[start][1], sheet.rows[start + 1 :]
    above = [sheet.place(n) for n, cells in sheet.rows[:start] if _width(cells) > 2]
    notice_each(f"{origin}: skipped above the header", above)
    unread = [at for at in range(max(len(cells) for _, cells in sheet.rows)) if at not in keys]
    ignored = [
        repr(header[at]) if at < len(header) and header[at] else f"number {at + 1}"
        for at in unread
        if at not in told and any(at < len(cells) and cells[at] is not None for _, cells in body)
    ]
    older = {at: key for at, key in keys.items() if key not in columns.newer}
    rows, unchecked = [], {*unchecked, *columns.newer}
    for number, cells in body:
        if _is_remark(cells) or cells == header or _gives_units(cells, older):
            notice(f"{origin}: {sheet.place(number)}: skipped, as a total, remark or header")
            continue
        try:
            if row := _record(sheet, number, cells, keys, len(header), unchecked):
                rows.append((sheet.place(number), row))
        except InputError as error:
            if on_error is None:
                raise
            on_error(error, cells)
    notice_each(f"{origin}: columns not read", ignored)
    for _, row in rows if columns.newer else ():
        shown = (key for key in columns.newer if row.get(key) in _ERRORS)
        row |= {key: BadCell(f"the cell shows the error {row[key]}") for key in shown}
    _read_names(rows, columns)
    _clear_numerals(rows, columns, origin)
    _read_numbers(rows, columns, mark or _mark_of(rows, columns, sheet, origin))
    return rows


def _mark_of(rows: list[Row], columns: Columns, sheet: Sheet, origin: object) -> DecimalMark | None:
    """The newer columns may settle the decimal mark, but may not leave the older ones in doubt."""
    numerals = [(key, row[key]) for _, row, key in _numerals(rows, columns)]
    older = [text for key, text in numerals if key not in columns.newer]
    mark = settle_mark([text for _, text in numerals], sheet, origin)
    if mark is None:
        return settle_mark(older, sheet, origin) if any(map(is_ambiguous, older)) else None
    is_by_newer = marks_shown(text for _, text in numerals) and not marks_shown(older)
    if is_by_newer and (text := next(filter(is_ambiguous, older), None)):
        notice(f"{origin}: {text!r} is read as {read_number(text, mark):g}, by the other numbers")
    return mark


def _read_numbers(rows: list[Row], columns: Columns, mark: DecimalMark | None) -> None:
    for place, row, key in _numerals(rows, columns):
        try:
            if (value := read_number(row[key], mark)) is not None:
                row[key] = value
        except InputError as error:
            if key not in columns.newer:
                raise InputError(f"{place}: {key}: {error}") from error
            row[key] = BadCell(str(error))


def settle_mark(numerals: list[str], sheet: Sheet, origin: object) -> DecimalMark | None:
    """The decimal mark that a sheet's own numbers, or failing them its delimiter, point to."""
    if shown := marks_shown(numerals):
        return shown.pop() if len(shown) == 1 else None
    commas = [text for text in numerals if "," in text and is_ambiguous(text)]
    if sheet.delimiter != ";":
        return None if commas else "point"
    if commas and not any("." in text for text in numerals):
        notice(
            f"{origin}: the comma in {commas[0]!r} is read as a decimal mark, as is usual with "
            "semicolons; if not, set settings.decimal_mark (on import, --decimal-mark) to point"
        )
        return "comma"
    return None


def _width(cells: list[Any]) -> int:
    return sum(cell is not None for cell in cells)


def _is_remark(cells: list[Any]) -> bool:
    first = cells[0]
    if not isinstance(first, str):
        return False
    is_comment = first.startswith(("# ", "```")) and _width(cells) == 1
    return is_comment or first.casefold().rstrip(":") in ("total", "totals", "grand total")


def _unit(key: str) -> str:
    """The unit that a key such as `load_kw` ends in."""
    return "min" if key == "minutes" else key.rpartition("_")[2]


def _gives_units(cells: list[Any], keys: dict[int, str]) -> bool:
    """Whether a row only repeats the columns' own units. Any other unit must not be passed over."""
    filled = [(key, cells[at]) for at, key in keys.items() if at < len(cells) and cells[at]]
    return bool(filled) and all(
        cell == "-" or (isinstance(cell, str) and squash(cell) == _unit(key) != key)
        for key, cell in filled
    )


def _record(
    sheet: Sheet,
    number: int,
    cells: list[Any],
    keys: dict[int, str],
    width: int,
    unchecked: Container[str],
) -> dict[str, Any]:
    if sheet.delimiter and _width(cells[width:]):
        raise InputError(
            f"{sheet.place(number)}: {len(cells)} cells under a header of {width}; "
            f"put quotes round any value that holds {sheet.delimiter!r}"
        )
    row = {key: cells[at] for at, key in keys.items() if at < len(cells) and cells[at] is not None}
    for key, cell in row.items():
        if key not in unchecked and (isinstance(cell, BadCell) or cell in _ERRORS):
            cause = cell.cause if isinstance(cell, BadCell) else f"the cell shows the error {cell}"
            raise InputError(f"{sheet.place(number)}: {key}: {cause}")
    return row


def _read_names(rows: list[Row], columns: Columns) -> None:
    """Undo a spreadsheet's 701.0, unless ids such as 701.5 show that the decimals are meant."""
    for key, kind in columns.kinds.items():
        named = [row for _, row in rows if key in row] if kind in ("name", "names") else []
        if kind == "names":
            for row in named:
                row[key] = [n for n in re.split("[,;|]", str(row[key])) if n.strip()]
        elif not any(_FRACTION.fullmatch(str(row[key])[:40]) for row in named):
            for row in named:
                if isinstance(row[key], str) and (whole := _WHOLE.fullmatch(row[key])):
                    row[key] = whole[1]


def _clear_numerals(rows: list[Row], columns: Columns, origin: object) -> None:
    """Take the column's own unit off a number, and empty a cell that says it has no value."""
    emptied = []
    for place, row, key in _numerals(rows, columns):
        if row[key].casefold() in NO_VALUE:
            del row[key]
            emptied.append(f"{place} ({key})")
        elif (found := _WITH_UNIT.fullmatch(row[key])) and squash(found[2]) == _unit(key):
            row[key] = found[1]
    notice_each(f"{origin}: cells such as n/a, taken as empty", emptied)


def _numerals(rows: list[Row], columns: Columns) -> list[tuple[str, dict[str, Any], str]]:
    """The place, row and key of each cell that holds text in a column of numbers."""
    return [
        (place, row, key)
        for place, row in rows
        for key, cell in row.items()
        if columns.kinds[key] == "number" and isinstance(cell, str)
    ]
