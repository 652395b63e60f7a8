"""A delimited text file or a workbook as rows of cells."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.cells import clean_cell
from dispatcher.reading.text import decode, read_bytes

HEADER_ROWS = 50  # a header is looked for this far down
Recognise = Callable[[str], object]
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with its number. An empty cell is None."""

    rows: list[tuple[int, list[Any]]]
    title: str | None = None  # a workbook's sheets have one
    delimiter: str | None = None

    def place(self, number: int) -> str:
        return f"line {number}" if self.title is None else f"sheet {self.title!r}, row {number}"


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheets(path: Path, recognise: Recognise, encoding: str | None = None) -> list[Sheet]:
    """A workbook's sheets, or a text file as one. `recognise` knows a header's cells."""
    data = read_bytes(path)
    if is_workbook(data):
        return workbook_sheets(data)
    return [text_sheet(decode(data, path, encoding), recognise)]


def workbook_sheets(data: bytes) -> list[Sheet]:
    from dispatcher.reading.workbooks import read_workbook  # openpyxl is slow to import

    return [Sheet(rows, title) for title, rows in read_workbook(data)]


def text_sheet(text: str, recognise: Recognise) -> Sheet:
    """Split on the delimiter that gives the most header cells: decimal commas cannot sway it."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
        if delimiter not in _DELIMITERS:
            raise InputError(f"line 1: {delimiter!r} is not a comma, semicolon, tab or bar")
    else:
        head = text.lstrip("\n")[:200_000]
        delimiter = max(_DELIMITERS, key=lambda mark: _header_cells(head, mark, recognise))
    # Spaces after a closing quote are harmless, but strict mode would refuse them.
    text = re.sub(rf'(?<=[^"\n{delimiter}])" ++(?=[{delimiter}\n])', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, number = [], 1
    try:
        for row in reader:
            if any(cells := [clean_cell(cell) for cell in row]):
                rows.append((number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: a quote is misplaced or left open ({error})") from error
    return Sheet(rows, delimiter=delimiter)


def _header_cells(text: str, delimiter: str, recognise: Recognise) -> int:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = list(islice(filter(any, reader), HEADER_ROWS))
    except csv.Error:
        return 0
    return max((sum(bool(recognise(cell.strip())) for cell in row) for row in rows), default=0)
