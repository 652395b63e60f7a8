"""A network model, with tables and roads laid over it, as a checked district."""

import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from dispatcher.district.importers.crs import place_buses
from dispatcher.district.importers.raw import ImportOptions, RawDistrict
from dispatcher.district.importers.roads import lay_roads
from dispatcher.district.importers.sources import read_district, recognise
from dispatcher.district.importers.switchgear import (
    Sites,
    assume_safeguards,
    assume_switches,
    lay_switches,
)
from dispatcher.district.importers.tables import (
    Tables,
    find_tables,
    from_tables,
    open_table,
    read_entries,
)
from dispatcher.district.model import District
from dispatcher.errors import InputError
from dispatcher.reading.names import Names
from dispatcher.reading.notices import collecting, notice, notice_each
from dispatcher.reading.records import at
from dispatcher.reading.tables import Row


@dataclass(frozen=True)
class Imported:
    district: District
    notices: list[str]  # everything skipped or assumed


def import_district(source: Path, options: ImportOptions | None = None) -> Imported:
    """Read `source` and all that `options` lays over it. Raises `InputError` for a bad file."""
    options = options or ImportOptions()
    given = options.settings.model_dump(exclude_unset=True)
    with collecting() as notices:
        raw, tables = _read_source(source, options)
        raw.data["columns"] = raw.data.get("columns", {}) | dict(options.columns)
        options = replace(options, columns=raw.data["columns"])
        place_buses(raw, options.crs)
        raw.data["name"] = options.name or _as_key(raw.data["name"])
        raw.data["timezone"] = options.timezone or raw.data.get("timezone")
        own = raw.data.get("settings", {})
        raw.data["settings"] = own | given
        priorities = _lay_tables(raw, tables, options)
        if switching := raw.data["settings"].get("switching"):
            assume_switches(raw, options, was_switching=not tables and "switching" in own)
            if not own.get("switching"):
                assume_safeguards(raw)
        sites = Sites(raw, priorities if switching else [])
        sites.add_before_roads()
        if options.roads:
            lay_roads(raw, options.roads, None, options)
        elif "roads" in tables:
            lay_roads(raw, *tables["roads"], options)
        if raw.data.get("roads") == []:
            notice("the roads table is empty, so roads run along the lines")
            del raw.data["roads"]
        sites.add_after_roads()
        return Imported(raw.check(), notices)


def _read_source(source: Path, options: ImportOptions) -> tuple[RawDistrict, Tables]:
    with at(source):
        path, reader = recognise(source)
    if reader is None:
        tables = find_tables(path, options)
        return from_tables(path, tables, options), tables
    with at(path):
        raw = reader(path, options)
    if not options.switching and reader is not read_district:
        raw.data.pop("model", None)  # only switching is checked against it
    return raw, {}


def _as_key(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_-]+", "-", plain).strip("-")[:60] or "district"


def _lay_tables(raw: RawDistrict, tables: Tables, options: ImportOptions) -> list[str]:
    """Returns the buses that the priorities table lists."""
    priorities: list[str] = []
    for kind in ("switches", "priorities", "stations", "fleet"):
        if path := getattr(options, kind):
            table = path, open_table(path, kind, options)
        elif kind in tables:
            table = tables[kind]
        else:
            continue
        if not (rows := read_entries(*table, kind, options)):
            notice(f"{table[0]}: the {kind} table has no rows, and is not used")
        elif kind == "priorities":
            priorities = _lay_priorities(raw, rows)
        elif kind == "switches":
            lay_switches(raw, rows)
        else:
            raw.set_rows(kind, rows)
    return priorities


def _lay_priorities(raw: RawDistrict, rows: list[Row]) -> list[str]:
    buses = Names("bus", (bus["id"] for bus in raw.data["buses"]))
    seen: dict[str, str] = {}
    unloaded = []
    for place, row in rows:
        with at(place):
            name = buses.resolve(row.pop("bus"))
            if seen.setdefault(name, place) != place:
                raise InputError(f"bus {name!r} is listed before, at {seen[name]}")
            if not row:
                raise InputError("give a weight (higher is served first), a load_kw or both")
        bus = raw.data["buses"][buses.index[name]]
        bus.update(row)
        if not bus.get("load_kw"):
            unloaded.append(name)
    notice_each("warning: weights that count for nothing, at buses with no load", unloaded)
    return list(seen)
