"""Which of a plan's orders to MERs may go out now, given how far the switching has got."""

from collections import defaultdict
from datetime import datetime, timedelta

from dispatcher.bits import Bits, has, members
from dispatcher.orders.changes import ends_alike, stands
from dispatcher.orders.from_plan import is_running, renewal
from dispatcher.orders.situation import Situation
from dispatcher.orders.switching.intent import Intent
from dispatcher.orders.switching.sequence import Sequence
from dispatcher.orders.switching.steps import up_to
from dispatcher.safety.vetoes import LEAST_SHED_KW, against_charging, against_serving, endangered
from dispatcher.state.model import Order
from dispatcher.times import minutes_between

_SAME_KW = 1e-3
_TRICKLE = 0.1  # of the full rate


def releasable(
    situation: Situation, intent: Intent, sequence: Sequence, wanted: dict[str, Order]
) -> dict[str, Order | None]:
    """For each MER, a new order, or None to leave its command be."""
    live, fleet = situation.live, situation.state.fleet
    planned = live.with_closed(live.feeder.closed(intent.first_span))
    stop, orders = dict(sequence.stop), dict[str, Order | None].fromkeys(wanted)
    teams: dict[Bits, list[Order]] = defaultdict(list)
    for mer, order in wanted.items():
        elsewhere = order.action != "serve" or live.live_at.get(mer) != order.station
        if mer in live.live_at and order.action != "standby" and elsewhere:
            stop.setdefault(
                mer,
                f"it is to {order.action} {'to' if order.action == 'go' else 'at'} {order.station}",
            )
        elif order.action == "serve":
            teams[live.lights(order.station, planned)].append(order)

    lit = live.circuit.fed
    for blocks, asked in teams.items():
        team = _described(situation, blocks, asked)
        if _is_ready(situation, sequence, blocks, team, stop):
            orders |= _served(situation, blocks, team)
            lit |= blocks
    due_lit = planned.fed | sum(teams)
    going_out: list[Order] = []
    planned_min = max(minutes_between(live.now, intent.until), 1e-6)
    for mer, order in sorted(wanted.items(), key=lambda pair: pair[1].action == "charge"):
        if order.action == "serve" or mer in stop or _goes_on(situation, order, due_lit & ~lit):
            continue
        replaced = {mer, *(other.mer for other in going_out)}
        others = [*going_out, *(c for c in live.working if c.mer not in replaced)]
        if order.action == "charge" and (
            _is_a_trickle(situation, order)
            or against_charging(live, order, others, sequence.closes, planned_min)
        ):
            old = fleet[mer].connected(live.now)
            if old and old.fed_kw < order.fed_kw and live.is_rated(order.station):
                stop[mer] = "the grid has too little to spare"
            continue
        if not (situation.objection(order) or stands(situation, order)):
            orders[mer] = order
            going_out.append(order)

    stopping = stop | {order.mer: "" for order in going_out}
    reasons = {
        mer: f"Stand down, and confirm that it is off: {why}."
        for mer, why in stop.items()
        if mer in fleet
    }
    reasons |= {
        mer: f"Stand down: {why}."
        for mer, why in endangered(situation.safety, stopping, planned_min).items()
        if not orders.get(mer)
    }
    for mer, order in wanted.items():
        command = fleet[mer].command
        lapsed = command and command.power_kw and command not in live.working
        if not orders[mer] and command and (lapsed or command.action == "charge" != order.action):
            reasons.setdefault(mer, "Stand by until the switching for its next order is done.")
    for mer, reason in reasons.items():
        order = Order(
            time=live.now, mer=mer, action="standby", station=fleet[mer].station, reason=reason
        )
        orders[mer] = None if stands(situation, order) or fleet[mer].travelling(live.now) else order
    return orders


def _is_ready(
    situation: Situation, sequence: Sequence, blocks: Bits, team: list[Order], stop: dict[str, str]
) -> bool:
    """Whether the part is as planned, with no one else on it. Adds to `stop` who is in the way."""
    live, mers = situation.live, {order.mer for order in team}
    site = not blocks & ~live.feeder.sites
    if mers & stop.keys() or live.lights(team[0].station) != blocks:
        return False
    if not site and live.feeder.touching(blocks) & sequence.closes:
        return False
    safety = situation.safety
    if any(map(situation.objection, team)) or against_serving(safety, blocks, team, exact=True):
        return False
    if not site and safety.needed_first(stations=[order.station for order in team]) != 0:
        return False
    running = next((other.mers for other in live.teams if other.blocks == blocks), mers)
    if running != mers:
        for mer in running:
            stop.setdefault(mer, "MERs in parallel start and stop together")
    # One that has been stood down may start again on its own, but with others only from rest.
    fleet = situation.state.fleet
    stood_down = {m for m in mers if (command := fleet[m].command) and command.action == "standby"}
    allowed = mers - stood_down if len(mers) > 1 else mers
    return running == mers and (site or allowed.issuperset(live.mers_on(blocks)))


def _described(situation: Situation, blocks: Bits, team: list[Order]) -> list[Order]:
    """The orders with one `until`, the switches that bound their load, and what is to be shed."""
    live, until = situation.live, min(order.until or situation.now for order in team)
    peaks = (live.load_kw(situation.district.settings.span_min, firm) for firm in (False, True))
    full, firm = (sum(kw[block] for block in members(blocks)) for kw in peaks)
    shed = full - max(firm, sum(order.fed_kw for order in team))
    bounds = live.bounds(blocks) if blocks & ~live.feeder.sites else ""
    changes = {"open": bounds or None, "shed_kw": round(shed, 3) if shed > LEAST_SHED_KW else None}
    return [
        order.but(until=until, **changes) for order in _shared_as_before(situation, team, until)
    ]


def _served(situation: Situation, blocks: Bits, team: list[Order]) -> dict[str, Order | None]:
    """All of them are told, or none."""
    live, until = situation.live, team[0].until or situation.now
    site = not blocks & ~live.feeder.sites
    if all(_is_in_force(situation, o) and _ends_alike(situation, o) for o in team):
        return {}
    place = (
        f"the site at {team[0].station}" if site else f"the part of bus {live.feeder.label(blocks)}"
    )
    orders: dict[str, Order | None] = {}
    for order in team:
        kwh = (order.power_kw or 0) * minutes_between(situation.now, until) / 60
        reason = f"Restore {kwh:,.0f} kWh to {place} by {situation.face(until)}"
        if others := [other.mer for other in team if other is not order]:
            reason += f", starting and stopping with {' and '.join(others)}"
        if order.shed_kw:
            reason += f"; first shed {order.shed_kw:,.0f} kW, lowest weights first"
        reason += "." + up_to(live, blocks)
        if all(_is_in_force(situation, other) for other in team):
            reason = renewal(situation, until)
        orders[order.mer] = order.but(reason=reason)
    return orders


def _shared_as_before(situation: Situation, team: list[Order], until: datetime) -> list[Order]:
    """MERs that carry the same load as now go on sharing it as now, if their stores last."""
    kws = []
    for order in team:
        command = situation.state.fleet[order.mer].connected(situation.now)
        if command is None or (situation.runs_out(order.mer) or until) < until:
            return team
        kws.append(command.fed_kw)
    total = sum(order.fed_kw for order in team)
    if min(kws) <= 0 or abs(sum(kws) - total) > 1e-5:
        return team
    return [order.but(power_kw=kw) for order, kw in zip(team, kws, strict=True)]


def _is_in_force(situation: Situation, order: Order) -> bool:
    command = situation.state.fleet[order.mer].connected(situation.now)
    if command is None or not is_running(command, situation.now) or command.open != order.open:
        return False
    if abs((command.shed_kw or 0) - (order.shed_kw or 0)) > LEAST_SHED_KW:
        return False
    return abs(command.fed_kw - order.fed_kw) <= _SAME_KW * order.fed_kw


def _ends_alike(situation: Situation, order: Order) -> bool:
    command = situation.state.fleet[order.mer].command
    return bool(
        command in situation.live.working and command and ends_alike(situation, command, order)
    )


def _is_a_trickle(situation: Situation, charge: Order) -> bool:
    """A plan spreads the last of a charge over a whole span, at a rate that no crew would set."""
    rate = situation.district.station(charge.station).charge_kw
    return (charge.power_kw or 0) < _TRICKLE * min(rate, situation.spec(charge.mer).charge_rate_kw)


def _goes_on(situation: Situation, order: Order, soon_lit: Bits) -> bool:
    """Whether a `serve` that the plan has no more use for is better left to run for now."""
    live = situation.live
    command = next((c for c in live.working if c.mer == order.mer and c.action == "serve"), None)
    if command is None or command.until is None:
        return False
    if situation.district.feeds_site(command.station):
        # A site goes back onto its feeder only when that is lit, and can take it.
        block = live.block(command.station)
        if has(soon_lit, block) or live.feeder.touching(1 << block) & live.breached:
            return True
    # A store with less than a span in it is of no use to a plan, but still is to the customers.
    span, runs_out = (
        timedelta(minutes=situation.district.settings.span_min),
        situation.runs_out(order.mer),
    )
    last_of_it = runs_out is not None and runs_out < situation.now + span
    return order.action == "standby" and last_of_it and not soon_lit & live.lights(command.station)
