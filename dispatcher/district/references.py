"""Checks that a district's parts name each other rightly, and settles each name's spelling."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel

from dispatcher.district.model import District
from dispatcher.errors import InputError
from dispatcher.reading.names import Names

Part = TypeVar("Part", bound=BaseModel)


def link(district: District) -> District:
    """The same district, with every reference spelt as the id that it stands for."""
    exact = district.settings.case_sensitive_ids
    for key in ("buses", "lines", "stations", "roads", "junctions", "fleet"):
        _check_unique(key, getattr(district, key) or (), exact)

    buses = Names("bus", (bus.id for bus in district.buses))
    listed = district.buses if district.stations is None else district.stations
    stations = Names("station", (station.id for station in listed))
    profiles = Names("profile", district.profiles)
    mers = Names("MER", (mer.id for mer in district.fleet))
    ends = [end for road in district.roads or () for end in (road.from_, road.to)]
    spellings = {end.casefold(): end for end in reversed(ends)}
    spellings |= {junction.id.casefold(): junction.id for junction in district.junctions}

    def road_end(name: str) -> str:
        return stations.find(name) or (name if exact else spellings[name.casefold()])

    def mer_ids(names: tuple[str, ...]) -> tuple[str, ...]:
        """An unknown name is kept, since that MER may join the fleet later."""
        return tuple(mers.find(name) or name for name in names)

    return district.model_copy(
        update={
            "buses": _respell("buses", district.buses, profile=profiles.resolve),
            "lines": _respell("lines", district.lines, from_=buses.resolve, to=buses.resolve),
            "stations": _respell("stations", district.stations, bus=buses.resolve, mers=mer_ids),
            "roads": _respell("roads", district.roads, from_=road_end, to=road_end),
            "fleet": _respell("fleet", district.fleet, start=stations.resolve),
        }
    )


def _check_unique(key: str, parts: Sequence[Any], exact: bool) -> None:
    seen: dict[str, int] = {}
    for position, part in enumerate(parts):
        if part.id is None:
            continue
        first = seen.setdefault(part.id if exact else part.id.casefold(), position)
        if first == position:
            continue
        if parts[first].id == part.id:
            raise InputError(f"{key}[{position}]: id {part.id!r} is also {key}[{first}]'s")
        raise InputError(
            f"{key}[{position}]: ids {part.id!r} and {parts[first].id!r} differ only in case; "
            "rename one, or set settings.case_sensitive_ids to true"
        )


def _respell(
    key: str, parts: Sequence[Part] | None, **resolvers: Callable[[Any], Any]
) -> tuple[Part, ...] | None:
    if parts is None:
        return None
    result = list(parts)
    for field, resolve in resolvers.items():
        for position, part in enumerate(result):
            if (name := getattr(part, field)) is None:
                continue
            try:
                resolved = resolve(name)
            except InputError as error:
                raise InputError(f"{key}[{position}].{field.rstrip('_')}: {error}") from error
            if resolved != name:
                result[position] = part.model_copy(update={field: resolved})
    return tuple(result)
