"""A utility's JSON feed of outages, as the table that it would be in CSV."""

from collections.abc import Sequence
from typing import Any

from dispatcher import limits
from dispatcher.reading.cells import CELLS, BadCell
from dispatcher.reading.mapping import ColumnMapping
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import Sheet
from dispatcher.state.events import MODELS
from dispatcher.state.exports.columns import EVENT_COLUMNS
from dispatcher.state.exports.words import role_of

Entry = tuple[str, Any]  # its place in the file, and its plain value
_WRAPPERS = ("attributes", "properties")  # of a feature, as ArcGIS and GeoJSON write one
_NESTED = BadCell("expected one value, not a list or an object")


def feed_in(document: Any, mapping: ColumnMapping) -> Sheet | None:
    """The outages of a JSON array, or of the only such array in an object."""
    if isinstance(document, dict):
        if _has_a_type(document):
            return None
        lists = [part for part in document.values() if isinstance(part, list)]
        if lists and not any(lists):
            return Sheet([])
        found = list(filter(None, (feed_in(part, mapping) for part in lists)))
        return found[0] if len(found) == 1 else None
    return feed_of([(f"outage {n}", entry) for n, entry in enumerate(document, 1)], mapping)


def feed_of(entries: Sequence[Entry], mapping: ColumnMapping) -> Sheet | None:
    """A row for each entry, under a header of their keys. None if the entries are events."""
    if not all(isinstance(entry, dict) for _, entry in entries):
        return None
    records = [_unwrapped(entry) for _, entry in entries]
    header = list(dict.fromkeys(key for record in records for key in record))
    if not _are_outages(records, header, mapping):
        return None
    limits.within(len(header) * len(records), CELLS, "cells")
    body = ([_cell(record.get(key)) for key in header] for record in records)
    rows = [(number, cells) for number, cells in enumerate(body, 1) if any(cells)]
    places = {0: "its keys"} | {number: place for number, (place, _) in enumerate(entries, 1)}
    return Sheet([(0, header), *rows], places=places)


def _are_outages(records: list[dict[str, Any]], header: list[str], mapping: ColumnMapping) -> bool:
    """An event with a misspelt key must not make a table of its log, where keys may be skipped."""
    fields = set(map(EVENT_COLUMNS.find, header))
    foreign = [k for k in header if not (EVENT_COLUMNS.find(k) or EVENT_COLUMNS.find_guarded(k))]
    if not any(map(_has_a_type, records)):
        roles = set(map(role_of, header))
        return any(map(mapping.find, header)) or bool(roles & {"off", "reported", "restored"})
    has_starts = "time" not in fields and {"off", "reported"} & set(map(role_of, foreign))
    return any(map(mapping.find, foreign)) or bool(has_starts)


def _has_a_type(record: dict[str, Any]) -> bool:
    return any(squash(key) == "type" and squash(str(record[key])) in MODELS for key in record)


def _unwrapped(entry: dict[str, Any]) -> dict[str, Any]:
    return next((entry[key] for key in _WRAPPERS if isinstance(entry.get(key), dict)), entry)


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list):
        return _NESTED if value else None
    return None if value is None else str(value).strip() or None
