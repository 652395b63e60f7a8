"""Sharing a charger as crews would: whoever is plugged in finishes, and then the next begins.

A plan averages each rate over a span. So it says who charges, and the rates are set here.
"""

from collections import defaultdict

from dispatcher.orders.from_plan import PlanOrders
from dispatcher.orders.situation import Situation
from dispatcher.state.model import Order
from dispatcher.times import after

_WORTHWHILE = 0.25  # of a MER's full rate: the least for which it is plugged in, or turned up


def in_turn(
    situation: Situation, planned: PlanOrders, wanted: dict[str, Order]
) -> dict[str, Order]:
    now, orders = situation.now, dict(wanted)
    queues: dict[str, dict[str, float]] = defaultdict(dict)  # station: the kW that each draws now
    for mer, unit in situation.state.fleet.items():
        old = unit.connected(now)
        kw = -old.fed_kw if old and old.action == "charge" and (old.until or now) > now else 0
        if wanted[mer].action == "charge" if mer in wanted else kw:
            queues[unit.station][mer] = kw
    for name, queue in queues.items():
        most = situation.district.station(name).charge_kw
        if (left := most - sum(queue.values())) < -1e-6:
            continue  # the charger has been rated down, and the plan's rates respect that
        for mer in sorted(
            queue.keys() & wanted.keys(), key=lambda m: (-queue[m], -(wanted[m].power_kw or 0), m)
        ):
            full, kw = min(situation.spec(mer).charge_rate_kw, most), queue[mer]
            ends = situation.runs_out(mer) if kw else None
            all_but_full = ends and ends <= after(now, situation.district.settings.span_min)
            more = min(full - kw, left)
            if more < 0 or (more >= _WORTHWHILE * full and not all_but_full):
                kw, left = kw + more, left - more
            waiting = Order(
                time=now, mer=mer, action="standby", station=name, reason="Wait for the charger."
            )
            orders[mer] = (planned.charge(mer, kw) if kw else None) or waiting
    return orders
