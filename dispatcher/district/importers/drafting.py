"""What the CIM and GeoJSON readers both need: ids, units, and which way a line is drawn."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from dispatcher import limits
from dispatcher.district.importers.crs import Point
from dispatcher.errors import InputError

METRES = {
    "kft": 304.8,
    "mi": 1609.344,
    "km": 1000.0,
    "m": 1.0,
    "ft": 0.3048,
    "in": 0.0254,
    "cm": 0.01,
    "mm": 0.001,
}
KILOWATTS = {"W": 0.001, "kW": 1.0, "MW": 1000.0}
_NEIGHBOURS = 8  # ends at one bus that are enough to tell where it is


def factor(unit: str, units: Mapping[str, float], flag: str) -> float:
    for name, value in units.items():
        if name.lower() == unit.strip().lower():
            return value
    raise InputError(f"{flag} is {unit[:20]!r}; expected one of {', '.join(units)}")


class Ids:
    """Hands out ids that differ in more than case, from names that may repeat."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self.renamed: list[str] = []

    def take(self, *names: str) -> str:
        """The first of `names` that is free, or else the first with a number."""
        tidy = [" ".join(name.split())[: limits.NAME_CHARS - 10] for name in names]
        name = next((name for name in tidy if name.casefold() not in self._counts), tidy[0])
        while name.casefold() in self._counts:
            self._counts[tidy[0].casefold()] += 1
            name = f"{tidy[0]}-{self._counts[tidy[0].casefold()]}"
        self._counts[name.casefold()] = 1
        if name != tidy[0]:
            self.renamed.append(name)
        return name


def drawn_backwards(
    lines: Sequence[tuple[str, str, Point, Point]], known: Mapping[str, Point]
) -> list[bool]:
    """Whether each line, as its two buses and its first and last point, starts at its second bus.

    The other lines at a bus show where it is, unless that is `known`.
    """
    ends: dict[str, list[tuple[int, Point]]] = defaultdict(list)
    for number, (start, end, first, last) in enumerate(lines):
        for bus in (start, end):
            ends[bus] += [(number, first), (number, last)]

    def gap(number: int, bus: str, point: Point) -> float:
        others = [other for line, other in ends[bus][:_NEIGHBOURS] if line != number]
        others = [known[bus]] if bus in known else others
        return min((math.dist(point, other) for other in others), default=0)

    return [
        gap(n, start, last) + gap(n, end, first) < gap(n, start, first) + gap(n, end, last)
        for n, (start, end, first, last) in enumerate(lines)
    ]
