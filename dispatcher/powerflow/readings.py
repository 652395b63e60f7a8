"""What each engine offers: a loaded model, and the readings of one solve in it."""

from dataclasses import dataclass
from typing import Protocol

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.flows import Case, Output
from dispatcher.powerflow.matching import Part


class Unsolved(Exception):
    """The state has no steady solution."""


@dataclass(frozen=True)
class Readings:
    pu: Floats  # by leg; 0 where it is dead
    loading: Floats  # by line, as a share of its emergency rating; 0 where it has none
    outputs: tuple[Output, ...]


class Model(Protocol):
    """A leg is a pair of conductors that a load is across, or that a charger would be."""

    buses: list[Part]  # as the importer reads them
    lines: list[Part]
    leg_bus: Ints
    leg_is_load: Bools

    def solve(self, case: Case) -> Readings:
        """For a case in the model's order. Raises `Unsolved`."""
