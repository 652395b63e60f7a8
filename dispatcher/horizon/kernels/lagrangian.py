"""What MERs would gain, each alone, at given prices on the load, the chargers and the slots."""

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.kernels.charge_dp import Tables, backward, forward, start_value, terminal
from dispatcher.horizon.kernels.jit import inner, kernel
from dispatcher.horizon.kernels.options import drawn_kwh, put, serving
from dispatcher.horizon.kernels.problem import Demand, Problem


@kernel
def alone(
    p: Problem,
    priced: Demand,
    charger_price: Floats,
    members: Ints,
    tab: Tables,
    used: tuple[Floats, Floats, Floats],
) -> float:
    """An upper bound on the sum of the gains of `members`, which differ only in how they start.

    What they take of each tier, each charger and each station's slots is added to `used`.
    """
    j, spans, later = members[0], p.cell.shape[0], len(priced.size) - 1
    for t in range(spans):
        for i, stop in enumerate(p.stops[j]):
            cell, options, count = p.cell[t, i], tab.options[t, i], 0
            if p.allowed[j, i] and cell >= 0:
                count = serving(
                    options, priced.size[cell], priced.worth[cell], 0.0, 0.0, stop["power_kw"], 1.0
                )
            elif p.allowed[j, i] and stop["charge_kw"] > 0 and p.charger_kw[t, i] > 0:
                kw = min(stop["charge_kw"], p.charger_kw[t, i])
                put(options[0], -kw, -kw * charger_price[t, i], 0.0, charger_price[t, i])
                count = 1
            tab.offered[t, i] = count
    for end in tab.onward[spans]:
        terminal(end, p.mers[j], priced.size[later], priced.worth[later], 0.0, True)
    backward(p, j, tab, 0, True)

    total, route, power = 0.0, np.empty(spans, np.int64), np.empty(spans)
    for j in members:
        total += start_value(p, j, tab, tab.stations, True)
        if forward(p, j, tab, tab.stations, route, power):
            _tally(p, priced, j, route, power, used)
    return total


@inner
def _tally(
    p: Problem,
    priced: Demand,
    j: int,
    route: Ints,
    power: Floats,
    used: tuple[Floats, Floats, Floats],
) -> None:
    tiers, chargers, slots = used
    mer = p.mers[j]
    energy = mer["energy"]
    for t, station in enumerate(route):
        energy -= mer["drive_kwh"] if station < 0 else drawn_kwh(mer, power[t], p.hours)
        if station >= 0:
            slots[t, station] += p.allowed[j, station]
            chargers[t, station] -= min(power[t], 0)
            if power[t] > 0:
                _fill(priced, p.cell[t, station], power[t], tiers)
    _fill(priced, len(tiers) - 1, energy * mer["efficiency"], tiers)


@inner
def _fill(priced: Demand, row: int, amount: float, tiers: Floats) -> None:
    for tier in range(tiers.shape[1]):
        if priced.worth[row, tier] > 0:
            taken = min(max(amount, 0), priced.size[row, tier])
            tiers[row, tier], amount = tiers[row, tier] + taken, amount - taken
