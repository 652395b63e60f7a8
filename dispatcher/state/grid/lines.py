"""Knowing a line by its two ends, so that it can be followed when the district file renames it."""

from dispatcher.district.index import DistrictIndex
from dispatcher.state.model import State


def named_line(district: DistrictIndex, state: State, name: str) -> tuple[str, State]:
    """The id of the line that an event names, and the state with that line's ends noted.

    A name that an earlier district file used goes on meaning the same line.
    """
    lines = district.grid.lines
    line = lines.resolve(name if name in lines.names.index else present(state, "line", name))
    return line, noting(district, state, [line])


def present(state: State, kind: str, name: str) -> str:
    return state.former.get(f"{kind} {name}", name)


def noting(district: DistrictIndex, state: State, lines: list[str]) -> State:
    """The state with the ends of these lines, and of parallel ones, to tell them apart."""
    links = district.grid.lines
    parallel = (other for line in lines for other in links.between(*links.ends_of(line)))
    ends = {line: links.ends_of(line) for line in parallel}
    return state if ends.items() <= state.ends.items() else state.but(ends=state.ends | ends)
