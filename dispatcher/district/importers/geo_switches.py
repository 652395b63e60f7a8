"""Putting a switch that is drawn as a point into one of the lines that meet there."""

import math
from dataclasses import dataclass
from itertools import combinations

from dispatcher.district.importers.conductors import Branch
from dispatcher.district.importers.crs import Point
from dispatcher.district.importers.geo_features import Feature
from dispatcher.district.importers.geo_joints import offset_m
from dispatcher.errors import InputError

_OFF_CENTRE_M = 0.1  # a switch this far along a line from a junction is on that line


@dataclass(eq=False)
class Arm:
    """A line, as seen from a bus at one of its ends."""

    branch: Branch
    end: str  # `from` or `to`
    feature: Feature
    path: list[Point]  # leading away from the bus

    @property
    def heading(self) -> Point:
        for point in self.path[1:]:
            east, north = offset_m(self.path[0], point)
            if length := math.hypot(east, north):
                return east / length, north / length
        return 0, 0


def switched_arm(switch: Feature, arms: list[Arm], at_source: bool) -> tuple[Arm, bool]:
    """The line that `switch` cuts off, and whether that is a guess."""
    given = switch.properties
    named = [arm for arm in arms if arm.feature.name.casefold() == (given.line or "").casefold()]
    arms = named or arms
    if len(arms) == 1 or (len(arms) == 2 and not at_source):
        return min(arms, key=lambda arm: arm.end), False
    if switch.paths and arms[0].path:
        away = offset_m(arms[0].path[0], switch.paths[0][0])
        nearest = max(arms, key=lambda arm: _dot(arm.heading, away))
        if _dot(nearest.heading, away) > _OFF_CENTRE_M:
            return nearest, False
    alike = [arm for arm in arms if arm.branch.near == given.conductors]
    if given.conductors and len(alike) == 1:
        return alike[0], False
    if len(arms) == 3:
        through = min(combinations(arms, 2), key=_bend)
        return next(arm for arm in arms if arm not in through), True
    raise InputError(
        f"switch {switch.name} lies where {len(arms)} lines meet; "
        "give it a property line, with the id of the one that it opens"
    )


def _dot(one: Point, other: Point) -> float:
    return one[0] * other[0] + one[1] * other[1]


def _bend(pair: tuple[Arm, Arm]) -> tuple[bool, float]:
    """Least for two pieces of one feature, and then for the pair that runs straightest."""
    return pair[0].feature is not pair[1].feature, _dot(pair[0].heading, pair[1].heading)
