"""Which orders wait on which, so that no limit is passed between two of them."""

from collections.abc import Iterable
from graphlib import TopologicalSorter

from dispatcher.orders.situation import Situation
from dispatcher.state.model import Order

Shared = dict[tuple[str, str | int], float]  # kW, by the kind of limit and its place


def limits(situation: Situation, order: Order) -> Shared:
    """The kW limits that an order shares with those of other MERs."""
    station = situation.district.station(order.station)
    if order.action == "charge":
        return {("charger", station.id): station.charge_kw}
    island = situation.grid.island(station.id)
    if order.action != "serve" or island is None:
        return {}
    feed: Shared = {("station", station.id): station.max_kw} if station.max_kw else {}
    return {("island", island): situation.grid.island_kw(island), **feed}


def waits(situation: Situation, orders: list[Order]) -> dict[Order, set[Order]]:
    """An order that takes more of a shared limit waits on each one that gives some of it up."""
    freed = {
        order: limits(situation, command).keys()
        for order in orders
        if (command := situation.state.fleet[order.mer].connected(situation.now))
        if _added_kw(situation, order) < 0
    }
    return {
        order: {other for other, keys in freed.items() if keys & limits(situation, order).keys()}
        if _added_kw(situation, order) > 0
        else set()
        for order in orders
    }


def in_sequence(situation: Situation, orders: Iterable[Order]) -> list[Order]:
    """Each after those that it waits on, and otherwise those that stop first."""
    by_kw = sorted(orders, key=lambda order: _added_kw(situation, order))
    return list(TopologicalSorter(waits(situation, by_kw)).static_order())


def _added_kw(situation: Situation, order: Order) -> float:
    command = situation.state.fleet[order.mer].command
    return (order.power_kw or 0) - (command.power_kw or 0 if command else 0)
