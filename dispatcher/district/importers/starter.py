"""A small invented district as tables, to be edited into a real one."""

import io
from pathlib import Path
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.writing import write_bytes, write_csv

TABLES: dict[str, list[tuple[Any, ...]]] = {
    "buses": [
        ("id", "load_kw", "weight", "source", "x", "y"),
        ("substation", 0, 1, "yes", 0, 0),
        ("market", 180, 1, "no", 2, 0),
        ("hospital", 320, 10, "no", 4, 1),
        ("school", 90, 2, "no", 2, -2),
        ("waterworks", 150, 5, "no", 5, -2),
    ],
    "lines": [
        ("id", "from", "to", "length_m", "open", "switch", "locked", "operate_min", "max_kw"),
        ("main", "substation", "market", 2000, "no", "yes", "no", 0, None),
        ("north", "market", "hospital", 2300, "no", "yes", "no", 0, None),
        ("south", "market", "school", 2000, "no", "yes", "no", 30, None),
        ("river", "school", "waterworks", 3000, "no", "yes", "no", 30, None),
        ("tie", "hospital", "waterworks", 3200, "yes", "yes", "no", 0, 200),
    ],
    "stations": [
        ("id", "bus", "charge_kw", "feeds"),
        ("depot", None, 250, None),
        ("hospital", "hospital", 0, "site"),
        ("school", "school", 0, "lines"),
        ("waterworks", "waterworks", 0, "lines"),
    ],
    "roads": [
        ("from", "to", "minutes", "one_way"),
        ("depot", "hospital", 12, "no"),
        ("depot", "school", 8, "no"),
        ("school", "waterworks", 9, "no"),
        ("hospital", "waterworks", 7, "yes"),
    ],
    "fleet": [
        ("id", "start", "speed_kmh", "connect_min", "power_kw", "capacity_kwh", "reserve_kwh"),
        ("truck-1", "depot", 30, 5, 500, 1000, 50),
        ("truck-2", "depot", 30, 5, 250, 500, 25),
    ],
    "district-settings": [
        ("switching", "isolate_sections", "attend", "operate_min", "cold_load"),
        ("yes", "yes", "yes", 30, 1),
    ],
    "events": [
        ("time", "type", "line", "eta_min"),
        ("2026-01-15T08:00:00Z", "fault", "north", 150),
        ("2026-01-15T08:05:00Z", "fault", "river", 90),
    ],
}


def write_starter(target: Path, force: bool = False) -> list[Path]:
    """Write the tables as a workbook if `target` ends in .xlsx, and else into that folder."""
    is_workbook = target.suffix.lower() == ".xlsx"
    files = [target] if is_workbook else [target / f"{name}.csv" for name in TABLES]
    if not force and (existing := next(filter(Path.exists, files), None)):
        raise InputError(f"{existing} exists; --force replaces it")
    try:
        files[0].parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{files[0].parent}: cannot be made a folder: {error.strerror}") from error
    if is_workbook:
        write_bytes(target, _workbook())
    else:
        for file, (header, *rows) in zip(files, TABLES.values(), strict=True):
            write_csv(file, header, rows)
    return files


def _workbook() -> bytes:
    import openpyxl  # slow to import

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for name, rows in TABLES.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        sheet.freeze_panes = "A2"
        for column, *cells in zip("ABCDEFGHI", *rows[1:], strict=False):
            sheet.column_dimensions[column].width = 22 if name == "events" else 14
            if not any(isinstance(value, int) for value in cells):
                # As text, an id typed later such as 007 or 1-2 stays as it is typed.
                sheet.column_dimensions[column].number_format = "@"
                for cell in sheet[column]:
                    cell.number_format = "@"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
