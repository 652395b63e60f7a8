"""The district file, format 1."""

import math
import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from dispatcher import limits
from dispatcher.district.energy import drawn_kwh
from dispatcher.district.settings import MATTER_IF_GIVEN, Settings
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.names import Names, nearest
from dispatcher.reading.records import Record
from dispatcher.reading.shapes import respell
from dispatcher.reading.values import (
    Amount,
    Count,
    Flag,
    Latitude,
    Longitude,
    Minutes,
    Name,
    Number,
    Ordinal,
    Phases,
    Positive,
    Share,
    Text,
)


class Place(Record):
    id: Name
    lat: Latitude | None = None
    lon: Longitude | None = None

    @model_validator(mode="after")
    def _has_both_coordinates_or_neither(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give both lat and lon, or neither")
        return self


class Bus(Place):
    name: Name | None = None  # for people; everything else knows it by `id`
    customers: Count = 0
    load_kw: Amount = 0
    weight: Amount = 1
    source: Flag = False
    max_kw: Positive | None = None  # the most that a source may give
    sheddable: Flag = False
    profile: Name | None = None
    x: Number | None = None
    y: Number | None = None
    phases: Phases | None = None  # that its load needs; by default, all that its lines have
    phase_kw: dict[Phases, Amount] | None = None  # for mixed loads; scaled to add up to `load_kw`

    @model_validator(mode="after")
    def _gives_its_phases_once(self) -> Self:
        if self.phases and self.phase_kw:
            raise ValueError("give phases or phase_kw, not both")
        return self


class Line(Record):
    id: Name
    from_: Name = Field(alias="from")
    to: Name
    length_m: Amount = 0
    open: Flag = False
    switch: Flag = False
    locked: Flag = False
    operate_min: Minutes | None = None
    max_kw: Positive | None = None
    phases: Phases | None = None  # all three by default
    to_phases: Phases | None = None  # those that it joins at its `to` bus, where they differ


class Station(Place):
    """Where a MER can park. With no bus it is a depot, off the grid."""

    name: Name | None = None
    bus: Name | None = None
    charge_kw: Amount = 0
    max_mers: Annotated[Ordinal, Field(le=limits.MERS)] | None = None
    max_kw: Positive | None = None
    mers: tuple[Name, ...] | None = None
    connect_min: Minutes | None = None  # in place of each MER's own
    feeds: Literal["lines", "site"] = "lines"


class Junction(Place):
    """The position of a road's end that is not a station, for matching GPS fixes."""


class Road(Record):
    id: Name | None = None
    from_: Name = Field(alias="from")
    to: Name
    minutes: Minutes | None = None
    length_m: Amount | None = None
    one_way: Flag = False

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.minutes is None and self.length_m is None:
            raise ValueError("give minutes or length_m")
        return self


class Mer(Record):
    """A mobile energy resource. Each limit is unlimited when absent."""

    id: Name
    start: Name
    speed_kmh: Positive = Field(ge=0.01)
    travel_kwh_per_h: Amount = 0
    disconnect_min: Minutes = 0
    connect_min: Minutes = 0
    power_kw: Positive | None = None
    capacity_kwh: Positive | None = None
    energy_kwh: Amount | None = None
    reserve_kwh: Amount = 0
    charge_kw: Amount | None = None
    efficiency: Share = 1
    kind: Literal["battery", "generator"] = "battery"
    drives_on_store: Flag = False
    min_kw: Amount = 0  # the least that it may be run at
    idle_kwh_per_h: Amount = 0  # burnt whenever it serves, on top of what the load takes
    kva: Positive | None = None  # for the power flow; by default `power_kw` / 0.8

    @model_validator(mode="after")
    def _store_is_whole(self) -> Self:
        if self.min_kw > (self.power_kw or math.inf):
            raise ValueError("min_kw is more than power_kw")
        if self.capacity_kwh is None:
            if self.energy_kwh is not None or self.reserve_kwh or self.drives_on_store:
                raise ValueError("energy_kwh, reserve_kwh and drives_on_store need capacity_kwh")
        elif self.reserve_kwh > self.capacity_kwh:
            raise ValueError("reserve_kwh is more than capacity_kwh")
        return self

    @property
    def start_energy_kwh(self) -> float | None:
        return self.capacity_kwh if self.energy_kwh is None else self.energy_kwh

    @property
    def limited(self) -> bool:
        return self.power_kw is not None or self.capacity_kwh is not None or self.min_kw > 0

    @property
    def charge_rate_kw(self) -> float:
        return (self.power_kw or math.inf) if self.charge_kw is None else self.charge_kw

    def connect_min_at(self, station: Station) -> float:
        return self.connect_min if station.connect_min is None else station.connect_min

    def trip_min(self, drive_min: float, to: Station) -> float:
        """From serving at one station to connected at another."""
        return self.disconnect_min + drive_min + self.connect_min_at(to)

    def drive_kwh(self, minutes: float) -> float:
        return self.travel_kwh_per_h * minutes / 60

    def drawn_kw(self, kw: float) -> float:
        """How fast its store falls as it feeds so much. Both are negative while it charges."""
        return drawn_kwh(kw, self.efficiency) + self.idle_kwh_per_h * (kw > 0)

    def sustainable_kw(self, energy: float, hours: float) -> float:
        """The most that it can feed for so long before it is at its reserve."""
        return ((energy - self.reserve_kwh) / hours - self.idle_kwh_per_h) * self.efficiency

    def acceptable_kwh(self, energy: float) -> float:
        """What it draws from a charger until it is full."""
        return ((self.capacity_kwh or 0) - energy) / self.efficiency

    def may_use(self, station: Station) -> bool:
        return station.mers is None or self.id in station.mers

    def charges_at(self, station: Station) -> bool:
        """A battery charges at any charger; a generator refuels only at a depot."""
        suits = self.kind == "battery" or station.bus is None
        return suits and station.charge_kw > 0 and self.capacity_kwh is not None


_NAME = r"^[A-Za-z0-9_-]+$"
_TABLES = (
    *("log", "buses", "lines", "stations", "junctions", "roads", "fleet", "priorities"),
    *("switches", "settings", "geojson"),
)
Profile = Annotated[tuple[Amount, ...], Field(min_length=1, max_length=1440)]


class District(Record):
    """A grid, its roads and its fleet."""

    format: Literal[1] = 1
    name: Name = Field(json_schema_extra={"pattern": _NAME})
    description: Text | None = None
    timezone: Name = "UTC"
    model: Text | None = None  # the network model. In a file, its path is relative to that file
    buses: tuple[Bus, ...] = Field(min_length=1, max_length=limits.BUSES)
    lines: tuple[Line, ...] = Field((), max_length=limits.LINES)
    stations: tuple[Station, ...] | None = Field(None, max_length=limits.BUSES)
    roads: tuple[Road, ...] | None = Field(None, max_length=limits.ROADS)
    junctions: tuple[Junction, ...] = Field((), max_length=limits.ROADS)
    fleet: tuple[Mer, ...] = Field((), max_length=limits.MERS)
    profiles: dict[Name, Profile] = Field(default_factory=dict)
    settings: Settings = Settings()
    # For each kind of table, the user's own headings and the known ones that they stand for.
    columns: dict[Name, dict[Name, Name]] = Field(default_factory=dict)

    @field_validator("name")
    @classmethod
    def _name_suits_a_redis_key(cls, name: str) -> str:
        if not re.match(_NAME, name):
            raise ValueError("use only letters from A to Z, digits, - and _")
        return name

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            zones = Names("time zone", sorted(available_timezones()))
            if found := zones.find(name):
                return found
            hint = nearest(name, zones.ids)
            raise ValueError(f"not an IANA time zone such as 'America/Denver'{hint}") from None
        return name

    @field_validator("columns", mode="before")
    @classmethod
    def _tables_exist(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        tables = respell(given, {table: table for table in _TABLES})
        for table, headings in tables.items():
            if table not in _TABLES or not isinstance(headings, dict):
                raise ValueError(
                    f"{table[:80]!r} is not a kind of table with its headings under it, as in "
                    f'{{"log": {{"Back At": "restored"}}}}; the kinds are {", ".join(_TABLES)}'
                )
        return tables

    def as_data(self) -> dict[str, Any]:
        """As a file has it: with no default, but for the settings whose presence matters."""
        data = self.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        given = self.settings.model_dump(include=MATTER_IF_GIVEN, exclude_unset=True)
        return data | {"settings": data.get("settings", {}) | given} if given else data

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def conventions(self) -> Conventions:
        """How this district's files and events are read where they leave something open."""
        given = self.settings
        return Conventions(
            self.zone, given.encoding, given.decimal_mark, given.date_order, given.repeated_hour
        )
