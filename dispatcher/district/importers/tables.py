"""A district's tables, from a folder of CSV files or from one workbook."""

from pathlib import Path

from dispatcher.district.importers.newer_columns import NewerColumns
from dispatcher.district.importers.raw import ImportOptions, RawDistrict
from dispatcher.district.model import Bus, Junction, Line, Mer, Road, Station
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.reading.columns import Columns
from dispatcher.reading.mapping import ColumnMapping, hinting_at_mapping
from dispatcher.reading.names import nearest
from dispatcher.reading.notices import notice
from dispatcher.reading.records import Record, at
from dispatcher.reading.shapes import squash
from dispatcher.reading.sheets import Sheet, read_sheets
from dispatcher.reading.tables import Row, choose_sheet, read_table
from dispatcher.reading.text import read_bytes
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
    "buses": _POSITION | _PHASES | _PEOPLE | _aliases(id="bus bus_id node name", load_kw="kw p_kw"),
    "lines": _ENDS | _PHASES | _aliases(id="line line_id name"),
    "stations": _POSITION | _aliases(id="station station_id name", bus="bus_id"),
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
# The keys that the first release read. Every other key is `newer`, so add none here.
_FIRST = {
    "buses": "id lat lon load_kw weight source profile x y",
    "lines": "id from to length_m open switch",
    "stations": "id lat lon bus charge_kw max_mers max_kw mers",
    "junctions": "id lat lon",
    "roads": "id from to minutes length_m one_way",
    "fleet": "id start speed_kmh travel_kwh_per_h disconnect_min connect_min power_kw capacity_kwh "
    "energy_kwh reserve_kwh charge_kw efficiency kind drives_on_store",
    "priorities": "bus weight load_kw",
}
COLUMNS = {
    kind: Columns.of(
        model,
        aliases=_ALIASES[kind],
        keywords=_KEYWORDS.get(kind),
        guarded=_GUARDED.get(kind, ()),
        first=_FIRST[kind].split() if kind in _FIRST else None,
        cautious=("locked",),
    )
    for kind, model in _MODELS.items()
}
_NEWER_SUFFIXES = (".xls", ".ods", ".html", ".htm")
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", *_NEWER_SUFFIXES)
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


def mapping_of(kind: str, options: ImportOptions) -> ColumnMapping:
    return ColumnMapping(kind, options.columns, COLUMNS[kind])


def open_table(path: Path, kind: str, options: ImportOptions) -> Sheet:
    """The table of one kind in a file, which may be a workbook that holds others too."""
    mapping = mapping_of(kind, options)
    with at(path):
        sheets = read_sheets(path, mapping.recognise, options.encoding)
        return choose_sheet(
            mapping.renamed(sheets, path), COLUMNS[kind], *_TITLES.get(kind, (kind,))
        )


def read_entries(path: Path, sheet: Sheet, kind: str, options: ImportOptions) -> list[Row]:
    """A table's rows, each checked on its own so that an error can name its place."""
    entries, newer = [], NewerColumns(_MODELS[kind], COLUMNS[kind].newer)
    with at(path):
        rows = read_table(sheet, COLUMNS[kind], path, options.settings.decimal_mark)
        keys = {key for _, row in rows for key in row}
        for place, row in rows:
            if kind == "lines" and "id" not in row and row.keys() - COLUMNS[kind].newer:
                row["id"] = f"{row.get('from')}-{row.get('to')}"
            if kind in ("buses", "stations") and "id" not in row and "name" in row:
                row["id"] = row.pop("name")
                notice(f"{path}: a row with no id is taken to have its name for one")
            with at(place), hinting_at_mapping(keys):
                if entry := newer.checked(place, row):
                    entries.append((f"{path}: {place}", entry))
    newer.tell(path)
    return entries


def find_tables(source: Path, options: ImportOptions) -> Tables:
    """The tables that a folder's files, or a workbook's sheets, are named for."""
    tables: Tables = {}
    named: list[tuple[str, Path, Sheet | None]]
    if source.is_dir():
        files = [file for file in sorted(source.iterdir()) if file.suffix.lower() in SUFFIXES]
        files = [file for file in files if not file.name.startswith((".", "~$"))]
        named = [(file.stem, file, None) for file in files if not _is_aside(file, files)]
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
        elif sheet:
            with at(path):
                tables[kind] = path, mapping_of(kind, options).renamed([sheet], path)[0]
        else:
            tables[kind] = path, open_table(path, kind, options)
    return tables


def _is_aside(file: Path, files: list[Path]) -> bool:
    """Whether to pass over a file of a newer format, such as a copy of a table or a web map."""
    kind = kind_of(file.stem)
    if kind is None or file.suffix.lower() not in _NEWER_SUFFIXES:
        return False
    older = [other for other in files if other.suffix.lower() not in _NEWER_SUFFIXES]
    if twin := next((other for other in older if kind_of(other.stem) == kind), None):
        notice(f"warning: {file} is not read, as {twin.name} holds the {kind}")
        return True
    is_page = file.suffix.lower().startswith(".htm")
    with at(file):
        if is_page and b"<table" not in read_bytes(file).replace(b"\0", b"").lower():
            notice(f"warning: {file} is not read, as it holds no table")
            return True
    return False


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
