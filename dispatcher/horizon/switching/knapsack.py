"""The tree knapsack: the few pickups from one place that no other beats in both kW and worth."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.bits import Bits, members
from dispatcher.district.circuit import KW
from dispatcher.horizon.switching.epochs import Epoch

_POINTS = 20  # kept at each node, spread over the kW


class Node(NamedTuple):
    block: int
    parent: int  # its place in the tree
    edge: int
    optional: bool  # its edge can be opened


Tree = tuple[Node, ...]  # each after its parent
Point = tuple[float, float, Bits, Bits]  # kW, worth, blocks, closed edges


def tree_from(
    epoch: Epoch, root: int, most_kw: float, shut: Bits, kw: Sequence[float], closed_now: Bits
) -> Tree:
    """All that is within reach, by closed switches where it can be, and then by normal ones."""
    feeder, zones = epoch.feeder, epoch.zones
    joined, operable, normal = epoch.joined, epoch.operable, feeder.normal
    nodes: list[Node] = []
    ahead, seen = [(0, 0.0, root, -1, -1)], 0
    while ahead:
        rank, before, block, parent, edge = heapq.heappop(ahead)
        if seen >> block & 1:
            continue
        if rank or not nodes:
            before += sum(kw[member] for member in members(zones[block]))
            if zones[block] & shut or before > most_kw + KW / 10:
                continue
        seen |= 1 << block
        nodes.append(Node(block, parent, edge, rank > 0))
        for edge, other in feeder.neighbours[block]:
            if not seen >> other & 1 and (joined | operable) >> edge & 1:
                rank = (
                    0
                    if joined >> edge & 1
                    else 4 - 2 * (closed_now >> edge & 1) - (normal >> edge & 1)
                )
                heapq.heappush(ahead, (rank, before, other, len(nodes) - 1, edge))
    return tuple(nodes)


def best_points(
    tree: Tree,
    kw: Sequence[float],
    worth: Sequence[float],
    rating: Sequence[float],
    most_kw: float,
    closed_now: Bits,
    toll: float,
) -> list[Point]:
    """By rising kW. Each switch that would have to be moved takes `toll` off the worth."""
    step = max(min(most_kw, sum(kw[node.block] for node in tree)), KW) / _POINTS
    points = [[(kw[n.block], worth[n.block], 1 << n.block, 0)] for n in tree]
    for place in range(len(tree) - 1, 0, -1):
        _, parent, edge, optional = tree[place]
        gain = toll * optional * (1 if closed_now >> edge & 1 else -1)
        choices = [
            (load, value + gain, blocks, closed | 1 << edge)
            for load, value, blocks, closed in points[place]
            if load <= rating[edge] + KW / 10
        ]
        choices += [(0.0, 0.0, 0, 0)] * optional
        points[parent] = _merged(points[parent], choices, most_kw + KW / 10, step)
    return points[0] if tree else []


def _merged(some: list[Point], others: list[Point], most_kw: float, step: float) -> list[Point]:
    best: dict[int, Point] = {}
    for kw, worth, blocks, closed in some:
        for more_kw, more_worth, more_blocks, more_closed in others:
            total = kw + more_kw
            if total <= most_kw:
                slot = math.ceil(total / step)
                if slot not in best or worth + more_worth > best[slot][1]:
                    best[slot] = (
                        total,
                        worth + more_worth,
                        blocks | more_blocks,
                        closed | more_closed,
                    )
    kept: list[Point] = []
    for slot in sorted(best):
        if not kept or best[slot][1] > kept[-1][1]:
            kept.append(best[slot])
    return kept
