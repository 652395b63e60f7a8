"""Knowing lines, roads and stations again when the district file renames them."""

from dispatcher.district.index import DistrictIndex
from dispatcher.reading.names import Links
from dispatcher.state.model import State


def named_line(district: DistrictIndex, state: State, name: str) -> tuple[str, State]:
    """The id of the line that an event names, and the state with that line's ends noted.

    A name that an earlier district file used goes on meaning the same line.
    """
    lines = district.grid.lines
    line = lines.resolve(name if name in lines.names.index else current_name(state, "line", name))
    return line, with_ends(district, state, [line])


def named_station(district: DistrictIndex, state: State, name: str) -> str:
    stations = district.stations
    return stations.resolve(
        name if name in stations.index else current_name(state, "station", name)
    )


def current_name(state: State, kind: str, name: str) -> str:
    return state.former.get(f"{kind} {name}", name)


def with_ends(district: DistrictIndex, state: State, lines: list[str]) -> State:
    ends = ends_of(district.grid.lines, lines)
    return state if ends.items() <= state.ends.items() else state.but(ends=state.ends | ends)


def ends_of(links: Links, names: list[str]) -> dict[str, tuple[str, str]]:
    """The ends of those of these links that exist, and of parallel ones, to tell them apart."""
    pairs = (links.ends_of(name) for name in names if name in links.names.index)
    return {other: links.ends_of(other) for pair in pairs for other in links.between(*pair)}
