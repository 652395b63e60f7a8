"""The sheets of an `.xls` or `.ods` workbook, through calamine."""

import io
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Any

from lxml import etree
from python_calamine import CalamineWorkbook

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.cells import CELLS, BadCell, Numbered, clean_cell

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_KIND = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def read_other_workbook(data: bytes) -> list[tuple[str, Numbered]]:
    """Each sheet's title, and its rows that are not empty."""
    try:
        tables = _ods_tables(data) if data.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return [(n, _rows(book.get_sheet_by_name(n), tables.get(n))) for n in book.sheet_names]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the library is no Exception
        raise InputError(
            f"not a readable .xls or .ods workbook ({str(error)[:120]}); "
            "if it has a password, save it without one"
        ) from error


def _ods_tables(data: bytes) -> dict[str, Any]:
    """The XML of each sheet, since calamine shows neither its merged cells nor its errors."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.within(size, limits.FILE_BYTES, "bytes, once unpacked,")
        parser = etree.XMLParser(resolve_entities=False, no_network=True)
        content = etree.fromstring(archive.read("content.xml"), parser)
    tables = {table.get(f"{_TABLE}name"): table for table in content.iter(f"{_TABLE}table")}
    for table in tables.values():  # one cell may say that it is repeated without end
        filled = [(bottom, right) for _, _, bottom, right, cell in _cells(table) if len(cell)]
        height, width = (max((ends[side] for ends in filled), default=0) for side in (0, 1))
        limits.within(height * width, CELLS, "cells")
    return tables


def _cells(table: Any) -> Iterator[tuple[int, int, int, int, Any]]:
    """Each cell with its first row and column, and those after its last repeat."""
    top = 0
    for row in table.iter(f"{_TABLE}table-row"):
        left, bottom = 0, top + int(row.get(f"{_TABLE}number-rows-repeated", 1))
        for cell in row:
            right = left + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            yield top, left, bottom, right, cell
            left = right
        top = bottom


def _rows(sheet: Any, table: Any) -> Numbered:
    limits.within(sheet.total_height * sheet.total_width, CELLS, "cells")
    rows = [list(map(_value, row)) for row in sheet.to_python(skip_empty_area=False)]
    merged = [(top, left, end[0] + 1) for (top, left), end in sheet.merged_cell_ranges or ()]
    for top, left, _, _, cell in () if table is None else _cells(table):
        if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            merged.append((top, left, top + height))
        if cell.get(_KIND) == "error" and top < len(rows) and left < len(rows[top]):
            rows[top][left] = BadCell(f"the cell shows the error {cell.xpath('string()')}")
    for top, left, bottom in merged:
        for row in rows[top + 1 : bottom]:
            if left < len(row) and any(cell is not None for cell in row):
                row[left] = rows[top][left]
    return [(n, row) for n, row in enumerate(rows, 1) if any(cell is not None for cell in row)]


def _value(cell: Any) -> Any:
    """As openpyxl would give it."""
    if isinstance(cell, str):
        return clean_cell(cell)
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return datetime.combine(cell, time()) if type(cell) is date else cell
