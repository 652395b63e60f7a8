"""Everything that the dispatcher can be told. Fields are flat, so each fits a stream entry."""

from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from dispatcher import limits
from dispatcher.district.settings import Mode
from dispatcher.errors import InputError
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.names import Names
from dispatcher.reading.records import Record, validate
from dispatcher.reading.shapes import is_blank, respell
from dispatcher.reading.values import (
    Amount,
    Flag,
    Instant,
    Latitude,
    Longitude,
    Minutes,
    Name,
    Number,
    Ordinal,
    Positive,
    Text,
)
from dispatcher.times import after


class BaseEvent(Record):
    type: str
    time: Instant
    id: Name | None = Field(None, description="The same event under the same id is applied once")
    by: Text | None = Field(None, description="Who sent it")
    note: Text | None = None


class Estimated(BaseEvent):
    eta: Instant | None = None
    eta_min: Minutes | None = None

    @model_validator(mode="after")
    def _has_one_estimate(self) -> Self:
        if self.eta is not None and self.eta_min is not None:
            raise ValueError("give eta or eta_min, not both")
        return self

    @property
    def estimate(self) -> datetime | None:
        return self.eta if self.eta_min is None else after(self.time, self.eta_min)


class Outage(Estimated):
    """A key that a later report of the same outage leaves out keeps its value."""

    cut_clear: Flag | None = Field(
        None, description="It is cut clear of the lines, so the rest of its section may be lit"
    )


class Fault(Outage):
    """The line is out until a repair. Sent again, it revises what is known of it."""

    type: Literal["fault"] = "fault"
    line: Name
    ready: Flag | None = Field(
        None, description="The work is finished, and the line not yet closed"
    )


class Repair(BaseEvent):
    """The line is back."""

    type: Literal["repair"] = "repair"
    line: Name


class Switch(BaseEvent):
    """A line is open or closed."""

    type: Literal["switch"] = "switch"
    line: Name
    open: Flag
    planned: Flag | None = Field(
        None, description="It was opened on purpose, so what it fed is not suspect"
    )


class AboutASupply(BaseEvent):
    line: Name | None = None
    mer: Name | None = None

    @model_validator(mode="after")
    def _names_one_supply(self) -> Self:
        if (self.line is None) == (self.mer is None):
            raise ValueError("give either line or mer")
        return self


class Tripped(AboutASupply):
    """A switch is open, or a MER is off, by its own protection. What it fed is suspect."""

    type: Literal["tripped"] = "tripped"


class Release(AboutASupply):
    """What a switch or a MER last fed is no longer suspect, and the switch may be ordered again."""

    type: Literal["release"] = "release"


class Source(Outage):
    """A source bus is lost or restored."""

    type: Literal["source"] = "source"
    bus: Name
    available: Flag


class Load(BaseEvent):
    """A bus's load or weight is revised."""

    type: Literal["load"] = "load"
    bus: Name
    load_kw: Amount | None = None
    weight: Amount | None = None

    @model_validator(mode="after")
    def _revises_something(self) -> Self:
        if self.load_kw is None and self.weight is None:
            raise ValueError("give load_kw, weight or both")
        return self


class Clearance(BaseEvent):
    """A crew works at a line or a bus, until the same event with `active` false."""

    type: Literal["clearance"] = "clearance"
    line: Name | None = None
    bus: Name | None = None
    crew: Name | None = Field(None, description="Each crew's clearance is lifted separately")
    active: Flag = True

    @model_validator(mode="after")
    def _names_one_place(self) -> Self:
        if (self.line is None) == (self.bus is None):
            raise ValueError("give either line or bus")
        return self


class RoadChange(BaseEvent):
    """A road is closed, slowed by a factor, or back to normal."""

    type: Literal["road"] = "road"
    road: Name
    closed: Flag | None = None
    factor: Annotated[Positive, Field(ge=0.1, le=1000)] | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.closed is None and self.factor is None:
            raise ValueError("give closed or factor")
        return self


class Position(Estimated):
    """A MER is parked at `station`, on the road `to` one, or at a GPS fix."""

    type: Literal["position"] = "position"
    mer: Name
    station: Name | None = None
    to: Name | None = None
    departed: Instant | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    energy_kwh: Amount | None = None

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give both lat and lon")
        if self.station is not None and self.to is not None:
            raise ValueError("give station (parked) or to (on the road), not both")
        if self.to is None and (self.estimate or self.departed):
            raise ValueError("eta, eta_min and departed need to, the station it is driving to")
        if self.to is not None and self.estimate is None and self.lat is None:
            raise ValueError("to needs eta, eta_min, or lat and lon")
        if all(field is None for field in (self.station, self.to, self.lat, self.energy_kwh)):
            raise ValueError("give station, to, lat and lon, or energy_kwh")
        return self


class Sos(BaseEvent):
    """A MER's crew calls for help. That raises a danger alert, and changes no order."""

    type: Literal["sos"] = "sos"
    mer: Name
    lat: Latitude | None = None
    lon: Longitude | None = None


class MerChange(BaseEvent):
    """A MER leaves or rejoins service. With `start` and `speed_kmh`, a new one joins the fleet."""

    type: Literal["mer"] = "mer"
    mer: Name
    in_service: Flag = True
    start: Name | None = None
    speed_kmh: Positive | None = None
    travel_kwh_per_h: Amount | None = None
    disconnect_min: Minutes | None = None
    connect_min: Minutes | None = None
    power_kw: Positive | None = None
    capacity_kwh: Positive | None = None
    energy_kwh: Amount | None = None
    reserve_kwh: Amount | None = None
    charge_kw: Amount | None = None
    efficiency: Number | None = None
    kind: Name | None = None
    drives_on_store: Flag | None = None
    min_kw: Amount | None = None
    idle_kwh_per_h: Amount | None = None
    kva: Positive | None = None


class Pin(BaseEvent):
    """A MER must go to a station and stay. With `active` false it is released."""

    type: Literal["pin"] = "pin"
    mer: Name
    station: Name | None = None
    until: Instant | None = None
    until_min: Minutes | None = None
    active: Flag = True

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.active and self.station is None:
            raise ValueError("'station' is missing")
        if self.until is not None and self.until_min is not None:
            raise ValueError("give until or until_min, not both")
        return self


class Forbid(BaseEvent):
    """No MER is sent to a station or connects there, until `active` false."""

    type: Literal["forbid"] = "forbid"
    station: Name
    active: Flag = True


class Hold(BaseEvent):
    """No MER starts a trip, until `active` false."""

    type: Literal["hold"] = "hold"
    active: Flag = True


class ModeChange(BaseEvent):
    """Switch between issuing commands and proposing them."""

    type: Literal["mode"] = "mode"
    mode: Mode


class Approve(BaseEvent):
    """Turn a proposal into a command."""

    type: Literal["approve"] = "approve"
    proposal: Ordinal


class Answer(BaseEvent):
    """The answer to a command (`seq`), a switching `step`, an `alert` or a `proposal`."""

    type: Literal["ack", "decline"]
    seq: Ordinal | None = None
    step: Ordinal | None = None
    alert: Text | None = Field(None, description="With `ack`: its kind, a space and its subject")
    proposal: Ordinal | None = Field(None, description="With `decline`, which rejects it")
    uid: Name | None = Field(None, description="The command's, if the sender has it")
    mer: Name | None = None
    reason: Text | None = None
    there: Flag | None = Field(None, description="With the `ack` of an `attend`: someone is there")

    @model_validator(mode="after")
    def _answers_one_thing(self) -> Self:
        given = [key for key in ("seq", "step", "alert", "proposal") if getattr(self, key)]
        if not given:
            raise ValueError("'seq' is missing; give that, or else step, alert or proposal")
        if len(given) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        if self.alert and self.type == "decline":
            raise ValueError("an alert is acknowledged, not declined")
        if self.proposal and self.type == "ack":
            raise ValueError("a proposal is taken with `approve`, or rejected with `decline`")
        if self.there and not (self.step and self.type == "ack"):
            raise ValueError("`there` goes only with the `ack` of a step")
        return self


def tells_of_trip(reason: str | None) -> bool:
    """Whether the reason for a `decline` reports a trip. The commit's Lua script asks the same."""
    return "tripped" in (reason or "").casefold()


class Snapshot(BaseEvent):
    """The state that earlier, trimmed events led to. Only `export` writes one, into a file."""

    type: Literal["snapshot"] = "snapshot"
    state: dict[str, Any]


OfTheGrid = Outage | Repair | Switch | Tripped | Clearance
Event = (
    Fault
    | Repair
    | Switch
    | Tripped
    | Release
    | Source
    | Load
    | Clearance
    | RoadChange
    | Position
    | Sos
    | MerChange
    | Pin
    | Forbid
    | Hold
    | ModeChange
    | Approve
    | Answer
    | Snapshot
)

MODELS: dict[str, type[Event]] = {
    name: model
    for model in get_args(Event)
    for name in get_args(model.model_fields["type"].annotation)
}
_TYPES = Names("event type", MODELS)
_KEYS = {model: frozenset(model.model_fields) for model in MODELS.values()}
_COMMON_KEYS = {"type": "type", "time": "time"}
_in_zone = lru_cache(Conventions)


def parse_event(
    fields: Any,
    zone: tzinfo = UTC,
    default_time: datetime | None = None,
    *,
    conventions: Conventions | None = None,
) -> Event:
    """Check one event given as plain values. A time with no zone is in `zone`.

    A district's `conventions` stand in for `zone`, and also settle ambiguous dates and numbers.
    """
    if type(fields) is not dict and not isinstance(fields, Mapping):
        raise InputError("an event is one object, with keys such as type and time")
    limits.within(len(fields), limits.EVENT_FIELDS, "fields in one event")
    model = MODELS.get(kind) if type(kind := fields.get("type")) is str else None
    if model is not None and fields.keys() <= _KEYS[model]:
        data = dict(fields)
    else:
        data = respell(fields, _COMMON_KEYS)
        data["type"] = _type_of(data.get("type"))
        model = MODELS[data["type"]]
    if default_time is not None and is_blank(data.get("time")):
        data["time"] = default_time
    return validate(model, data, {"conventions": conventions or _in_zone(zone)})


def _type_of(typed: Any) -> str:
    if is_blank(typed) or not isinstance(typed, str):
        cause = "is missing" if is_blank(typed) else "is not text"
        raise InputError(f"'type' {cause}; it is one of {', '.join(MODELS)}")
    return _TYPES.resolve(typed.strip())


def event_fields(event: Event) -> dict[str, Any]:
    """The plain values that `parse_event` reads back as `event`."""
    return event.model_dump(mode="json", exclude_none=True)
