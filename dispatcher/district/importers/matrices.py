"""Roads from a matrix of drive times: a saved OSRM table, or minutes in a sheet."""

import re
from collections import Counter
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field

from dispatcher.district.importers import snapping
from dispatcher.district.importers.raw import ImportOptions, Part, RawDistrict
from dispatcher.district.model import District, Junction
from dispatcher.errors import InputError
from dispatcher.reading.cells import BadCell
from dispatcher.reading.conventions import DecimalMark
from dispatcher.reading.names import Names
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.numerals import read_number
from dispatcher.reading.records import Record, at, validate
from dispatcher.reading.sheets import Sheet
from dispatcher.reading.tables import settle_mark
from dispatcher.reading.values import Amount, Latitude, Longitude, Minutes

_NO_ROAD = {"-", "–", "—", "x", "inf", "na", "n/a", "nan", "null", "none"}
_OTHER_UNIT = re.compile(r"\b(sec(ond)?s?|hours?|km|miles?|met(er|re)s?)\b|\([shm]\)", re.I)
_Trips = dict[tuple[str, str], Part]


class _Waypoint(BaseModel):
    location: tuple[Longitude, Latitude]


class _OsrmTable(BaseModel):
    durations: Annotated[list[list[Amount | None]], Field(min_length=1)]
    sources: list[_Waypoint] | None = None
    destinations: list[_Waypoint] | None = None


class _Cell(Record):
    minutes: Minutes


def lay_osrm(raw: RawDistrict, district: District, document: Any) -> None:
    if not isinstance(document, dict) or "durations" not in document:
        code = document.get("code", "Ok") if isinstance(document, dict) else "Ok"
        cause = "it has no durations" if code == "Ok" else f"OSRM answered {str(code)[:40]}"
        raise InputError(f"not a usable OSRM table: {cause}")
    table = validate(_OsrmTable, document)
    starts, ends = (
        [(point.location[1], point.location[0]) for point in points or ()]
        for points in (table.sources, table.destinations)
    )
    located = snapping.locate_stations(district, starts + ends) if starts and ends else {}
    drives: list[Part] = []
    if located:
        names, drives = _by_position(raw, district, located, list(dict.fromkeys(starts + ends)))
        rows, columns = [names[point] for point in starts], [names[point] for point in ends]
    else:
        rows = columns = _by_order(raw, district, len(table.durations), starts, ends)
    if len(table.durations) != len(rows) or any(len(r) != len(columns) for r in table.durations):
        raise InputError(f"durations should be {len(rows)} rows of {len(columns)}")
    trips: _Trips = {
        (start, end): {"minutes": round(seconds / 60, 4)}
        for start, row in zip(rows, table.durations, strict=True)
        for end, seconds in zip(columns, row, strict=True)
        if seconds is not None and start != end
    }
    raw.set_parts("roads", _roads(trips, rows, columns) + drives)


def _by_position(
    raw: RawDistrict,
    district: District,
    located: dict[str, snapping.Position],
    points: list[snapping.Position],
) -> tuple[dict[snapping.Position, str], list[Part]]:
    """A name for each waypoint, which is that of the station at it, and drives to the others."""
    snapped = snapping.snap(district, located, points)
    owners: dict[int, str] = {}
    for station, (index, metres) in sorted(snapped.items(), key=lambda item: item[1][1]):
        if metres <= snapping.FAR_M:
            owners.setdefault(index, station)
    names = [owners.get(index, f"waypoint_{index + 1}") for index in range(len(points))]
    junctions = [
        {"id": names[index], "lat": lat, "lon": lon}
        for index, (lat, lon) in enumerate(points)
        if index not in owners
    ]
    drives = [
        {"from": station, "to": names[index], "length_m": round(metres, 1)}
        for station, (index, metres) in snapped.items()
        if names[index] != station
    ]
    raw.set_parts("stations", snapping.placed_stations(district, located))
    raw.set_parts("junctions", junctions)
    return dict(zip(points, names, strict=True)), drives


def _by_order(
    raw: RawDistrict,
    district: District,
    size: int,
    starts: list[snapping.Position],
    ends: list[snapping.Position],
) -> list[str]:
    names = [station.id for station in snapping.stations_of(district)]
    if size != len(names) or starts != ends:
        raise InputError(
            f"the table's {size} rows cannot be matched to the {len(names):,} stations; list "
            "the stations in its order, or with lat and lon, with --stations"
        )
    notice("the OSRM table's rows and columns are taken to be the stations, in their order")
    if len(starts) == size:
        located = dict(zip(names, starts, strict=True))
        raw.set_parts("stations", snapping.placed_stations(district, located))
    return names


def matrix_roads(sheet: Sheet, stations: Names, origin: Path, options: ImportOptions) -> list[Part]:
    """Minutes from the station that begins each row to the one that heads each column."""
    (top, header), *body = _matrix_rows(sheet)
    with at(sheet.place(top)):
        columns = [None if cell is None else _station(cell, stations) for cell in header[1:]]
    numerals = [cell for _, cells in body for cell in cells[1:] if isinstance(cell, str)]
    mark = options.settings.decimal_mark or settle_mark(numerals, sheet, origin)
    rows: list[str] = []
    trips: _Trips = {}
    for number, (label, *cells) in body:
        with at(sheet.place(number)):
            rows.append(start := _station(label, stations))
            for end, cell in zip_longest(columns, cells):
                if cell is None or end == start or str(cell).casefold() in _NO_ROAD:
                    continue
                if end is None:
                    raise InputError(f"{str(cell)[:40]!r} is in a column with no heading")
                with at(f"to {end}"):
                    trips[start, end] = {"minutes": _minutes(cell, mark)}
    named = [name for name in columns if name is not None]
    for names in (rows, named):
        if len(set(names)) < len(names):
            raise InputError(f"station {Counter(names).most_common(1)[0][0]!r} is listed twice")
    return _roads(trips, rows, named)


def _matrix_rows(sheet: Sheet) -> list[tuple[int, list[Any]]]:
    """The header and the rows under it, less any title above and any empty columns before."""
    tops = (n for n, cells in sheet.rows if sum(cell is not None for cell in cells) > 1)
    top = next(tops, None)
    if top is None or top == sheet.rows[-1][0]:
        raise InputError("expected columns from, to and minutes, or a matrix of minutes")
    margin = min(_first_filled(cells) for number, cells in sheet.rows if number > top)
    rows = [(number, cells[margin:] or [None]) for number, cells in sheet.rows if number >= top]
    titles = [cells[_first_filled(cells)] for number, cells in sheet.rows if number < top]
    for caption in map(str, [*titles, rows[0][1][0]]):
        if _OTHER_UNIT.search(caption) and "min" not in caption.lower():
            raise InputError(f"the matrix must hold minutes, but is headed {caption[:60]!r}")
    return rows


def _first_filled(cells: list[Any]) -> int:
    return next(index for index, cell in enumerate(cells) if cell is not None)


def _station(cell: Any, stations: Names) -> str:
    if cell is None:
        raise InputError("the row does not begin with a station")
    return stations.resolve(validate(Junction, {"id": cell}).id)


def _minutes(cell: Any, mark: DecimalMark | None) -> float:
    if isinstance(cell, BadCell):
        raise InputError(cell.cause)
    number = read_number(cell, mark) if isinstance(cell, str) else None
    return validate(_Cell, {"minutes": cell if number is None else number}).minutes


def _roads(trips: _Trips, rows: list[str], columns: list[str]) -> list[Part]:
    missing = [f"{a} to {b}" for a in rows for b in columns if a != b and (a, b) not in trips]
    notice_each("pairs with no time, which get no direct road", missing)
    return snapping.fold_directions(trips)
