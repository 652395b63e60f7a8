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
    loading: Floats  # for each of the model's `rated`, as a share of its rating
    outputs: tuple[Output, ...]
    drawn_kw: Floats  # by bus: what its loads took in the engine
    degrees: Floats  # by line: how far its two ends are out of phase, if both are live
    doubt: str | None = None  # what the engine had to leave out


class Model(Protocol):
    """A leg is a pair of conductors that a load is across, or that a charger would be."""

    buses: list[Part]  # as the importer reads them
    lines: list[Part]
    rated: list[str]  # whatever may have a rating, such as "line l115" or "fuse f2"
    leg_bus: Ints
    leg_is_load: Bools
    pu_limits: tuple[Floats, Floats]  # by bus: the lowest and highest that the model itself allows
    has_generation: Bools  # by bus
    once_missed_kw: (
        Floats  # by bus: load that 0.2.0 offset by negative loads, or took for generation
    )

    def solve(self, case: Case, generating: Bools) -> Readings:
        """For a case in the model's order, with the generation at some buses running.

        Raises `Unsolved`.
        """
