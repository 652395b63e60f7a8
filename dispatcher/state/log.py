"""Reading an event log: JSON lines, a JSON array, or a table of events or of outages."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from dispatcher import limits
from dispatcher.district.model import District
from dispatcher.errors import InputError
from dispatcher.reading.documents import parse_json
from dispatcher.reading.instants import order_shown
from dispatcher.reading.notices import notice
from dispatcher.reading.records import at
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import is_workbook, text_sheet, workbook_sheets
from dispatcher.reading.tables import choose_sheet
from dispatcher.reading.text import decode, read_bytes
from dispatcher.state.events import Event, parse_event
from dispatcher.state.exports.columns import COLUMNS, EVENT_COLUMNS
from dispatcher.state.exports.spells import events_of
from dispatcher.state.exports.table import Reading, Table, read_log_table

_TIME_KEYS = {key for key, kind in EVENT_COLUMNS.kinds.items() if kind == "time"}
_SNAPSHOT = re.compile(r'"type"\s*:\s*"snapshot"')

_Entry = tuple[str, Any]


def read_rows(
    path: str | PathLike[str], district: District, default_time: datetime | None = None
) -> list[tuple[str, Event]]:
    """Each event of a file in order of time, with its place in the file, such as 'line 3'.

    Events at one time keep the order that they have in the file.
    """
    with at(path):
        table = read_log(
            read_bytes(Path(path)), path, district, Reading(default_time, default_time)
        )
    rows = [*table.events, *events_of(table.outages)]
    if not rows:
        notice(f"{path}: holds no events")
    return sorted(rows, key=lambda row: row[1].time)


def read_log(data: bytes, origin: object, district: District, how: Reading) -> Table:
    """What a file's bytes hold, in the file's order."""
    parts: Iterator[Any] = chain(
        district.buses, district.lines, district.stations or (), district.fleet
    )
    encoding, known = district.settings.encoding, (part.id for part in parts)
    if is_workbook(data):
        sheets = workbook_sheets(data, origin, encoding, known)
        sheet = choose_sheet(sheets, COLUMNS, "events", "outages")
        return read_log_table(sheet, origin, district, how)
    text = decode(data, origin, encoding, known)
    if re.match(r"\s*+\[\s*+[\[\]{]", text):
        return _parsed(_array(text), district, how)
    if re.match(r"\s*+\{", text) or re.search(r'^[ \t]*+\{"', text[:10_000], re.MULTILINE):
        return _parsed(list(_objects(text)), district, how)
    return read_log_table(text_sheet(text, COLUMNS.find), origin, district, how)


def _parsed(entries: Sequence[_Entry], district: District, how: Reading) -> Table:
    conventions, table = district.conventions, Table()
    if conventions.date_order is None:
        conventions = replace(conventions, date_order=order_shown(_times(entries)))
    for place, fields in entries:
        try:
            event = parse_event(fields, default_time=how.default_time, conventions=conventions)
        except InputError as error:
            if how.on_error is None:
                raise InputError(f"{place}: {error}") from error
            how.on_error(InputError(f"{place}: {error}"))
        else:
            table.events.append((place, event))
    return table


def _objects(text: str) -> Iterator[_Entry]:
    """One object a line or, as `jq` prints them, each over several lines."""
    is_indented = re.match(r"\s*+\{[ \t]*\n", text)
    number = 1
    for chunk in re.split(r"\n(?=\{)", text) if is_indented else text.split("\n"):
        if body := chunk.strip():
            place = f"line {number}"
            try:
                _check_size(body)
                fields = parse_json(body)
                if len(body) > limits.EVENT_BYTES // 4 and not _is_snapshot(fields):
                    limits.within(len(body.encode()), limits.EVENT_BYTES, "bytes in one event")
            except InputError as error:
                raise InputError(f"{place}: {error}") from error
            yield place, fields
        number += chunk.count("\n") + 1


def _check_size(text: str) -> None:
    """Refuse a long line before parsing it, unless it may be a snapshot."""
    if len(text) > limits.EVENT_BYTES and not _SNAPSHOT.search(text):
        limits.within(len(text.encode()), limits.EVENT_BYTES, "bytes in one event")


def _is_snapshot(fields: Any) -> bool:
    return isinstance(fields, dict) and fields.get("type") == "snapshot"


def _array(text: str) -> list[_Entry]:
    entries = [(f"event {number}", fields) for number, fields in enumerate(parse_json(text), 1)]
    for place, fields in entries:
        if not _is_snapshot(fields):
            with at(place):
                size = len(json.dumps(fields, ensure_ascii=False).encode())
                limits.within(size, limits.EVENT_BYTES, "bytes in one event")
    return entries


def _times(entries: Sequence[_Entry]) -> Iterator[Any]:
    for _, fields in entries:
        if isinstance(fields, dict):
            for key, value in fields.items():
                if key in _TIME_KEYS or (
                    key not in EVENT_COLUMNS.kinds and squash(key) in _TIME_KEYS
                ):
                    yield value
