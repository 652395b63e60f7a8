"""Which of a plan's orders are safe to act on, and differ enough from the commands in force."""

from collections import defaultdict
from datetime import timedelta

from dispatcher.horizon.plan import Route
from dispatcher.orders.chargers import in_turn
from dispatcher.orders.divert import minutes_from
from dispatcher.orders.from_plan import SAME_POWER, PlanOrders
from dispatcher.orders.replan import Reply, Request
from dispatcher.orders.sequence import Shared, limits
from dispatcher.orders.shedding import with_shedding
from dispatcher.orders.situation import Situation
from dispatcher.orders.turning import off_the_road
from dispatcher.state.forecast import due_times, energy_at
from dispatcher.state.model import Command, MerState, Move, Order
from dispatcher.times import after, minutes_between


def orders_from(
    situation: Situation, request: Request, reply: Reply, may_leave: bool
) -> dict[str, Order | None]:
    """For each MER that the plan still speaks for, a new order, or None to leave its command be."""
    wanted = wanted_orders(situation, request, reply, may_leave)
    wanted = {mer: order for mer, order in wanted.items() if not situation.objection(order)}
    wanted = in_turn(situation, PlanOrders(situation, reply.plan), wanted)
    spare = _spare_kw(situation, wanted)
    new = {mer: None if stands(situation, order, spare) else order for mer, order in wanted.items()}
    return with_shedding(situation, new, wanted)


def wanted_orders(
    situation: Situation, request: Request, reply: Reply, may_leave: bool
) -> dict[str, Order]:
    """The plan was made from `request.state`, and `situation.state` may be newer."""
    planned, overtaken = (
        PlanOrders(situation, reply.plan),
        situation.state.news != request.state.news,
    )
    wanted: dict[str, Order] = {}
    for route in reply.plan.routes:
        mer = route.mer
        unit, then = situation.state.fleet.get(mer), request.state.fleet[mer]
        if unit is None or _standing(unit, situation) != _standing(
            then, Situation(situation.district, request.state, request.now)
        ):
            continue
        if not unit.travelling(situation.now):
            order = _when_stopped(situation, planned, route, reply.moves[mer], may_leave)
        elif may_leave and mer in reply.diverted:
            order = _diversion(situation, mer, *reply.diverted[mer])
        elif may_leave and mer in reply.turned:
            order = _turn(situation, planned, route, reply.moves[mer])
        else:
            order = None
        if order and not (overtaken and _pointless(situation, planned, route, order)):
            wanted[mer] = order
    return wanted


def _standing(unit: MerState, situation: Situation) -> tuple[object, ...]:
    return (
        unit.station,
        unit.travelling(situation.now),
        unit.spot is None,
        unit.pin,
        unit.in_service,
    )


def _when_stopped(
    situation: Situation,
    planned: PlanOrders,
    route: Route,
    moves: tuple[Move, ...],
    may_leave: bool,
) -> Order | None:
    """A crew whose trip was called off is not left standing by the road."""
    if situation.state.fleet[route.mer].halted and may_leave and not moves:
        order = off_the_road(situation, route.mer)
        if order and not situation.objection(order):
            return order
    return planned.order(route, moves, may_leave)


def _turn(
    situation: Situation, planned: PlanOrders, route: Route, moves: tuple[Move, ...]
) -> Order | None:
    """For a MER on the road whose trip the plan gives up."""
    bound_for = situation.state.fleet[route.mer].station
    if route.legs[0].action == "travel":
        order = planned.order(route, moves, may_leave=True)
    else:
        order = None if moves else off_the_road(situation, route.mer)
    if order is None or order.station == bound_for:
        return None
    return order.but(reason=f"Give up the trip to {bound_for}: {order.reason}")


def _diversion(situation: Situation, mer: str, station: str, gain: float) -> Order | None:
    unit = situation.state.fleet[mer]
    if unit.fix is None:
        return None
    minutes = minutes_from(situation.district, situation.state, mer, unit.fix, station)
    if minutes == float("inf"):
        return None
    return Order(
        time=situation.now,
        mer=mer,
        action="go",
        station=station,
        reason=f"Turning from {unit.station} gains {gain:,.0f} weighted kWh.",
        depart=situation.now,
        arrive=after(situation.now, max(minutes, 0.1)),
    )


def _pointless(situation: Situation, planned: PlanOrders, route: Route, order: Order) -> bool:
    """Whether newer events have taken away what an order was for."""
    if order.action == "go":
        purpose = planned.purpose(route) if order.station == route.legs[0].station else None
        return bool(purpose and planned.ahead(purpose[0]).unfit(order.station, purpose[1] < 0))
    if order.action == "standby" or (model := situation.spec(order.mer)).capacity_kwh is None:
        return False
    energy = energy_at(model, situation.state.fleet[order.mer], situation.now) or 0
    return abs(energy - (route.initial.energy_kwh or 0)) > SAME_POWER * model.capacity_kwh


def _spare_kw(situation: Situation, wanted: dict[str, Order]) -> Shared:
    used: Shared = defaultdict(float)
    most = {}
    for order in wanted.values():
        for key, limit in limits(situation, order).items():
            most[key] = limit
            used[key] += order.power_kw or 0
    return {key: limit - used[key] for key, limit in most.items()}


def stands(situation: Situation, order: Order, spare: Shared | None = None) -> bool:
    """Whether the command in force is as good as the order. Keeping it draws on `spare`."""
    unit = situation.state.fleet[order.mer]
    command = unit.command
    if command is None:
        return order.action == "standby"
    if (command.action, command.station) != (
        order.action,
        order.station,
    ) or unit.answer == "decline":
        return False
    if order.action in ("standby", "go"):
        return order.action == "standby"
    assert command.power_kw and command.until and order.power_kw and order.until
    if command.until <= situation.now:
        return False
    extra = command.power_kw - order.power_kw
    if extra <= 1e-5:
        return -extra <= SAME_POWER * order.power_kw and ends_alike(situation, command, order)

    # Re-planned in mid-span, the last of a store is spread thinly over a whole new span.
    # The command in force delivers the same energy sooner.
    planned_min = max(
        minutes_between(situation.now, order.until), situation.district.settings.span_min
    )
    kw_over_plan = command.power_kw * minutes_between(situation.now, command.until) / planned_min
    if command.until > order.until or kw_over_plan > order.power_kw * (1 + 1e-6):
        return False
    shared = limits(situation, order)
    if spare is None or any(spare[key] < extra - 1e-5 for key in shared):
        return False
    for key in shared:
        spare[key] -= extra
    return True


def ends_alike(situation: Situation, command: Command, order: Order) -> bool:
    """A command is renewed near its end, and cut short only by an estimate or by its store."""
    assert command.until and order.until
    span = timedelta(minutes=situation.district.settings.span_min)
    if order.until >= command.until:
        lead = max(span, timedelta(minutes=situation.approval_min))
        return command.until - situation.now > lead or order.until - command.until < span
    runs_out = situation.runs_out(order.mer)
    if runs_out and after(runs_out, 0.01) < command.until:
        return False
    return order.until not in due_times(situation.district, situation.state, situation.now)
