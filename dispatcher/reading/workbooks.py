"""The sheets of an Excel workbook, through openpyxl."""

import io
import re
import warnings
import zipfile
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.cells import CELLS, BadCell, Numbered, clean_cell

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell [^>]*?ref=\"([A-Z]+\d+:[A-Z]+\d+)\"")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_Rows = dict[int, list[Any]]


def read_workbook(data: bytes) -> list[tuple[str, Numbered]]:
    """Each sheet's title, and its rows that are not empty."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern styles and extensions, never values
            size = sum(member.file_size for member in archive.infolist())
            limits.within(size, limits.FILE_BYTES, "bytes, once unpacked,")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [(sheet.title, _rows(sheet, archive, data)) for sheet in book.worksheets]
    except InputError:
        raise
    except Exception as error:  # a damaged file surfaces from zlib, XML or openpyxl, in any type
        raise InputError(f"not a readable .xlsx workbook ({str(error)[:120]})") from error


def _rows(sheet: Any, archive: zipfile.ZipFile, data: bytes) -> Numbered:
    sheet.reset_dimensions()  # some writers declare too few rows, and the rest would be dropped
    rows: _Rows = {}
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        limits.within(count := count + len(cells) + 1, CELLS, "cells")
        if cells:
            rows[number] = [_value(cell) for cell in cells]
    # The streaming reader shows neither merged cells nor whether a cell is a formula.
    xml = archive.read(sheet._worksheet_path)
    if _FORMULA.search(xml):
        formulas: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
        _mark_unsaved_results(rows, formulas)
    for merged in _MERGED.findall(xml):
        _fill_down(rows, merged.decode())
    return [
        (number, [None if cell == "" else cell for cell in cells])
        for number, cells in rows.items()
        if any(cell not in (None, "") for cell in cells)
    ]


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "e":
        return BadCell(f"the cell shows the error {value}")
    if isinstance(value, str) or cell.data_type == "str":
        return clean_cell(value or "") or ""  # a formula that gives "" has a saved result
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}}"  # 7 shown as 007
    return value


def _mark_unsaved_results(rows: _Rows, formulas: Any) -> None:
    formulas.reset_dimensions()
    for number, cells in enumerate(formulas.iter_rows(), start=1):
        for column, cell in enumerate(cells):
            if cell.data_type == "f" and rows[number][column] is None:
                cause = "the formula has no saved result; open the workbook and save it again"
                rows[number][column] = BadCell(cause)


def _fill_down(rows: _Rows, merged: str) -> None:
    """A cell merged over several rows holds for each, though only the first stores it."""
    column, top, _, bottom = (bound or 1 for bound in range_boundaries(merged))
    if len(rows.get(top, [])) < column:
        return
    for number in range(top + 1, min(bottom, top + len(rows)) + 1):
        if any(cell is not None for cell in rows.get(number, [])):
            rows[number] += [None] * (column - len(rows[number]))
            rows[number][column - 1] = rows[top][column - 1]
