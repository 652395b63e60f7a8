"""What is asked of a power-flow engine, and what it answers. Buses and lines go by position."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dispatcher.arrays import Bools, Floats

EXCUSED = ", no worse than in the normal state or after the faults"


class EngineFailure(Exception):
    """The model is missing or does not match the district, or its engine has crashed or hung."""


@dataclass(frozen=True, eq=False)
class Case:
    """One state to be solved: all that the grid feeds, or one part that MERs light."""

    closed: Bools  # by line: it is closed and sound
    lit: Bools  # by bus: its load is connected, and its voltage is judged
    load_kw: Floats  # by bus: what it draws if it is lit. The model's loads are scaled to this
    normal_kw: Floats  # by bus: the same in the normal state, which shows the limits broken anyway
    lost: tuple[int, ...] = ()  # the buses of sources that are off
    mers: tuple[int, ...] = ()  # their buses. If there are any, every source is off
    charging: tuple[tuple[int, float], ...] = ()  # a bus, and the kW that chargers draw there
    short: tuple[int, ...] = ()  # lit buses that have lost a phase: they draw, and are not judged
    cold: tuple[int, ...] = ()  # buses that have been dark, and draw `cold_load` times as much
    no_order: Bools | None = None  # `closed` as the faults leave it, where that is not as normal


class Output(NamedTuple):
    """What the MERs at one bus give, losses included."""

    kw: float
    kva: float
    phase_kva: float  # on the phase that carries most


class Figure(NamedTuple):
    """A voltage in per unit, or a loading as a share of a rating, and where it is found."""

    value: float
    place: str  # such as "bus 83" or "line l115". It ends in `EXCUSED` if it passes only for that


@dataclass(frozen=True)
class Flow:
    """The worst of a case, whether its loads are cold or warm and its generation on or off."""

    lowest: Figure | None = None  # over the lit loads, if there are any and it converged
    highest: Figure | None = None  # over all that is lit and has a rating
    outputs: tuple[Output, ...] = ()  # for each of the case's `mers`
    voltage: str | None = None  # the worst breach of a voltage limit, such as "bus 83 at 0.84 pu"
    rating: str | None = None  # the same for current, such as "line l115 at 118 % of its rating"
    doubt: str | None = None  # why the solve, though it found no breach, does not show it sound
    out_of_phase: tuple[int, ...] = ()  # the open lines that must not be closed as things stand

    @property
    def min_pu(self) -> float | None:
        return self.lowest.value if self.lowest else None

    @property
    def max_loading(self) -> float:
        return self.highest.value if self.highest else 0

    @property
    def fails(self) -> bool:
        return bool(self.voltage or self.rating)


class Engine(Protocol):
    def files(self) -> object:
        """A mark of the model's files, which differs once they have changed. It never waits."""

    def solve(self, case: Case, seconds: float) -> Flow:
        """Raises `EngineFailure` if there is no answer in so long, loading the model included."""
