"""The window as a time-expanded flow, over all of its arcs or a chosen few."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.horizon.formulations.parking import AddSupply, Parking, travel_cost
from dispatcher.horizon.formulations.supply import supply_of
from dispatcher.horizon.problem.window import PlannedMer, Window
from dispatcher.horizon.search.route_dp import RouteGraph
from dispatcher.horizon.solvers.program import ABSENT, Builder


@dataclass(frozen=True, eq=False)
class Group:
    """Vehicles that share one flow. An arc is known by its key: `tail * nodes + head`."""

    members: list[int]
    vehicles: list[PlannedMer]
    graph: RouteGraph

    def _earliest(self) -> Ints:
        """For each station, the first span in which some member is free there."""
        graph = self.graph
        earliest = np.full(graph.size, graph.spans + 1)
        for vehicle in self.vehicles:
            reach = len(vehicle.committed) + 1 + graph.trips[vehicle.anchor]
            reach[vehicle.anchor] -= 1
            earliest = np.minimum(earliest, reach)
        return earliest

    def reachable(self) -> Bools:
        """(span, station): some member can be parked there."""
        spans = np.arange(1, self.graph.spans + 1)[:, None]
        return (spans >= self._earliest()) | (self.fixed_parking() > 0)

    def all_arcs(self) -> Ints:
        """Every arc that some member can reach."""
        graph = self.graph
        span, station = np.nonzero(np.arange(graph.spans)[:, None] >= self._earliest())
        heads = span[:, None] * graph.size + graph.hop[station]
        keys: Ints = (span * graph.size + station)[:, None] * graph.nodes + heads
        return keys[heads < graph.nodes]

    def arcs_of(self, routes: Ints) -> Ints:
        """The arcs of the members' routes, once for each that takes one. Sets may be stacked."""
        graph, own = self.graph, routes[..., self.members, :]
        nodes = np.zeros((*own.shape[:-1], graph.spans + 1), int)
        nodes[..., 0] = [graph.source(vehicle) for vehicle in self.vehicles]
        nodes[..., 1:] = (np.arange(1, graph.spans + 1) * graph.size + own) * (own >= 0)
        nodes = np.maximum.accumulate(nodes, axis=-1)  # on the road, the node that it left
        tails, heads = nodes[..., :-1], nodes[..., 1:]
        keys: Ints = (tails * graph.nodes + heads)[heads // graph.size > tails // graph.size]
        return keys

    def fixed_parking(self) -> Ints:
        """(span, station): how many members are committed to park there."""
        count = np.zeros((self.graph.spans, self.graph.size), int)
        for vehicle in self.vehicles:
            route = np.array(vehicle.committed, int)
            count[np.flatnonzero(route >= 0), route[route >= 0]] += 1
        return count


def groups_of(window: Window) -> list[Group]:
    """Identical unlimited vehicles go together; each limited one needs a flow of its own."""
    members: dict[Hashable, list[int]] = defaultdict(list)
    for j, vehicle in enumerate(window.vehicles):
        members[vehicle.kind if vehicle.unlimited else j].append(j)
    fleets = [(js, [window.vehicles[j] for j in js]) for js in members.values()]
    return [Group(js, fleet, RouteGraph(fleet[0], window.spans)) for js, fleet in fleets]


class FlowModel:
    """`arcs` holds each group's sorted keys."""

    def __init__(
        self,
        window: Window,
        groups: Sequence[Group],
        arcs: Sequence[Ints],
        add_supply: AddSupply | None = None,
    ) -> None:
        self._window, self._groups, self._arcs = window, groups, arcs
        model = Builder()
        fleet = [_parking(model, group, keys) for group, keys in zip(groups, arcs, strict=True)]
        for parking in fleet:
            travel_cost(model, window, parking)
        (add_supply or supply_of(window).add_to)(model, fleet)
        self._flows = [
            _conservation(model, group, keys, parking.x)
            for group, keys, parking in zip(groups, arcs, fleet, strict=True)
        ]
        self.program = model.build()

    def start(self, routes: Ints) -> tuple[Ints, Floats]:
        """The arc columns, and their values on these routes."""
        counts = [
            np.bincount(np.searchsorted(keys, group.arcs_of(routes)), minlength=len(keys))
            for group, keys in zip(self._groups, self._arcs, strict=True)
        ]
        return np.concatenate(self._flows), np.concatenate(counts).astype(float)

    def is_whole(self, values: Floats) -> bool:
        flow = values[np.concatenate(self._flows)]
        return bool(np.abs(flow - flow.round()).max(initial=0) < 1e-5)

    def carrying(self, values: Floats) -> list[Ints]:
        """Each group's arcs that have flow."""
        return [
            keys[values[flow] > 1e-6] for keys, flow in zip(self._arcs, self._flows, strict=True)
        ]

    def routes(self, values: Floats) -> Ints:
        """Split the flows into routes. A fractional flow is followed along its fullest arcs."""
        routes = self._window.resting.copy()
        for group, keys, flow in zip(self._groups, self._arcs, self._flows, strict=True):
            graph, used = group.graph, values[flow] > 1e-6
            out: dict[int, dict[int, float]] = defaultdict(dict)
            for key, amount in zip(keys[used].tolist(), values[flow[used]].tolist(), strict=True):
                out[key // graph.nodes][key % graph.nodes] = amount
            for j, vehicle in zip(group.members, group.vehicles, strict=True):
                node = graph.source(vehicle)
                while out[node]:
                    head = max(out[node], key=out[node].__getitem__)
                    out[node][head] -= 1
                    span, station = divmod(head, graph.size)
                    routes[j, node // graph.size : span - 1] = ~station
                    routes[j, span - 1], node = station, head
        return routes


def _parking(model: Builder, group: Group, keys: Ints) -> Parking:
    """x, at the nodes that an arc or a commitment leads to."""
    graph = group.graph
    reached = group.fixed_parking() > 0
    reached.ravel()[keys % graph.nodes - graph.size] = True
    x = model.columns("x", reached, upper=len(group.members))
    return Parking(group.vehicles[0], x, len(group.members))


def _conservation(model: Builder, group: Group, keys: Ints, x: Ints) -> Ints:
    """What enters a node leaves it, except in the last span; and x counts what enters."""
    graph, count = group.graph, len(group.members)
    tails, heads = np.divmod(keys, graph.nodes)
    flow = model.columns("arc", keys.shape, upper=count, integer=True)

    supply = np.bincount([graph.source(v) for v in group.vehicles], minlength=graph.nodes)
    touched = supply > 0
    touched[tails] = touched[heads] = True
    touched[-graph.size :] = False
    balance = model.rows("conservation", touched, lower=supply, upper=supply)
    model.add(balance[tails], 1, flow)
    model.add(balance[heads], -1, flow)

    fixed = group.fixed_parking()
    parked = model.rows("parked", x != ABSENT, (1, x), lower=fixed, upper=fixed)
    model.add(parked.ravel()[heads - graph.size], -1, flow)
    return flow


def arc_count(groups: Sequence[Group]) -> int:
    """About how many arcs there are in all."""
    return sum(group.graph.spans * group.graph.size**2 for group in groups)
