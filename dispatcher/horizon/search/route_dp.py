"""The best route of a MER that has no store, by a dynamic program over (span, station).

A *node* (t, i) is "parked at i in span t", for t = 0…D, numbered `t * stations + i`. An *arc* leads
to the next node: a span later by staying, or a trip and a span later by travelling.
"""

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon import compiled
from dispatcher.horizon.problem.window import PlannedMer

_STAY = 1e-9  # makes staying win its ties with free travel


class RouteGraph:
    """The nodes and arcs of one kind of vehicle."""

    def __init__(self, vehicle: PlannedMer, spans: int) -> None:
        self.spans, self.size = spans, len(vehicle.allowed)
        self.travel_cost = vehicle.travel_cost
        trips = np.where(vehicle.allowed, np.minimum(vehicle.trips, spans), spans)
        np.fill_diagonal(trips, 0)
        self.trips: Ints = trips
        # From the first node of a span, the distance to the head of each arc out of that span.
        self.hop: Ints = (1 + trips) * self.size + np.arange(self.size)
        self.nodes = (spans + 1) * self.size

    def source(self, vehicle: PlannedMer) -> int:
        """The node at which a vehicle's free moves begin."""
        return len(vehicle.committed) * self.size + vehicle.anchor


class RouteDP:
    """The best way on from every node, for given (span, station) gains from parking."""

    def __init__(self, graph: RouteGraph, gains: Floats) -> None:
        self._graph, self._gains = graph, gains
        spans, size, hop = graph.spans, graph.size, graph.hop
        # Paying for parked spans instead of charging for travelling ones leaves the arcs free.
        self._worth = gains + (graph.travel_cost + _STAY)
        self._onward = np.zeros((spans + 1, size))  # after this node
        self._through = np.full((2 * spans + 2, size), -np.inf)  # with this node
        self._next = np.zeros(spans * size, int)  # the node that follows each
        self._compiled = compiled.is_loaded()
        if self._compiled:
            from dispatcher.horizon.kernels.route_dp import backward

            worth, hop = np.ascontiguousarray(self._worth), np.ascontiguousarray(hop)
            backward(worth, hop, self._onward, self._through, self._next)
        else:
            self._backward()

    def _backward(self) -> None:
        size, hop = self._graph.size, self._graph.hop
        flat, rows = self._through.ravel(), np.arange(size) * size
        for t in range(self._graph.spans, 0, -1):
            np.add(self._worth[t - 1], self._onward[t], out=self._through[t])
            options = flat[(t - 1) * size :].take(hop)
            best = rows + options.argmax(axis=1)
            self._onward[t - 1] = options.take(best)
            self._next[(t - 1) * size : t * size] = hop.take(best) + (t - 1) * size

    def routes(self, vehicles: list[PlannedMer], resting: Ints) -> Ints:
        """The `route` of each, written over its resting one."""
        if not self._compiled:
            return np.array([self.route(vehicle) for vehicle in vehicles])
        from dispatcher.horizon.kernels.route_dp import follow

        sources = np.array([self._graph.source(vehicle) for vehicle in vehicles])
        follow(self._next, self._graph.size, sources, routes := np.ascontiguousarray(resting))
        return routes

    def value(self, vehicle: PlannedMer) -> float:
        """Gains less travel on the vehicle's best route, its committed start included."""
        graph, free = self._graph, len(vehicle.committed)
        fixed = sum(self._worth[t, code] for t, code in enumerate(vehicle.committed) if code >= 0)
        onward = self._onward[free, vehicle.anchor]
        return float(fixed + onward) - graph.travel_cost * graph.spans

    def route(self, vehicle: PlannedMer) -> Ints:
        size, step = self._graph.size, self._next.item
        route, node, last = list(vehicle.committed), self._graph.source(vehicle), len(self._next)
        while node < last:
            node = step(node)
            span, station = divmod(node, size)
            if len(route) < span - 1:
                route += [~station] * (span - 1 - len(route))
            route.append(station)
        return np.array(route)

    def arcs_within(self, vehicles: list[PlannedMer], most: int) -> tuple[Ints, Ints, Floats]:
        """The `most` arcs of least regret, as tails, heads and regrets.

        An arc's regret is the least that any of the vehicles loses by a route that takes it.
        """
        graph = self._graph
        spans, size, hop = graph.spans, graph.size, graph.hop
        into = np.full(
            (2 * spans + 2, size), -np.inf
        )  # best gain up to a node, less the best in all
        back = np.arange(size)[:, None] - (1 + graph.trips) * size
        sources = {(len(vehicle.committed), vehicle.anchor) for vehicle in vehicles}
        for t in range(spans + 1):
            if t:
                arrivals = into.ravel().take(back + (spans + 1 + t) * size).max(axis=0)
                into[spans + 1 + t] = arrivals + self._worth[t - 1]
            for station in (station for span, station in sources if span == t):
                here = into[spans + 1 + t]
                here[station] = max(here[station], -self._onward[t, station])

        found: list[tuple[Ints, Floats]] = [(np.zeros(0, int), np.zeros(0))]
        limit, held = np.inf, 0
        for t in range(spans):
            regret = -(into[spans + 1 + t, :, None] + self._through.ravel()[t * size :].take(hop))
            near = np.flatnonzero(regret < limit)
            found.append((near + t * size * size, regret.take(near)))
            held += len(near)
            if held > 4 * most or t == spans - 1:
                arcs, regrets = map(np.concatenate, zip(*found, strict=True))
                if len(arcs) > most:
                    least = np.argpartition(regrets, most)[:most]
                    arcs, regrets = arcs[least], regrets[least]
                    limit = regrets.max()
                found, held = [(arcs, regrets)], len(arcs)
        arcs, regrets = found[0]
        span, pair = np.divmod(arcs, size * size)
        return arcs // size, span * size + hop.take(pair), regrets
