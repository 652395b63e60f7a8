"""One MER's best response to the rest of the fleet, over a few promising stations."""

from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.horizon.kernels.charge_dp import (
    FULL,
    Tables,
    backward,
    forward,
    start_value,
    terminal,
)
from dispatcher.horizon.kernels.exact_power import exact_power
from dispatcher.horizon.kernels.jit import kernel
from dispatcher.horizon.kernels.options import TINY_KW, drawn_kwh, put, serving, worth_of
from dispatcher.horizon.kernels.problem import Demand, Problem


class Fleet(NamedTuple):
    routes: Ints  # (MER, span)
    power: Floats  # (MER, span)
    present: Bools  # false for one that has been taken out


@kernel
def taken_by(p: Problem, demand: Demand, fleet: Fleet) -> Floats:
    """How much of each row of the demand the MERs that are present meet."""
    taken = np.zeros(len(demand.size))
    for j, mer in enumerate(p.mers):
        energy = mer["energy"]
        for t in range(p.cell.shape[0] if fleet.present[j] else 0):
            station, kw = fleet.routes[j, t], fleet.power[j, t]
            energy -= mer["drive_kwh"] if station < 0 else drawn_kwh(mer, kw, p.hours)
            if kw > 0:
                taken[p.cell[t, station]] += kw
        taken[-1] += max(energy, 0) * mer["efficiency"] * fleet.present[j]
    return taken


@kernel
def value_of(p: Problem, demand: Demand, fleet: Fleet) -> float:
    value = 0.0
    for row, amount in enumerate(taken_by(p, demand, fleet)):
        if amount > 0:
            value += worth_of(demand.size[row], demand.worth[row], amount)[0]
    for j, mer in enumerate(p.mers):
        for code in fleet.routes[j]:
            value -= mer["travel_cost"] * (code < 0)
    return value


@kernel
def respond(p: Problem, demand: Demand, fleet: Fleet, j: int, tab: Tables, noise: float) -> bool:
    """Put a MER on its best route, in place. `noise` blurs the worths by which it is chosen."""
    mer = p.mers[j]
    fleet.present[j] = False
    taken, later = taken_by(p, demand, fleet), len(demand.size) - 1
    place = _shortlist(p, demand, fleet, j, taken, tab.stations)
    _offer(p, demand, fleet, j, taken, place, tab, noise)
    route, power = fleet.routes[j], fleet.power[j]
    if not route_among(p, demand, j, tab, place, taken[later], route, power):
        return False
    if mer["has_store"] and not (mer["idle_kw"] or mer["min_kw"]):
        exact_power(
            p, j, tab, place, route, power, demand.size[later], demand.worth[later], taken[later]
        )
    fleet.present[j] = True
    return True


@kernel
def route_among(
    p: Problem,
    demand: Demand,
    j: int,
    tab: Tables,
    place: Ints,
    kept: float,
    route: Ints,
    power: Floats,
) -> bool:
    """The best route over the options in the tables. The others have `kept` so many kWh."""
    mer, end = p.mers[j], tab.onward[-1]
    terminal(end[0], mer, demand.size[-1], demand.worth[-1], kept, False)
    for i in range(1, len(end)):
        for level in range(end.shape[1]):
            end[i, level] = end[0, level]
    backward(p, j, tab, mer["free_from"], False)
    start_value(p, j, tab, place, False)
    return forward(p, j, tab, place, route, power)


@kernel
def _shortlist(p: Problem, demand: Demand, fleet: Fleet, j: int, taken: Floats, out: Ints) -> Ints:
    """Fill `out` with stations to choose among, and return each station's place in it, or -1."""
    (spans, size), mer = p.cell.shape, p.mers[j]
    if len(out) == size:
        return out
    trips, most = p.trips[mer["kind"]], p.stops[j, mer["anchor"]]["power_kw"]
    gain, score, charge = np.zeros(len(taken)), np.zeros(size), np.zeros(size)
    for row in range(len(taken) - 1):
        sizes, worths = demand.size[row], demand.worth[row]
        gain[row] = (
            worth_of(sizes, worths, taken[row] + most)[0] - worth_of(sizes, worths, taken[row])[0]
        )
    for t in range(mer["free_from"], spans):
        for i in range(size):
            score[i] += gain[p.cell[t, i]]
            charge[i] += min(p.charger_kw[t, i], p.stops[j, i]["charge_kw"])
    # Nearness counts from somewhere on its last route, so that each try looks at another stretch.
    code = fleet.routes[j, np.random.randint(spans)]
    for i in range(size):
        factor = p.allowed[j, i] * (0.5 + np.random.random()) / (2 + trips[max(code, ~code), i])
        score[i], charge[i] = score[i] * factor, charge[i] * factor
    place, count = np.full(size, -1), 0
    for pick in range(-spans - 1, 2 * size):
        if pick < 0:  # its own stations: first those that it is committed to
            code = mer["anchor"] if pick < -spans else fleet.routes[j, pick + spans]
            station = max(code, ~code)
            if count > len(out) // 2 and pick + spans >= mer["free_from"]:
                continue
        else:
            station = charge.argmax() if pick < 2 and charge.max() > 0 else score.argmax()
        score[station] = charge[station] = -1
        if place[station] < 0:
            place[station], out[count], count = count, station, count + 1
            if count == len(out):
                break
            for i in range(size):  # a second station in one island adds little
                if score[i] > 0 and p.cell[0, i] == p.cell[0, station]:
                    score[i] *= 0.3
    return place


@kernel
def _offer(
    p: Problem,
    demand: Demand,
    fleet: Fleet,
    j: int,
    taken: Floats,
    place: Ints,
    tab: Tables,
    noise: float,
) -> None:
    """The options that the others leave, at each station of the tables."""
    spans, mer = p.cell.shape[0], p.mers[j]
    used = np.zeros((spans, len(tab.stations), 3))  # kW fed, kW charged, and MERs parked
    for other in range(len(p.mers)):
        # One that is taken out keeps the room that it is committed to.
        for t in range(
            spans if fleet.present[other] else p.mers[other]["free_from"] * (other != j)
        ):
            station, kw = fleet.routes[other, t], fleet.power[other, t] * fleet.present[other]
            if station >= 0 and place[station] >= 0 and p.allowed[other, station]:
                used[t, place[station], int(kw < 0)] += abs(kw)
                used[t, place[station], 2] += 1
    bias, drift = np.ones(len(taken)), np.random.normal(0, 1) * noise
    for i, station in enumerate(tab.stations):
        stop, level = p.stops[j, station], np.random.normal(0, 1) * noise
        for t in range(spans):
            cell, count = p.cell[t, station], 0
            if not p.allowed[j, station]:
                pass
            elif used[t, i, 2] >= p.slots[station]:
                count = FULL
            elif cell >= 0:
                if noise and bias[cell] == 1:
                    bias[cell] = np.exp(level + drift * (2 * t / spans - 1))
                most = min(stop["power_kw"], p.station_kw[station] - used[t, i, 0])
                sizes, worths = demand.size[cell], demand.worth[cell]
                count = serving(
                    tab.options[t, i], sizes, worths, taken[cell], mer["min_kw"], most, bias[cell]
                )
            elif stop["charge_kw"] > 0 and p.charger_kw[t, station] > used[t, i, 1] + TINY_KW:
                kw = min(stop["charge_kw"], p.charger_kw[t, station] - used[t, i, 1])
                put(tab.options[t, i, 0], -kw, 0.0, 0.0, 0.0)
                count = 1
            tab.offered[t, i] = count
