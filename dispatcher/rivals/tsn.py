"""The time-space network: every arc lasts one span, so a longer trip passes virtual nodes."""

from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.problem.window import PlannedMer
from dispatcher.horizon.solvers.program import ABSENT, Builder
from dispatcher.rivals.rival import (
    Rival,
    drivable_pairs,
    is_free,
    network_rows,
    parking_bounds,
    unroll,
)


class TimeSpaceNetwork(Rival):
    def mobility(self, model: Builder, vehicle: PlannedMer, spans: int) -> Ints:
        """One arc a span, conservation at every node, and no turning straight back."""
        links = _links(vehicle, spans)
        lower, upper = parking_bounds(vehicle, spans)
        x = model.columns("x", lower.shape, lower, upper, integer=True)
        free = is_free(vehicle, spans)[:, None]
        arc = model.columns("arc", (spans, len(links.tail)), upper=free, integer=True)

        one_arc, balance = network_rows(model, vehicle, x, links.nodes)
        model.add(one_arc[:, None], 1, arc)
        model.add(balance[:, links.tail], 1, arc)
        model.add(balance[1:, links.head], -1, arc[:-1])

        two_way = np.broadcast_to(links.reverse != ABSENT, arc[1:].shape)
        model.rows("no_u_turn", two_way, (1, arc[:-1]), (1, arc[1:, links.reverse]), upper=1)
        return x


@dataclass(frozen=True, eq=False)
class _Links:
    """The travelling arcs of one span. Stations are the first nodes, and virtual ones follow."""

    nodes: int
    tail: Ints
    head: Ints
    reverse: Ints  # the arc that runs the other way between the same nodes, if there is one


def _links(vehicle: PlannedMer, spans: int) -> _Links:
    """The two directions of a pair share their virtual nodes, unless their lengths differ."""
    stations = len(vehicle.trips)
    origin, to, length = drivable_pairs(vehicle, spans)
    number = np.full((stations, stations), ABSENT)
    number[origin, to] = np.arange(len(origin))
    back, symmetric = number[to, origin], vehicle.trips[to, origin] == length
    borrows = symmetric & (origin > to)
    own = np.where(borrows, 0, length - 1)
    first_node = stations + np.cumsum(own) - own
    first_node = np.where(borrows, first_node[back], first_node)
    pair, step = unroll(length)

    def node(done: Ints) -> Ints:
        virtual = first_node[pair] + np.where(borrows[pair], length[pair] - done, done) - 1
        return np.select([done == 0, done == length[pair]], [origin[pair], to[pair]], virtual)

    last_arc = np.cumsum(length) - 1
    reverse = np.where(symmetric[pair], last_arc[back[pair]] - step, ABSENT)
    return _Links(stations + int(own.sum()), node(step), node(step + 1), reverse)
