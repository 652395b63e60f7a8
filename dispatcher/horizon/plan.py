"""The plan: what `dispatcher plan --json` prints, and what the `plan` key holds."""

from datetime import datetime
from itertools import groupby
from typing import Literal

from dispatcher.horizon.problem.routes import Schedule, energy_path
from dispatcher.horizon.problem.window import Window
from dispatcher.state.model import Checked, Frozen

Method = Literal["auto", "compact", "flow", "greedy"]
Finder = Literal[
    "construction", "last plan", "neighbourhood search", "relaxation", "branch and bound"
]
Status = Literal["optimal", "feasible", "fallback"]


class Initial(Frozen):
    """The initial conditions (13): parked at `station`, or travelling to it."""

    station: str
    travelling: bool
    R: int
    S: int
    energy_kwh: float | None = None


class Leg(Frozen):
    """Spans `first` to `last`, counted from 1, spent at or on the way to one station."""

    action: Literal["travel", "park"]
    station: str
    first: int
    last: int
    power_kw: tuple[float, ...] | None = None  # for each parked span; negative while charging
    energy_kwh: float | None = None  # in store at the end of the leg


class Route(Frozen):
    mer: str
    initial: Initial
    legs: tuple[Leg, ...]


class Operation(Checked):
    """A switch is in its new state from this span on."""

    span: int
    line: str
    action: Literal["open", "close"]
    after: tuple[str, ...] | None = None  # the closes that the power flow needs to be done first


class Plan(Checked):
    """One window's routes, checked. `bound` is a proven ceiling on `objective`."""

    time: datetime
    span_min: float
    spans: int
    status: Status
    objective: float
    bound: float | None
    method: str
    found_by: Finder | None = None  # the part of the method that found these routes
    solver: str
    solve_s: float
    routes: tuple[Route, ...]
    switching: tuple[Operation, ...] | None = None  # only with `settings.switching`
    warnings: tuple[str, ...] = ()

    def to_json(self) -> str:
        """Optional fields of a route are left out where they do not apply; `bound` never is."""
        text = self.model_dump_json(exclude_none=True)
        return text if self.bound is not None else '{"bound":null,' + text[1:]


def routes_of(window: Window, schedule: Schedule) -> tuple[Route, ...]:
    routes = []
    for vehicle, codes, power in zip(window.vehicles, schedule.routes, schedule.power, strict=True):
        energy = energy_path(window, vehicle, codes, power) if vehicle.store else None
        legs, done = [], 0
        for code, run in groupby(codes.tolist()):
            first, done = done + 1, done + len(list(run))
            leg = Leg(
                action="park" if code >= 0 else "travel",
                station=window.stations[code if code >= 0 else ~code],
                first=first,
                last=done,
                power_kw=tuple((power[first - 1 : done] + 0.0).tolist()) if code >= 0 else None,
                energy_kwh=None if energy is None else float(energy[done - 1]),
            )
            legs.append(leg)
        initial = Initial(
            station=window.stations[vehicle.start],
            travelling=vehicle.residual > 0,
            R=vehicle.residual,
            S=vehicle.fuelled,
            energy_kwh=vehicle.store.energy if vehicle.store else None,
        )
        routes.append(Route(mer=vehicle.id, initial=initial, legs=tuple(legs)))
    return tuple(routes)
