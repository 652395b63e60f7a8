"""The best route of a MER with a store, by a dynamic program over (span, station, charge).

Values are interpolated between a few levels, and the route is then read off with its exact energy.
So the result is always feasible, and near the best without being proven so.
"""

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.horizon.problem.routes import fill
from dispatcher.horizon.problem.window import PlannedMer, TerminalValue, Window
from dispatcher.horizon.search.route_dp import RouteGraph

_NEVER = -1e18  # finite, so that it can be interpolated
_TOLERANCE = 1e-9


class ChargeDP:
    """In each (span, station) the vehicle picks an option: a kW, negative to charge, and a gain."""

    def __init__(
        self,
        window: Window,
        vehicle: PlannedMer,
        graph: RouteGraph,
        kw: Floats,
        gain: Floats,
        count: int,
    ) -> None:
        assert vehicle.store is not None
        self._window, self._vehicle, self._store = window, vehicle, vehicle.store
        self._graph, self._count = graph, count
        store = self._store
        self._step = max(store.ceiling - store.floor, 1e-6) / (count - 1)
        self._kw, self._gain = kw, gain
        self._drain = store.drawn_kw(kw) * window.hours
        self._floors = np.minimum(store.floors, store.ceiling)
        grid = store.floor + self._step * np.arange(count)
        self._energy = np.maximum(grid, self._floors[:, None])  # (station, level)

    def best(self, full: Bools, later: TerminalValue | None) -> tuple[Ints, Floats]:
        """The route and its power. It does not park where `full`; `later` values what is left."""
        onward, through = self._backward(full, later)
        vehicle, store, trips = self._vehicle, self._store, self._graph.trips
        spans, stations = self._window.spans, np.arange(self._graph.size)
        route, power = np.empty(spans, int), np.zeros(spans)
        keep = vehicle.kept_for_commitments()
        t, here, energy = 0, vehicle.anchor, store.energy
        while t < spans:
            if t < len(keep):
                route[t] = station = vehicle.committed[t]
                if station < 0:
                    t, energy = t + 1, energy - store.drive_kwh
                    continue
            else:
                left = energy - store.drive_kwh * trips[here]
                worth = self._between(through, (t + 1 + trips[here], stations), left)
                worth[left < store.floors - _TOLERANCE] = _NEVER
                worth[here] += 1e-6
                station = int(worth.argmax())
                route[t : t + trips[here, station]] = ~station
                t, here, energy = t + trips[here, station], station, left[station]
                if t >= spans:  # every way on is full
                    return route[:0], power
                route[t] = station
            floor = keep[t] if t < len(keep) else self._floors[station]
            power[t], energy = self._choose(onward[t + 1, station], t, station, energy, floor)
            t += 1
        return route, power

    def _choose(
        self, onward: Floats, t: int, station: int, energy: float, floor: float
    ) -> tuple[float, float]:
        """The best option's kW, cut to what the store allows, and the energy after it."""
        store, values = self._store, onward.tolist()
        best = (-np.inf, 0.0, energy)
        options = (array[t, station].tolist() for array in (self._kw, self._gain, self._drain))
        for kw, gain, drain in zip(*options, strict=True):
            after = min(max(energy - drain, min(floor, energy)), store.ceiling)
            share = (energy - after) / drain if drain else 0
            if kw > 0 and share < 1 - _TOLERANCE and self._vehicle.on_or_off:
                continue
            place = min(max((after - store.floor) / self._step, 0), self._count - 1.000001)
            low = int(place)
            worth = gain * share + values[low] + (values[low + 1] - values[low]) * (place - low)
            if worth + 1e-9 * abs(kw * share) > best[0]:
                best = worth + 1e-9 * abs(kw * share), kw * share, after
        return best[1], best[2]

    def _backward(self, full: Bools, later: TerminalValue | None) -> tuple[Floats, Floats]:
        """The best gain after each (node, level), and the best gain from entering it."""
        store, graph, count = self._store, self._graph, self._count
        spans, size, committed = graph.spans, graph.size, self._vehicle.committed
        base = np.arange(size)[:, None] * count

        drain = self._drain.transpose(0, 2, 1)[..., None]  # (span, option, station, level)
        after = np.clip(self._energy - drain, self._floors[:, None], store.ceiling)
        rate = np.divide(
            self._gain, self._drain, np.zeros(self._gain.shape), where=self._drain != 0
        )
        gain = (self._energy - after) * rate.transpose(0, 2, 1)[..., None]
        gain += np.where(full, _NEVER, graph.travel_cost)[:, None, :, None]
        low, part = self._locate(after)
        low += base

        left = self._energy[:, None, :] - store.drive_kwh * graph.trips[:, :, None]
        if store.drive_kwh:
            left_low, left_part = self._locate(left)
            left_low += graph.hop[:, :, None] * count
            short = np.where(left < store.floors[:, None] - _TOLERANCE, _NEVER, 0)

        onward = np.zeros((spans + 1, size, count))
        if later:
            onward[spans] = fill(later.kwh, store.deliverable(self._energy)) @ later.worth
        through = np.full((2 * spans + 2, size, count), _NEVER)
        for t in range(spans, 0, -1):
            values = _interpolate(onward[t].ravel(), low[t - 1], part[t - 1])
            (values + gain[t - 1]).max(axis=0, out=through[t])
            if t <= len(committed):
                code = committed[t - 1]
                onward[t - 1] = through[t, code] if code >= 0 else onward[t]
            elif store.drive_kwh:
                values = _interpolate(through[t - 1 :].ravel(), left_low, left_part)
                (values + short).max(axis=1, out=onward[t - 1])
            else:
                ahead = through[t - 1 :].reshape(-1, count)
                ahead.take(graph.hop.T, axis=0).max(axis=0, out=onward[t - 1])
        return onward, through

    def _locate(self, energy: Floats) -> tuple[Ints, Floats]:
        place = np.clip((energy - self._store.floor) / self._step, 0, self._count - 1.000001)
        low = place.astype(int)
        return low, place - low

    def _between(self, table: Floats, nodes: tuple[Ints, Ints], energy: Floats) -> Floats:
        low, part = self._locate(energy)
        low += (nodes[0] * self._graph.size + nodes[1]) * self._count
        return _interpolate(table.ravel(), low, part)


def _interpolate(values: Floats, low: Ints, part: Floats) -> Floats:
    below = values.take(low)
    return below + (values[1:].take(low) - below) * part
