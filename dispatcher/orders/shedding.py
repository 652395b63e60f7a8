"""Without switching, a `serve` for part of an island says how much of it must be cut off first."""

from collections import defaultdict

from dispatcher.orders.from_plan import SAME_POWER
from dispatcher.orders.situation import Situation
from dispatcher.state.forecast import forecast
from dispatcher.state.model import Order


def with_shedding(
    situation: Situation, new: dict[str, Order | None], wanted: dict[str, Order]
) -> dict[str, Order | None]:
    """`new` has None where the command in force stands. It does not, if more must now be shed."""
    now, new = situation.now, dict(new)
    islands: dict[int, list[Order]] = defaultdict(list)
    for mer, unit in situation.state.fleet.items():
        order = new.get(mer) or unit.connected(now)
        if order and order.action == "serve" and (order.until or now) > now:
            islands[situation.grid.island(order.station) or 0].append(order)
    if not islands:
        return new
    span = forecast(
        situation.district, situation.state, now, 1, situation.district.settings.span_min
    )
    for island, orders in islands.items():
        load, given = span.island_kw(island), sum(order.fed_kw for order in orders)
        shed = load - given
        for order in orders:
            told = 0 if new.get(order.mer) else order.shed_kw or 0
            fresh = new.get(order.mer) or wanted.get(order.mer)
            if fresh and shed - told > SAME_POWER * given:
                if fresh is not new.get(order.mer):  # the same order, but for what is to be shed
                    fresh = fresh.but(
                        power_kw=order.power_kw,
                        until=order.until,
                        reason="Carry on, with less of the island.",
                    )
                new[order.mer] = _saying(fresh, shed, load)
    return new


def _saying(order: Order, shed: float, load: float) -> Order:
    more = f"First shed {shed:,.0f} of the island's {load:,.0f} kW, lowest weights first."
    return order.but(shed_kw=round(shed, 3), reason=f"{order.reason} {more}")
