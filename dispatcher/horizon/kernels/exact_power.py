"""The exact best power of one MER on a fixed route, where load is divisible and running is free.

Charging as soon as it can never hurts. The kWh that it can then spend form a polymatroid, so taking
the options in order of their worth, each as far as the store allows, is optimal.
"""

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.kernels.charge_dp import Tables
from dispatcher.horizon.kernels.jit import inner, kernel
from dispatcher.horizon.kernels.problem import Problem


@kernel
def exact_power(
    p: Problem,
    j: int,
    tab: Tables,
    place: Ints,
    route: Ints,
    power: Floats,
    size: Floats,
    worth: Floats,
    taken: float,
) -> None:
    """`size` and `worth` are the tiers of the energy left at the end, of which some is `taken`."""
    mer, spans = p.mers[j], len(route)
    spent = p.hours / mer["efficiency"]  # kWh for each kW served
    # What it holds above its floor, and what charging would have added but for a full store.
    spare, spilt, energy = np.empty(spans), np.zeros(spans), mer["energy"]
    most = spans * tab.options.shape[2] + len(size)
    loss, span, kwh, count = np.empty(most), np.empty(most, np.int64), np.empty(most), 0
    for t, station in enumerate(route):
        power[t] = 0
        energy -= mer["drive_kwh"] * (station < 0)
        for n in range(tab.offered[t, place[station]] if station >= 0 else 0):
            option = tab.options[t, place[station], n]
            if option["kw"] < 0:
                power[t] = option["kw"]
                energy -= option["kw"] * p.hours * mer["efficiency"]
            else:
                loss[count], span[count] = -option["slope"] / spent + 1e-9 * t, t
                kwh[count], count = (option["kw"] - option["least_kw"]) * spent, count + 1
        spilt[t], energy = max(energy - mer["capacity"], 0), min(energy, mer["capacity"])
        spare[t] = energy - (p.stops[j, station]["floor"] if station >= 0 else 0)
    if route[-1] >= 0:  # what it must keep for the way home counts as left
        taken += p.stops[j, route[-1]]["floor"] * mer["efficiency"]
    for tier in range(len(size)):
        if size[tier] > taken:
            loss[count], span[count] = -worth[tier] * mer["efficiency"] + 1e-9 * spans, spans
            kwh[count], count = (size[tier] - taken) / mer["efficiency"], count + 1
        taken = max(taken - size[tier], 0)

    for item in np.argsort(loss[:count]):
        if span[item] == spans:
            spare[-1] -= min(kwh[item], max(spare[-1], 0))
        else:
            power[span[item]] += _spend(spare, spilt, span[item], kwh[item]) / spent
    # Charge that nothing needs is left for others.
    unneeded = np.inf
    for t in range(spans - 1, -1, -1):
        unneeded = max(min(unneeded, spare[t]), 0)
        if power[t] < 0:
            stored = -power[t] * p.hours * mer["efficiency"] - spilt[t]
            cut = min(unneeded, stored)
            power[t], unneeded = (cut - stored) / p.hours / mer["efficiency"], unneeded - cut


@inner
def _spend(spare: Floats, spilt: Floats, first: int, kwh: float) -> float:
    """Take as much of `kwh` in a span as leaves enough for every later one."""
    made_up = 0.0
    for t in range(first, len(spare)):
        made_up += spilt[t]
        kwh = min(kwh, spare[t] + made_up)
        if kwh <= made_up:
            break
    short = kwh = max(kwh, 0)
    for t in range(first, len(spare)):
        refilled = min(short, spilt[t])
        spilt[t], short = spilt[t] - refilled, short - refilled
        if short <= 0:
            break
        spare[t] -= short
    return kwh
