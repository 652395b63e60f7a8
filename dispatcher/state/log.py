"""Reading an event log: JSON lines, a JSON array, a table of events, or an export of outages."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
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
from dispatcher.reading.mapping import ColumnMapping
from dispatcher.reading.notices import notice
from dispatcher.reading.records import at
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import (
    HEADER_ROWS,
    Recognise,
    Sheet,
    is_workbook,
    text_sheet,
    workbook_sheets,
)
from dispatcher.reading.tables import choose_sheet
from dispatcher.reading.text import decode, read_bytes
from dispatcher.state.events import Event, parse_event
from dispatcher.state.exports.columns import COLUMNS, EVENT_COLUMNS, FIRST_COLUMNS
from dispatcher.state.exports.feeds import Entry, feed_in, feed_of
from dispatcher.state.exports.spells import events_of
from dispatcher.state.exports.table import Reading, Table, read_log_table

_TIME_KEYS = {key for key, kind in EVENT_COLUMNS.kinds.items() if kind == "time"}
_SNAPSHOT = re.compile(r'"type"\s*:\s*"snapshot"')
_HOLDS_A_LIST = re.compile(r":\s*+\[\s*+[{\]]")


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
    mapping = mapping_of(district)
    if is_workbook(data):
        sheets = workbook_sheets(data, origin, encoding, known)
    elif isinstance(
        found := table_or_entries(decode(data, origin, encoding, known), mapping), Sheet
    ):
        sheets = [found]
    else:
        return _parsed(found, district, how)
    sheet = _sheet_of_log(mapping.renamed(sheets, origin), origin)
    return read_log_table(sheet, origin, district, how)


def mapping_of(district: District) -> ColumnMapping:
    return ColumnMapping("log", district.columns, COLUMNS)


def table_or_entries(
    text: str, mapping: ColumnMapping, recognise: Recognise | None = None
) -> Sheet | list[Entry]:
    """A table, which a JSON feed of outages is too; or else the entries of a JSON log."""
    if re.match(r"\s*+\[\s*+[\[\]{]", text):
        document = parse_json(text)
        return feed_in(document, mapping) or _array(document)
    if re.match(r"\s*+\{", text) or re.search(r'^[ \t]*+\{"', text[:10_000], re.MULTILINE):
        if _HOLDS_A_LIST.search(text):
            with suppress(InputError):  # it may be many objects, whose errors are told below
                if feed := feed_in(parse_json(text), mapping):
                    return feed
        entries = list(_objects(text))
        return feed_of(entries, mapping) or entries
    return text_sheet(text, recognise or mapping.recognise)


def _sheet_of_log(sheets: list[Sheet], origin: object) -> Sheet:
    """The first release knew no exports, so one beside a log does not leave the choice in doubt."""
    try:
        log = choose_sheet(sheets, FIRST_COLUMNS, "events")
        heads = (set(map(FIRST_COLUMNS.find, cells)) for _, cells in log.rows[:HEADER_ROWS])
        is_log = any({"time", "type"} <= keys for keys in heads) and not log.on_page
    except InputError:
        is_log = False
    try:
        sheet = choose_sheet(sheets, COLUMNS, "events", "outages")
    except InputError:
        if not is_log:
            raise
        notice(f"{origin}: sheet {log.title!r} is taken as the log, and no other is read")
        return log
    if is_log and sheet is not log:
        notice(f"{origin}: sheet {sheet.title!r} is taken as the log, and not {log.title!r}")
    return sheet


def _parsed(entries: Sequence[Entry], district: District, how: Reading) -> Table:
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


def _objects(text: str) -> Iterator[Entry]:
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


def _array(document: list[Any]) -> list[Entry]:
    entries = [(f"event {number}", fields) for number, fields in enumerate(document, 1)]
    for place, fields in entries:
        if not _is_snapshot(fields):
            with at(place):
                size = len(json.dumps(fields, ensure_ascii=False).encode())
                limits.within(size, limits.EVENT_BYTES, "bytes in one event")
    return entries


def _times(entries: Sequence[Entry]) -> Iterator[Any]:
    for _, fields in entries:
        if isinstance(fields, dict):
            for key, value in fields.items():
                if key in _TIME_KEYS or (
                    key not in EVENT_COLUMNS.kinds and squash(key) in _TIME_KEYS
                ):
                    yield value
