"""A district's tables, from a folder of CSV files or from one workbook."""

from pathlib import Path

from dispatcher.district.importers.raw import ImportOptions, RawDistrict
from dispatcher.district.model import Bus, Junction, Line, Mer, Road, Station
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.reading.columns import Columns
from dispatcher.reading.names import nearest
from dispatcher.reading.notices import notice
from dispatcher.reading.records import Record, at, validate
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import Sheet, read_sheets
from dispatcher.reading.tables import Row, choose_sheet, read_table
from dispatcher.reading.values import Amount, Count, Flag, Minutes, Name, Positive


class Priority(Record):
    """What a priorities table says of one bus."""

    bus: Name
    weight: Amount | None = None
    load_kw: Amount | None = None
    sheddable: Flag | None = None
    name: Name | None = None
    customers: Count | None = None


class Switchgear(Record):
    """What a switches table says of one line."""

    line: Name
    switch: Flag | None = None
    open: Flag | None = None
    locked: Flag | None = None
    operate_min: Minutes | None = None
    max_kw: Positive | None = None


def _aliases(**headings: str) -> dict[str, str]:
    return {heading: key for key, group in headings.items() for heading in group.split()}


_POSITION = _aliases(lat="latitude", lon="longitude lng long")
_ENDS = _aliases(**{"from": "from_bus bus1 from_node origin", "to": "to_bus bus2 to_node"})
_PHASES = _aliases(phases="phase phasing")
_PEOPLE = _aliases(name="customer customer_name", customers="customer_count meters")
_MODELS: dict[str, type[Record]] = {
    "buses": Bus,
    "lines": Line,
    "stations": Station,
    "junctions": Junction,
    "roads": Road,
    "fleet": Mer,
    "priorities": Priority,
    "switches": Switchgear,
    "settings": Settings,
}
_ALIASES = {
    "buses": _POSITION | _PHASES | _PEOPLE | _aliases(id="bus bus_id node", load_kw="kw p_kw"),
    "lines": _ENDS | _PHASES | _aliases(id="line line_id name"),
    "stations": _POSITION | _aliases(id="station station_id", bus="bus_id"),
    "junctions": _POSITION | _aliases(id="junction name"),
    "roads": _ENDS | _aliases(id="road road_id", to="destination", minutes="time_min travel_min"),
    "fleet": _aliases(id="mer mer_id truck vehicle unit name", start="start_station station"),
    "priorities": _PEOPLE | _aliases(bus="id bus_id node", weight="priority_weight"),
    "switches": _aliases(line="id line_id name"),
    "settings": {},
}
# An unknown heading with one of these words is refused: skipping it would change the plan.
_KEYWORDS = {
    "buses": _aliases(load_kw="load demand kw mw kva"),
    "lines": _aliases(open="open closed status", length_m="length"),
    "switches": _aliases(open="open closed status", max_kw="kw mw kva"),
    "stations": _aliases(bus="bus node"),
    "roads": _aliases(one_way="oneway direction"),
    "fleet": _aliases(power_kw="kw mw kva", capacity_kwh="kwh mwh"),
}
_GUARDED = {"settings": ("attend", "brief_parallel")}
COLUMNS = {
    kind: Columns.of(
        model, aliases=_ALIASES[kind], keywords=_KEYWORDS.get(kind), guarded=_GUARDED.get(kind, ())
    )
    for kind, model in _MODELS.items()
}
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".html", ".htm")
_TITLES = {
    "buses": ("buses", "bus", "busses", "nodes"),
    "lines": ("lines", "line", "branches"),
    "stations": ("stations", "station"),
    "junctions": ("junctions",),
    "roads": ("roads", "road"),
    "fleet": ("fleet", "mers", "trucks"),
    "priorities": ("priorities", "priority", "weights"),
    "settings": ("districtsettings",),
}

Tables = dict[str, tuple[Path, Sheet]]


def kind_of(title: str) -> str | None:
    return next((kind for kind, titles in _TITLES.items() if squash(title) in titles), None)


def open_table(path: Path, kind: str, options: ImportOptions) -> Sheet:
    """The table of one kind in a file, which may be a workbook that holds others too."""
    columns = COLUMNS[kind]
    with at(path):
        sheets = read_sheets(
            path, lambda cell: columns.find(cell) or columns.find_guarded(cell), options.encoding
        )
        return choose_sheet(sheets, columns, *_TITLES.get(kind, (kind,)))


def read_entries(path: Path, sheet: Sheet, kind: str, options: ImportOptions) -> list[Row]:
    """A table's rows, each checked on its own so that an error can name its place."""
    entries = []
    with at(path):
        for place, row in read_table(sheet, COLUMNS[kind], path, options.settings.decimal_mark):
            if kind == "lines" and "id" not in row:
                row["id"] = f"{row.get('from')}-{row.get('to')}"
            if kind in ("buses", "stations") and "id" not in row and "name" in row:
                row["id"] = row.pop("name")
            with at(place):
                entry = validate(_MODELS[kind], row).model_dump(by_alias=True, exclude_unset=True)
            entries.append((f"{path}: {place}", entry))
    return entries


def find_tables(source: Path, options: ImportOptions) -> Tables:
    """The tables that a folder's files, or a workbook's sheets, are named for."""
    tables: Tables = {}
    named: list[tuple[str, Path, Sheet | None]]
    if source.is_dir():
        files = [file for file in sorted(source.iterdir()) if file.suffix.lower() in SUFFIXES]
        named = [(f.stem, f, None) for f in files if not f.name.startswith((".", "~$"))]
    else:
        with at(source):
            sheets = read_sheets(source, COLUMNS["buses"].find, options.encoding)
        named = [(sheet.title or "", source, sheet) for sheet in sheets if sheet.rows]
    for title, path, sheet in named:
        if squash(title) == "events":  # a log kept beside the tables is no part of the district
            continue
        if (kind := kind_of(title)) is None:
            hint = nearest(title, _TITLES)
            notice(f"{source}: {title!r} is not a table's name, and is not read{hint}")
        elif kind in tables:
            raise InputError(f"{source}: holds two tables of {kind}; remove or rename one")
        else:
            tables[kind] = path, sheet or open_table(path, kind, options)
    return tables


def from_tables(source: Path, tables: Tables, options: ImportOptions) -> RawDistrict:
    if "buses" not in tables:
        missing = "buses.csv" if source.is_dir() else "sheet named buses"
        raise InputError(f"{source}: has no {missing}; `dispatcher init` writes a set to copy")
    raw = RawDistrict({"name": source.resolve().stem})
    for kind in ("buses", "lines", "junctions"):
        if kind in tables:
            raw.set_rows(kind, read_entries(*tables[kind], kind, options))
    if "settings" in tables:
        rows = read_entries(*tables["settings"], "settings", options)
        if len(rows) > 1:
            raise InputError(f"{rows[1][0]}: give the settings in one row, under their names")
        raw.data["settings"] = rows[0][1] if rows else {}
    if not raw.data["buses"]:
        raise InputError(f"{tables['buses'][0]}: the table of buses has no rows")
    return raw
