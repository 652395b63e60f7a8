"""The dynamic program over (span, station, charge), for one MER among given options.

Charge has a few evenly spaced levels, innermost and in single precision so that the loops
vectorise. Values between levels are interpolated, and the route is then read off with its exact
energy.

With `upper`, each step adds the most that interpolation can have lost. The tables then lie above
the true values everywhere, which is what a bound needs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.kernels.jit import inner
from dispatcher.horizon.kernels.options import OPTION, drawn_kwh, kw_for, worth_of
from dispatcher.horizon.kernels.problem import Problem, Records

Values = NDArray[np.float32]
NEVER = -1e12  # finite, so that it can be interpolated
FULL = -1  # in place of a count of options: there is no room to park


class Tables(NamedTuple):
    """Over a list of `stations`, which need not be all of the window's."""

    stations: Ints
    options: Records  # (span, station, option)
    offered: Ints  # (span, station): how many options there are
    rent: Floats  # (span, station): the price of parking
    through: Values  # (span, station, level): the best gain from being parked there in that span
    onward: Values  # the same for one that was parked there in the span before, and may leave
    prefix: Values  # (span, level): the same along a committed route
    bend: Values  # by level: how far the last table stood above the line through its neighbours


def tables(spans: int, stations: int, options: int, levels: int) -> Tables:
    shape = spans, stations
    through, onward = np.zeros((2, spans + 1, stations, levels), np.float32)
    return Tables(
        np.arange(stations),
        np.zeros((*shape, options), OPTION),
        np.zeros(shape, int),
        np.zeros(shape),
        through,
        onward,
        np.zeros((spans + 1, levels), np.float32),
        np.zeros(levels, np.float32),
    )


@inner
def step_kwh(mer: Any, levels: int) -> float:
    return float(max(mer["capacity"], 1e-6) / (levels - 1))


@inner
def terminal(out: Values, mer: Any, size: Floats, worth: Floats, taken: float, upper: bool) -> None:
    """What the energy left is worth, past the kWh `taken` by others."""
    step = step_kwh(mer, len(out)) * mer["efficiency"] * mer["has_store"]
    base = worth_of(size, worth, taken)[0]
    for level in range(len(out)):
        kwh = taken + level * step
        value, slope = worth_of(size, worth, kwh)
        if upper:  # a concave function lies within this of its chord
            before = worth_of(size, worth, max(kwh - step, 0.0))[1]
            value += max(before - slope, slope - worth_of(size, worth, kwh + step)[1]) * step / 4
        out[level] = value - base


@inner
def parked(
    tab: Tables, t: int, i: int, mer: Any, hours: float, after: Values, out: Values, upper: bool
) -> None:
    """The best gain from each level, by each option here and `after` it."""
    top, step, bend = len(out) - 1, step_kwh(mer, len(out)), tab.bend
    # Paying for parked spans instead of charging for travelling ones leaves the trips free.
    base = np.float32(NEVER if tab.offered[t, i] == FULL else mer["travel_cost"] - tab.rent[t, i])
    for level in range(top + 1):
        out[level] = after[level] + base
    if upper and tab.offered[t, i] > 0:
        for level in range(1, top):
            bend[level] = max(2 * after[level] - after[level - 1] - after[level + 1], 0)
    for n in range(tab.offered[t, i]):
        option = tab.options[t, i, n]
        drop = drawn_kwh(mer, option["kw"], hours) / step
        least = drawn_kwh(mer, option["least_kw"], hours) / step
        slope = option["slope"] * step / hours  # for each level
        slope = slope * mer["efficiency"] if drop >= 0 else slope / mer["efficiency"]
        worth = base + option["worth"]
        if upper:
            bend[0] = max(slope - (after[1] - after[0]), 0)
            bend[top] = max(after[top] - after[top - 1] - slope, 0)
            for whole in range(
                int(max(min(drop, least), -top)), int(min(max(drop, least), top)) + 1
            ):
                if min(drop, least) <= whole <= max(drop, least):
                    _shifted(after, out, bend, whole, worth - slope * (drop - whole), False)
        if abs(drop) < top + 1:
            _shifted(after, out, bend, drop, worth, upper)
        _cut_back(after, out, bend, drop, least, worth, slope, upper)


@inner
def _shifted(
    after: Values, out: Values, bend: Values, drop: float, worth: float, upper: bool
) -> None:
    """The whole option, from each level at which the store can take it."""
    high, low = int(np.floor(drop)), int(np.ceil(drop))
    first, count = max(low, 0), len(out) + min(high, 0) - max(low, 0)
    if count <= 0:
        return
    part, gain = np.float32(drop - high), np.float32(worth)
    lost = part * (np.float32(1) - part) * np.float32(upper)
    below, above, best = after[first - low :], after[first - high :], out[first:]
    bent_below, bent_above = bend[first - low :], bend[first - high :]
    for n in range(count):
        value = gain + above[n] + part * (below[n] - above[n])
        best[n] = max(best[n], value + lost * max(bent_below[n], bent_above[n]))


@inner
def _cut_back(
    after: Values,
    out: Values,
    bend: Values,
    drop: float,
    least: float,
    worth: float,
    slope: float,
    upper: bool,
) -> None:
    """As much of the option as empties the store, or fills it."""
    top, sign = len(out) - 1, 1 if drop > 0 else -1
    end, part = 0 if drop > 0 else top, abs(drop) % 1
    for room in range(min(int(np.ceil(abs(drop))) - 1, top), -1, -1):
        nearest = upper and room == int(
            abs(drop)
        )  # the whole option begins between it and the next
        if room < abs(least) and not nearest:
            break
        value = after[end] + worth - slope * (drop - sign * room)
        value += nearest * part * (1 - part) * bend[end]
        out[end + sign * room] = max(out[end + sign * room], value)


@inner
def backward(p: Problem, j: int, tab: Tables, first: int, upper: bool) -> None:
    """Fill `through` and `onward` back to span `first`, from `onward` at the end of the window."""
    mer, spans, stations = p.mers[j], p.cell.shape[0], tab.stations
    trips, through, onward = p.trips[mer["kind"]], tab.through, tab.onward
    levels = through.shape[2]
    drive = mer["drive_kwh"] / step_kwh(mer, levels)
    for t in range(spans - 1, first - 1, -1):
        for i in range(len(stations)):
            parked(tab, t, i, mer, p.hours, onward[t + 1, i], through[t, i], upper)
        for i in range(len(stations)):
            for level in range(levels):
                onward[t, i, level] = through[t, i, level]
            for to in range(len(stations)):
                trip = trips[stations[i], stations[to]]
                if trip == 0 or t + trip >= spans:
                    continue
                if drive == 0:
                    for level in range(levels):
                        onward[t, i, level] = max(onward[t, i, level], through[t + trip, to, level])
                    continue
                drop = int(drive * trip + 0.5 * (not upper))
                home = (
                    0
                    if upper
                    else int(p.stops[j, stations[to]]["floor"] * drive / mer["drive_kwh"])
                )
                for level in range(drop + home, levels):
                    onward[t, i, level] = max(
                        onward[t, i, level], through[t + trip, to, level - drop]
                    )


@inner
def start_value(p: Problem, j: int, tab: Tables, place: Ints, upper: bool) -> float:
    """Fill `prefix` along the committed route. `place` finds a station in `tab.stations`."""
    mer, prefix = p.mers[j], tab.prefix
    _copy(tab.onward[mer["free_from"], place[mer["anchor"]]], prefix[mer["free_from"]])
    for t in range(mer["free_from"] - 1, -1, -1):
        if p.committed[j, t] < 0:
            _copy(prefix[t + 1], prefix[t])
        else:
            parked(tab, t, place[p.committed[j, t]], mer, p.hours, prefix[t + 1], prefix[t], upper)
    value = _at(prefix[0], mer["energy"] / step_kwh(mer, prefix.shape[1]))
    return float(value - mer["travel_cost"] * p.cell.shape[0])


@inner
def _copy(values: Values, out: Values) -> None:
    for level in range(len(out)):
        out[level] = values[level]


@inner
def _at(values: Values, level: float) -> float:
    level = min(max(level, 0.0), len(values) - 1.000001)
    low = int(level)
    return float(values[low] + (values[low + 1] - values[low]) * (level - low))


@inner
def forward(p: Problem, j: int, tab: Tables, place: Ints, route: Ints, power: Floats) -> bool:
    """Read off the route and its power. False if every way on is full."""
    mer, spans, stations = p.mers[j], p.cell.shape[0], tab.stations
    trips, step = p.trips[mer["kind"]], step_kwh(mer, tab.through.shape[2])
    t, here, energy = 0, mer["anchor"], mer["energy"]
    while t < spans:
        if t < mer["free_from"]:
            route[t], power[t] = p.committed[j, t], 0
            if route[t] < 0:
                t, energy = t + 1, energy - mer["drive_kwh"]
                continue
            after, floor = tab.prefix[t + 1], p.kept[j, t]
        else:
            best, to = NEVER / 2, -1
            for i, station in enumerate(stations):
                trip = trips[here, station]
                left = energy - mer["drive_kwh"] * trip
                if t + trip < spans and left >= p.stops[j, station]["floor"] - 1e-9:
                    value = _at(tab.through[t + trip, i], left / step)
                    value += (trip == 0) * 1e-6 * (abs(value) + 1)  # staying wins a tie
                    if value > best:
                        best, to = value, station
            if to < 0:
                return False
            for _ in range(trips[here, to]):
                route[t], power[t], t, energy = ~to, 0, t + 1, energy - mer["drive_kwh"]
            route[t] = here = to
            after, floor = tab.onward[t + 1, place[to]], p.stops[j, to]["floor"]
        options = tab.options[t, place[route[t]], : max(tab.offered[t, place[route[t]]], 0)]
        power[t] = _choose(options, mer, p.hours, after, energy, floor)
        t, energy = t + 1, energy - drawn_kwh(mer, power[t], p.hours)
    return True


@inner
def _choose(
    options: Records, mer: Any, hours: float, after: Values, energy: float, floor: float
) -> float:
    """The kW of the best option, cut back to what the store allows."""
    step = step_kwh(mer, len(after))
    best, chosen = _at(after, energy / step), 0.0
    for option in options:
        kw = option["kw"]
        if mer["has_store"] and kw > 0:
            kw = min(kw, kw_for(mer, energy - floor, hours, False))
        elif mer["has_store"]:
            kw = max(kw, kw_for(mer, energy - mer["capacity"], hours, True))
        if kw * option["kw"] > 1e-9 and abs(kw) >= abs(option["least_kw"]):
            value = option["worth"] - option["slope"] * (option["kw"] - kw)
            value += _at(after, (energy - drawn_kwh(mer, kw, hours)) / step)
            if value >= best - 1e-6 * abs(best):  # working sooner wins a tie
                best, chosen = max(value, best), kw
    return chosen
