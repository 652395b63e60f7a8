"""The mobility model of Wang, Xiong, Xiao and Wei, for one MER: one function a constraint family.

Here time runs over the paper's spans 0…D. The numbers are those of the paper's equations.
"""

from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.problem.window import NO_ROAD, PlannedMer
from dispatcher.horizon.solvers.program import Builder

DOWN = (-1.2, -0.4, 0.8)  # a1, b1, c1 of (4)
UP = (1.0, -0.5, 0.7)  # a2, b2, c2
EPSILON = 1.0  # of (12a); the largest allowed, and so the tightest


@dataclass(frozen=True, eq=False)
class Variables:
    x: Ints  # (span, station): parked there
    v: Ints  # (span, station): travelling there
    w: Ints  # (span,): travelling in this span and the one before
    S: Ints  # (span,): the length of a trip that starts in this span
    R: Ints  # (span,): what is left of the trip, this span included
    moving: Ints  # (span, n): columns whose sum is Σv; v itself, or one variable equal to its sum

    @property
    def steps(self) -> tuple[int]:
        """The shape of a family with a row for each of the spans 1…D."""
        return (len(self.x) - 1,)


def add_mobility(model: Builder, vehicle: PlannedMer, spans: int, one_sum: bool) -> Variables:
    """(1), (6) and (9) to (13). `one_sum` gives Σv a variable, which removes most non-zeros."""
    mer = variables(model, vehicle, spans, one_sum)
    one_state(model, mer)
    parking_transitions(model, mer)
    trip_length(model, mer, vehicle)
    residual_time(model, mer)
    travel_until_done(model, mer, vehicle)
    keep_direction(model, mer)
    initial_conditions(model, mer, vehicle)
    return mer


def variables(model: Builder, vehicle: PlannedMer, spans: int, one_sum: bool) -> Variables:
    """Bounds keep a MER from the stations that it may not use, and hold it to a pin or a hold."""
    shape = (spans + 1, len(vehicle.allowed))
    lower, upper = np.zeros((2, *shape)), np.tile(vehicle.allowed * 1.0, (2, spans + 1, 1))
    upper[0, :, vehicle.anchor] = upper[:, 0] = 1
    upper[1, -1] = 0  # no trip is begun that the window does not see the end of
    for t, code in enumerate(vehicle.committed, start=1):
        at = (0, t, code) if code >= 0 else (1, t, ~code)
        upper[at] = 1
        lower[at] = t > vehicle.residual  # the trip under way follows from R in (13) alone
    x = model.columns("x", shape, lower[0], upper[0], integer=True)
    v = moving = model.columns("v", shape, lower[1], upper[1], integer=True)
    if one_sum:
        moving = model.columns("moving", (spans + 1, 1))
        model.rows("moving", (spans + 1,), (1, moving), (-1, v), lower=0, upper=0)
    return Variables(
        x=x,
        v=v,
        w=model.columns("w", (spans + 1,), integer=True),
        S=model.columns("S", (spans + 1,), -np.inf, np.inf),
        R=model.columns("R", (spans + 1,), -np.inf, np.inf),
        moving=moving,
    )


def one_state(model: Builder, mer: Variables) -> None:
    """(1) Σx + Σv = 1"""
    model.rows("eq1", mer.w.shape, (1, mer.x), (1, mer.moving), lower=1, upper=1)


def parking_transitions(model: Builder, mer: Variables) -> None:
    """(6) x[t] - D ≤ x[t+1] ≤ x[t] + U, with D and U linear in the changes of v and of Σv."""
    x, v, moving = mer.x, mer.v, mer.moving[:, None]
    for name, sign, (a, b, c) in (("eq6a", -1, DOWN), ("eq6b", 1, UP)):
        terms = [(sign, x[1:]), (-sign, x[:-1]), (-a, v[:-1]), (a, v[1:])]
        model.rows(name, x[1:].shape, *terms, (-b, moving[:-1]), (b, moving[1:]), upper=c)


def trip_length(model: Builder, mer: Variables, vehicle: PlannedMer) -> None:
    """(9a) S[t] ≥ (x[i,t-1] - 1) Σ_k T[i,k] + Σ_k T[i,k] v[k,t], and (9b) S[t] ≥ 0.

    A pair with no road gets a row of its own that forbids the trip, not a huge T.
    """
    no_road, trips = vehicle.trips >= NO_ROAD, finite_trips(vehicle, len(mer.x))
    total, x, v = trips.sum(axis=1), mer.x[:-1], mer.v[1:, None]
    model.rows("eq9a", x.shape, (total, x), (trips, v), (-1, mer.S[1:, None]), upper=total)
    model.rows("eq9b", mer.steps, (1, mer.S[1:]), lower=0)
    cut_off = np.broadcast_to(no_road.any(axis=1), x.shape)
    model.rows("no_road", cut_off, (1, x), (no_road, v), upper=1)


def residual_time(model: Builder, mer: Variables) -> None:
    """(10) R[t] = R[t-1] + S[t] - Σv[t-1]"""
    terms = (1, mer.R[1:]), (-1, mer.R[:-1]), (-1, mer.S[1:]), (1, mer.moving[:-1])
    model.rows("eq10", mer.steps, *terms, lower=0, upper=0)


def travel_until_done(model: Builder, mer: Variables, vehicle: PlannedMer) -> None:
    """(11) R / M ≤ Σv ≤ R, with the least M that covers every trip, the one under way included."""
    big_m = longest_trip(vehicle, len(mer.x))
    model.rows("eq11_left", mer.w.shape, (1, mer.R), (-big_m, mer.moving), upper=0)
    model.rows("eq11_right", mer.w.shape, (1, mer.moving), (-1, mer.R), upper=0)


def keep_direction(model: Builder, mer: Variables) -> None:
    """(12a) w[t] ≥ Σv[t-1] + Σv[t] - 2 + ε, and (12b) |v[t] - v[t-1]| ≤ 1 - w[t]."""
    v, w = mer.v, mer.w[1:]
    terms = (1, mer.moving[:-1]), (1, mer.moving[1:]), (-1, w)
    model.rows("eq12a", mer.steps, *terms, upper=2 - EPSILON)
    for sign in (1, -1):
        model.rows("eq12b", v[1:].shape, (sign, v[1:]), (-sign, v[:-1]), (1, w[:, None]), upper=1)


def initial_conditions(model: Builder, mer: Variables, vehicle: PlannedMer) -> None:
    """(13), reset from where the MER is now: x = 1 if parked, else v = 1 with its R and S."""
    state = (mer.v if vehicle.residual else mer.x)[0, vehicle.start]
    columns = np.array([state, mer.S[0], mer.R[0], mer.w[0]])
    longest = len(mer.x)  # any longer trip looks the same from inside the window
    values = [1, min(vehicle.fuelled, longest), min(vehicle.residual, longest), 0]
    model.rows("eq13", (4,), (1, columns), lower=values, upper=values)


def finite_trips(vehicle: PlannedMer, longest: int) -> Ints:
    return np.where(vehicle.trips >= NO_ROAD, 0, vehicle.trips.clip(max=longest))


def longest_trip(vehicle: PlannedMer, longest: int) -> int:
    return max(int(finite_trips(vehicle, longest).max()), min(vehicle.residual, longest), 1)
