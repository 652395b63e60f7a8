"""The voltages that a circuit is built for, from its voltage bases and a solve with no load."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dispatcher.arrays import Floats
from dispatcher.district.importers.dss_elements import Element
from dispatcher.powerflow.opendss.wiring import GROUND, Wiring

Phasors = NDArray[np.complex128]
_NEAR = 0.1  # a base or a rating that is further than this from the voltage found is not its own
_ROOT_3 = math.sqrt(3)


def rated_volts(load: Element) -> float:
    """Across one of its legs."""
    return 1000 * load.kv[0] / (1 if load.phases == 1 or load.delta[0] else _ROOT_3)


def legs_of(load: Element, wiring: Wiring) -> Iterator[tuple[int, int]]:
    nodes = wiring.of(load)
    for phase in range(load.phases):
        yield nodes[phase], nodes[(phase + 1) % len(nodes) if load.delta[0] else -1]


class Nominal:
    """`phasors` is by node, and 0 for one that nothing can feed."""

    def __init__(self, wiring: Wiring, unloaded: Phasors, bases: Floats, degrees: float) -> None:
        """`bases` is by bus, in volts to neutral; `degrees` is the angle of the grid's source."""
        self._wiring = wiring
        size = np.abs(unloaded)
        top = np.zeros(len(wiring.at_bus))
        np.maximum.at(top, wiring.bus, size)
        size = np.where(wiring.is_phase & (size > 0.3 * top[wiring.bus]), size, 0)
        base = np.append(bases, 0)[wiring.bus]
        self._is_based = np.abs(size - base) < _NEAR * base
        # Windings shift by steps of 30 degrees. The rest is drift, which MERs must not share.
        angle = np.degrees(np.angle(unloaded)) - degrees
        step = 30 * np.round(angle / 30)
        angle = np.where(np.abs(angle - step) < 10, step, angle) + degrees
        self.phasors = np.where(self._is_based, base, size) * np.exp(1j * np.radians(angle))
        self.bus_volts: Floats = np.where(top > 0, top, 1)[:-1]
        self._values: list[complex] = self.phasors.tolist()

    def across(self, first: int, second: int, rated: float = 0) -> float:
        """Nominal volts: by the bus's base, else a load's rating. 0 if an end cannot be fed."""
        ends = [node for node in (first, second) if self._wiring.is_phase[node]]
        if not all(self._values[node] for node in ends):
            return 0
        volts = abs(self._values[first] - self._values[second])
        is_based = all(self._is_based[node] for node in ends)
        return rated if not is_based and abs(volts - rated) < _NEAR * rated else volts

    def fed_at(self, bus: int) -> list[int]:
        return [node for node in self._wiring.at_bus[bus] if self._values[node]]

    def charger_legs(self, bus: int) -> list[tuple[int, int]]:
        """Phase to phase where it can be, which suits a system with no ground too."""
        nodes = self.fed_at(bus)[:3]
        ends = nodes[1:] + nodes[:1] if len(nodes) == 3 else nodes[1:]
        pairs = [(a, b) for a, b in zip(nodes, ends, strict=False) if self.across(a, b) > 1]
        return pairs or [(node, GROUND) for node in nodes]
