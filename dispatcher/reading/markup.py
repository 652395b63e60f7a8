"""The tables of a web page or of SpreadsheetML, which exporters often save as `.xls`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from lxml import etree

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.cells import CELLS, BadCell, Numbered, clean_cell

_OFFICE = "{urn:schemas-microsoft-com:office:spreadsheet}"
_WIDEST = 16_384
_Cell = tuple[Any, int, int, int]  # its value, its column or else 0, and its width and height


def is_spreadsheet(text: str) -> bool:
    return bool(re.search(r"<(\w+:)?Workbook\b[^>]*office:spreadsheet", text))


def read_markup(text: str) -> list[tuple[str, Numbered]]:
    """Each table's title, and its rows that are not empty."""
    data = re.sub(r"\A\s*<\?xml[^>]*>", "", text).encode()
    try:
        if is_spreadsheet(text):
            parser = etree.XMLParser(resolve_entities=False, no_network=True)
            sheets = etree.fromstring(data, parser).iter(f"{_OFFICE}Worksheet")
            return [(s.get(f"{_OFFICE}Name", ""), _laid_out(_sheet_rows(s))) for s in sheets]
        if data.lower().count(b"<table") > data.lower().count(b"</table"):
            raise InputError("the page ends inside a table, so it has been cut short")
        page = etree.fromstring(data, etree.HTMLParser(encoding="utf-8", no_network=True))
    except etree.XMLSyntaxError as error:
        raise InputError(f"damaged or cut short ({str(error)[:120]})") from error
    if page is None:
        return []
    etree.strip_elements(page, "script", "style", with_tail=False)
    for gap in page.iter("br", "p", "div"):
        gap.tail = f" {gap.tail or ''}"
    return [
        (_words(table.find("caption")) or f"table {number}", _laid_out(_page_rows(table)))
        for number, table in enumerate(page.iter("table"), 1)
    ]


def _words(element: Any) -> str | None:
    return None if element is None else clean_cell(" ".join(element.xpath("string()").split()))


def _count(element: Any, name: str) -> int:
    text = element.get(name, "").strip()
    return int(text) if text.isdecimal() and len(text) < 8 else 0


def _page_rows(table: Any) -> Iterator[tuple[int, list[_Cell]]]:
    """A cell that holds a table is layout, and counts as empty."""
    for number, row in enumerate(table.xpath("tr | */tr"), 1):
        cells = []
        for cell in row.xpath("td | th"):
            value = _words(cell) if cell.find(".//table") is None else None
            cells.append((value, 0, _count(cell, "colspan") or 1, _count(cell, "rowspan") or 1))
        yield number, cells


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[_Cell]]]:
    number = 0
    for row in sheet.iter(f"{_OFFICE}Row"):
        number = _count(row, f"{_OFFICE}Index") or number + 1
        cells = []
        for cell in row.iterfind(f"{_OFFICE}Cell"):
            column, across, down = (
                _count(cell, _OFFICE + name) for name in ("Index", "MergeAcross", "MergeDown")
            )
            cells.append((_value(cell.find(f"{_OFFICE}Data")), column, across + 1, down + 1))
        yield number, cells


def _value(data: Any) -> Any:
    if (text := _words(data)) is None:
        return None
    kind = data.get(f"{_OFFICE}Type")
    if kind == "Error":
        return BadCell(f"the cell shows the error {text}")
    with suppress(ValueError):
        if kind == "Number":
            return int(text) if text.isdecimal() else float(text)
        if kind == "DateTime":
            time = datetime.fromisoformat(text)
            return time.time() if time.year == 1899 else time
    return text


def _laid_out(rows: Iterable[tuple[int, list[_Cell]]]) -> Numbered:
    """A cell that spans rows holds for each of them."""
    found, count = [], 0
    above: dict[int, tuple[int, int, Any]] = {}  # by column: its last row, its width, its value
    for number, cells in rows:
        above = {at: span for at, span in above.items() if span[0] >= number}
        values, at = {at: span[2] for at, span in above.items()}, 0
        for value, column, width, height in cells:
            at = column - 1 if column else at
            while not column and at in above:
                at += above[at][1]
            limits.within(at + width, _WIDEST, "columns")
            values[at] = value
            if height > 1:
                above[at] = number + height - 1, width, value
            at += width
        if any(cell[0] is not None for cell in cells):
            limits.within(count := count + max(values) + 1, CELLS, "cells")
            found.append((number, [values.get(at) for at in range(max(values) + 1)]))
    return found
