"""A district as plain values that are not yet checked, and the options of an import."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dispatcher.district.files import parse_district
from dispatcher.district.model import District
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice_each
from dispatcher.reading.records import validate
from dispatcher.reading.tables import Row

Part = dict[str, Any]
_KEPT = ("encoding", "decimal_mark", "date_order", "repeated_hour", "case_sensitive_ids")
UNCOUNTED = "generation, storage and negative loads, which are no source and offset no load"
_ENTRY = re.compile(r"\b(\w+)\[(\d+)\](\.?)")


@dataclass(frozen=True)
class ImportOptions:
    """Tables to lay over a network, and answers to what its files leave open."""

    fleet: Path | None = None
    stations: Path | None = None
    priorities: Path | None = None
    roads: Path | None = None
    name: str | None = None
    timezone: str | None = None
    length_unit: str | None = None
    encoding: str | None = None
    decimal_mark: str | None = None
    date_order: str | None = None
    repeated_hour: str | None = None
    case_sensitive_ids: bool = False
    switching: bool | None = None  # None leaves it to the source
    switches: Path | None = None
    operate_min: float | None = None
    unlock_fuses: bool = False
    crs: str | None = None
    snap_m: float | None = None
    load_unit: str | None = None
    columns: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # as in a district

    @cached_property
    def settings(self) -> Settings:
        """The options that are saved in the district, and so apply to its event logs too."""
        given = {key: getattr(self, key) or None for key in _KEPT}
        given |= {"switching": self.switching, "operate_min": self.operate_min}
        return validate(Settings, given)


@dataclass
class RawDistrict:
    """The keys of a district file, with the place that each entry was read from."""

    data: dict[str, Any]
    places: dict[str, list[str]] = field(default_factory=dict)
    fuses: set[str] = field(default_factory=set)  # ids of lines

    def set_rows(self, key: str, rows: list[Row]) -> None:
        self.data[key] = [row for _, row in rows]
        self.places[key] = [place for place, _ in rows]

    def set_parts(self, key: str, parts: list[Part]) -> None:
        self.data[key] = parts
        self.places.pop(key, None)

    def check(self, without: Iterable[str] = ()) -> District:
        """The district so far. An error names the row of a table, where there was one."""
        left_out = set(without)
        try:
            return parse_district({k: v for k, v in self.data.items() if k not in left_out})
        except InputError as error:
            raise InputError(_ENTRY.sub(self._place, str(error))) from error

    def _place(self, entry: re.Match[str]) -> str:
        places = self.places.get(entry[1], [])
        if int(entry[2]) >= len(places):
            return entry[0]
        return places[int(entry[2])] + (": " if entry[3] else "")


def network(name: str, buses: dict[Any, Part], lines: list[Part]) -> RawDistrict:
    """A district from a model's buses. A negative load stands for generation, and is left out."""
    exporting = [bus for bus in buses.values() if bus.get("load_kw", 0) < 0]
    notice_each("negative load, taken as 0 kW, at buses", [bus["id"] for bus in exporting])
    for bus in buses.values():
        bus["load_kw"] = round(max(0.0, bus.get("load_kw", 0)), 4)
    fuses = {line["id"] for line in lines if line.pop("fuse", False)}
    return RawDistrict({"name": name, "buses": list(buses.values()), "lines": lines}, fuses=fuses)


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(f"reading {what} needs an extra: pip install 'mer-dispatcher[{extra}]'")
