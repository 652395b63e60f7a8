"""Following a plan by stages: the steps and the orders that it allows, as things stand."""

from dataclasses import replace

from dispatcher.bits import has
from dispatcher.orders.changes import wanted_orders
from dispatcher.orders.chargers import in_turn
from dispatcher.orders.from_plan import PlanOrders
from dispatcher.orders.replan import Reply, Request
from dispatcher.orders.situation import Situation
from dispatcher.orders.switching.desk import Done, carry_out
from dispatcher.orders.switching.intent import Intent
from dispatcher.orders.switching.sequence import sequence_of
from dispatcher.orders.switching.teams import releasable
from dispatcher.state.grid.live import Live
from dispatcher.state.model import Order


def follow(
    situation: Situation, request: Request, reply: Reply, may_leave: bool, provisional: bool
) -> tuple[Done, dict[str, Order | None]]:
    """A `provisional` plan sends no crew to a switch, and takes no MER from its customers."""
    live, intent = situation.live, reply.intent
    if intent is None or not intent.holds_in(situation.state):
        return Done(situation.state, situation.now), {}
    wanted = wanted_orders(situation, request, reply, may_leave)
    if provisional:
        serving = {command.mer for command in live.working if command.action == "serve"}
        wanted = {m: o for m, o in wanted.items() if o.action != "go" or m not in serving}
        intent = _without_new_errands(live, intent)
    turns = in_turn(situation, PlanOrders(situation, reply.plan), wanted)
    wanted |= {mer: order for mer, order in turns.items() if not live.is_rated(order.station)}
    sequence = sequence_of(live, intent)
    done = carry_out(situation, sequence)
    return done, releasable(replace(situation, state=done.state), intent, sequence, wanted)


def _without_new_errands(live: Live, intent: Intent) -> Intent:
    """Only what is by remote control, is under way, or may end a breach."""

    def goes_out(line: str) -> bool:
        edge, step = live.feeder.edge(line), live.state.steps.get(line)
        under_way = step is not None and not step.withdraws
        return under_way or not live.feeder.operate_min(edge) or has(live.breached, edge)

    return replace(intent, due=tuple(move for move in intent.due if goes_out(move.line)))
