"""Large neighbourhood search, for a limited fleet, on which branch and bound makes no headway.

Take out one to three MERs and put each back on its best route given the others, or shift a few
trips in time; then set the exact power with one linear program. Slightly worse plans are accepted
on the way, as in annealing.
"""

import math

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.problem.routes import Schedule, lay, trips_of
from dispatcher.horizon.search.construction import BestResponse
from dispatcher.horizon.search.incumbent import Incumbent


class NeighbourhoodSearch:
    """Seeded by the window's time: it can be repeated, and each re-plan tries other changes."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._window = incumbent, incumbent.window
        self._tuning = incumbent.tuning
        self._best_response = BestResponse(self._window)
        self._random = np.random.default_rng(int(self._window.time.timestamp()))
        self._known: dict[bytes, tuple[Schedule, Floats] | None] = {}
        self._free = [
            j for j, v in enumerate(self._window.vehicles) if len(v.committed) < self._window.spans
        ]

    def run(self, deadline: Deadline, patience: int) -> None:
        """Search until `patience` tries for each MER in a row have brought no better plan."""
        incumbent = self._incumbent
        current = self._appraise(incumbent.best.routes)
        idle = 0
        while (
            current
            and idle < patience * len(self._free)
            and not (deadline.passed or incumbent.proven)
        ):
            before = incumbent.best.value
            found = self._appraise(self._neighbour(*current, deadline))
            idle = 0 if incumbent.best.value > before + 1e-5 * abs(before) + 1e-6 else idle + 1
            warmth = self._tuning.temperature * abs(before) / len(self._free)
            if found and found[0].value >= current[0].value + warmth * math.log(
                1 - self._random.random()
            ):
                current = found
            if idle and idle % (self._tuning.restart_after * len(self._free)) == 0:
                current = self._appraise(incumbent.best.routes)

    def _neighbour(self, schedule: Schedule, energy_worth: Floats, deadline: Deadline) -> Ints:
        random, kind = self._random, self._random.random()
        if kind < self._tuning.shift_share:
            return self._shifted(schedule.routes)
        if kind < self._tuning.shift_share + self._tuning.swap_share and len(self._free) > 1:
            return self._swapped(schedule.routes)
        count = min(random.choice([1, 1, 2, 2, 2, 3]), len(self._free))
        vehicles = random.choice(self._free, count, replace=False).tolist()
        worth = energy_worth if random.random() < 0.5 else None
        bias = self._bias() if random.random() < 0.6 else None
        return self._best_response.reroute(schedule, vehicles, deadline, worth, bias).routes

    def _bias(self) -> Floats:
        """A factor on each cell's worth: one for its island, and one that drifts over time."""
        random, window = self._random, self._window
        knots = random.normal(0, self._tuning.noise, 4)
        drift = np.interp(np.linspace(0, 3, window.spans), np.arange(4), knots)
        bias = np.ones(len(window.cell_kw) + 1)
        bias[window.cell] = np.exp(
            random.normal(0, self._tuning.noise, len(window.stations)) + drift[:, None]
        )
        return bias[:-1]

    def _shifted(self, routes: Ints) -> Ints:
        """Move the trips that start within some stretch of time, of one MER or of several."""
        random, routes = self._random, routes.copy()
        trips = {j: trips_of(self._window.vehicles[j], routes[j]) for j in self._free}
        starts = [(j, first) for j in self._free for first, _ in trips[j]]
        if starts:
            chosen, begin = starts[random.integers(len(starts))]
            reach, by = (
                random.choice([0, 0, 6, 12, self._window.spans]),
                random.choice([-2, -1, -1, 1, 1, 2]),
            )
            together = random.random() < 0.4
            for j in self._free:
                if j == chosen or (together and random.random() < 0.7):
                    moved = [
                        (t + by * (begin - 4 * (j != chosen) <= t <= begin + reach), to)
                        for t, to in trips[j]
                    ]
                    routes[j] = lay(self._window.vehicles[j], moved, self._window.spans)
        return routes

    def _swapped(self, routes: Ints) -> Ints:
        """From some span on, two MERs take each other's trips."""
        random, window, routes = self._random, self._window, routes.copy()
        pair = random.choice(self._free, 2, replace=False)
        cut = int(random.integers(window.spans)) * (random.random() < 0.6)
        trips = [trips_of(window.vehicles[j], routes[j]) for j in pair]
        heading = [int(max(code, ~code)) for code in routes[pair, cut]]
        for mine, j in enumerate(pair):
            early = [trip for trip in trips[mine] if trip[0] < cut]
            late = [trip for trip in trips[1 - mine] if trip[0] > cut]
            routes[j] = lay(
                window.vehicles[j], [*early, (cut, heading[1 - mine]), *late], window.spans
            )
        return routes

    def _appraise(self, routes: Ints) -> tuple[Schedule, Floats] | None:
        key = routes.tobytes()
        if key not in self._known:
            if len(self._known) * routes.size > 5e6:
                self._known.clear()
            self._known[key] = self._incumbent.offer(routes, "neighbourhood search")
        return self._known[key]
