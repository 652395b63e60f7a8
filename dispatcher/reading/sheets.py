"""A delimited text file, a workbook or a web page as rows of cells."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.cells import clean_cell
from dispatcher.reading.text import decode, read_bytes

HEADER_ROWS = 50  # a header is looked for this far down
Recognise = Callable[[str], object]
_DELIMITERS = ",;\t|"
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_HEAD_BYTES = 2**18
_OPENING = re.compile(  # other XML, such as CIM or GraphML, may hold a table too
    rb"(?is)[\xef\xbb\xbf\xff\xfe\s]*+(?:(?><\?.*?\?>|<!--.*?-->)\s*+)*+"
    rb"<(?:!doctype html|html|head|meta|title|link|style|body|div|span|form|center|font|p|b|br|h\d"
    rb"|table|(?:\w+:)?workbook)[\s>/]"
)


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with its number. An empty cell is None."""

    rows: list[tuple[int, list[Any]]]
    title: str | None = None  # a workbook's sheets have one
    delimiter: str | None = None
    on_page: bool = False  # a table of a web page, which may go on in the next
    places: Mapping[int, str] = field(default_factory=dict)  # of rows from such a next table

    def place(self, number: int) -> str:
        if number in self.places:
            return self.places[number]
        return f"line {number}" if self.title is None else f"sheet {self.title!r}, row {number}"


def is_workbook(data: bytes) -> bool:
    """Whether the bytes hold sheets, as a workbook or a web page does; or are another zip."""
    return data.startswith((_ZIP, _XLS)) or _is_markup(data)


def _is_markup(data: bytes) -> bool:
    head = data[:_HEAD_BYTES].replace(b"\0", b"")  # near enough, for UTF-16
    if not _OPENING.match(head):
        return False
    return bool(re.search(rb"(?i)<table[\s>]|<html[\s>]|office:spreadsheet", head))


def read_sheets(path: Path, recognise: Recognise, encoding: str | None = None) -> list[Sheet]:
    """A workbook's sheets, or a text file as one. `recognise` knows a header's cells."""
    data = read_bytes(path)
    if is_workbook(data):
        return workbook_sheets(data, path, encoding)
    return [text_sheet(decode(data, path, encoding), recognise)]


def workbook_sheets(
    data: bytes, origin: object = "the page", encoding: str | None = None, known: Iterable[str] = ()
) -> list[Sheet]:
    """The last three arguments are for markup, as in `decode`. Each reader is slow to import."""
    if _is_markup(data):
        from dispatcher.reading.markup import is_spreadsheet, read_markup

        text = decode(data, origin, _declared(data) or encoding, known)
        on_page = not is_spreadsheet(text)
        return [Sheet(rows, title, on_page=on_page) for title, rows in read_markup(text)]
    if data.startswith(_XLS) or _is_ods(data):
        from dispatcher.reading.other_workbooks import read_other_workbook

        sheets = read_other_workbook(data)
    else:
        from dispatcher.reading.workbooks import read_workbook

        sheets = read_workbook(data)
    return [Sheet(rows, title) for title, rows in sheets]


def _is_ods(data: bytes) -> bool:
    return b"opendocument.spreadsheet" in data[:200] or b"META-INF/manifest.xml" in data[-4096:]


def _declared(data: bytes) -> str | None:
    """The code page that markup names. Unicode shows itself, and is often claimed wrongly."""
    found = re.search(rb"(?i)(?:charset|encoding)=[\"']?(?!utf)([\w-]+)", data[:4096])
    name = found[1].decode() if found else None
    return "cp1252" if name and name.lower() in ("iso-8859-1", "us-ascii") else name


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
