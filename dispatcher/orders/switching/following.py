"""Following a plan by stages: the steps and the orders that it allows, as things stand."""

from dataclasses import replace

from dispatcher.bits import has
from dispatcher.horizon.plan import Operation
from dispatcher.orders.changes import wanted_orders
from dispatcher.orders.chargers import in_turn
from dispatcher.orders.from_plan import PlanOrders
from dispatcher.orders.replan import Reply, Request
from dispatcher.orders.situation import Situation
from dispatcher.orders.switching.desk import Done, carry_out, lights_new_lines
from dispatcher.orders.switching.intent import Intent
from dispatcher.orders.switching.sequence import sequence_of
from dispatcher.orders.switching.teams import releasable
from dispatcher.state.grid.live import Live
from dispatcher.state.model import Order


def follow(
    situation: Situation, request: Request, reply: Reply, may_leave: bool, provisional: bool
) -> tuple[Done, dict[str, Order | None]]:
    """A `provisional` plan sends no crew to a switch, and takes no MER from its customers.

    Nor does it give a charger what a close may need. One that has yet to be put to the power flow
    only ends breaches.
    """
    live, intent = situation.live, reply.intent
    if intent is None or not intent.holds_in(situation.state):
        return Done(situation.state, situation.now), {}
    wanted = wanted_orders(situation, request, reply, may_leave)
    awaits_check = reply.awaits_check
    if provisional or awaits_check:
        serving = {command.mer for command in live.working if command.action == "serve"}
        wanted = {m: o for m, o in wanted.items() if o.action != "go" or m not in serving}
        rated = {m for m, o in wanted.items() if o.action == "charge" and live.is_rated(o.station)}
        wanted = {mer: order for mer, order in wanted.items() if mer not in rated}
        intent = _without_new_steps(live, intent, remote=not awaits_check)
    if awaits_check:
        wanted = {}
    turns = in_turn(situation, PlanOrders(situation, reply.plan), wanted)
    wanted |= {mer: order for mer, order in turns.items() if not live.is_rated(order.station)}
    starting = (order for order in wanted.values() if lights_new_lines(situation, order))
    sequence = sequence_of(situation.safety, intent, [order.station for order in starting])
    done = carry_out(situation, sequence, withdrawing=not awaits_check)
    return done, releasable(replace(situation, state=done.state), intent, sequence, wanted)


def _without_new_steps(live: Live, intent: Intent, remote: bool) -> Intent:
    """Only what is under way or may end a breach; and, if `remote`, what needs no crew."""

    def goes_out(move: Operation) -> bool:
        edge, step = live.feeder.edge(move.line), live.state.steps.get(move.line)
        under_way = move.line in live.state.step_proposals or bool(step and not step.withdraws)
        urgent = move.action == "open" and has(live.breached, edge)
        return under_way or urgent or (remote and not live.operate_min(edge))

    return replace(intent, due=tuple(filter(goes_out, intent.due)))
