"""The steps that may be published now, and the MERs that must stop for the rest."""

from dataclasses import dataclass, field
from typing import Any

from dispatcher.bits import Bits, has, members
from dispatcher.horizon.plan import Operation
from dispatcher.orders.switching.intent import Intent
from dispatcher.orders.switching.safety import against_closing, joins, parted_by
from dispatcher.state.grid.live import Live


@dataclass
class Sequence:
    opens: Bits = 0
    closes: Bits = 0
    wanted: Bits = 0  # every switch that is to be moved now, whether or not it can be yet
    stop: dict[str, str] = field(default_factory=dict)  # MER: what waits for it to be off
    figures: dict[int, dict[str, Any]] = field(default_factory=dict)  # by edge, of the power flow


def sequence_of(live: Live, intent: Intent) -> Sequence:
    feeder, moves = live.feeder, (*intent.later, *intent.due)
    found = Sequence(figures={feeder.edge(move.line): move.figures for move in moves})
    ordered = {line for line, step in live.state.steps.items() if not step.withdraws}

    def under_way(edge: int, closing: bool) -> bool:
        return ordered.issuperset(feeder.to_move(edge, closing, live.state.switched))

    closes = [move for move in intent.due if move.action == "close"]
    opens = feeder.edges(move.line for move in intent.due if move.action == "open") & live.closed
    # The slowest first, so that none is kept waiting by a quick one that could have followed it.
    closes.sort(key=lambda move: -feeder.operate_min(live.feeder.edge(move.line)))
    for move in closes:
        edge = live.feeder.edge(move.line)
        if has(live.closed & ~live.split | found.wanted, edge):
            continue
        found.wanted |= 1 << edge
        if under_way(edge, closing=True):
            continue
        first = _opens_before(live, intent, move, opens, found.closes)
        if first is None:
            continue
        opens |= first
        if first:
            continue
        # A MER that the opens will cut off from it need not stop.
        for mer in live.mers_on(joins(live, edge, opens, found.closes)):
            found.stop.setdefault(mer, f"switch {move.line} is to be closed")
        part = joins(live, edge, 0, found.closes)
        if against_closing(live, edge, 0, found.closes):  # only chargers can be in its way now
            for command in (c for c in live.working if c.action == "charge"):
                if has(part, live.block(command.station, charging=True)):
                    found.stop.setdefault(command.mer, f"switch {move.line} is to be closed")
        elif not live.mers_on(part):
            found.closes |= 1 << edge

    found.wanted |= opens
    for edge in (edge for edge in members(opens) if not under_way(edge, closing=False)):
        mers = parted_by(live, found.opens | 1 << edge)
        for mer in mers:
            found.stop.setdefault(mer, f"switch {feeder.name(edge)} is to be opened")
        found.opens |= (not mers) << edge
    return found


def _opens_before(
    live: Live, intent: Intent, move: Operation, due: Bits, closed: Bits
) -> Bits | None:
    """The fewest of the plan's opens that make a close safe, or None if they would not.

    A manual close is ordered ahead of its span, so opens that are not due yet are brought forward.
    """
    edge = live.feeder.edge(move.line)
    part = joins(live, edge, 0, closed)
    near, planned = live.closed & live.feeder.touching(part), 0
    if live.district.has_model and part & live.circuit.fed:
        # The power flow has passed the state with all of them open, and no other.
        opens = (m for m in (*intent.due, *intent.later) if m.action == "open")
        planned = live.feeder.edges(m.line for m in opens if m.span <= move.span) & near
    if not (planned or against_closing(live, edge, 0, closed, charging=False)):
        return 0
    coming = (m.line for m in intent.later if m.action == "open" and m.span <= move.span)
    early = live.feeder.edges(line for line in coming if line not in live.stuck)
    needed = (due | early) & near
    if planned & ~needed or against_closing(live, edge, needed, closed, charging=False):
        return None
    for other in members(needed & ~due & ~planned):
        if not against_closing(live, edge, needed & ~(1 << other), closed, charging=False):
            needed &= ~(1 << other)
    return needed
