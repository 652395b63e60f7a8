"""The steps that may be published now, and the MERs that must stop for the rest."""

from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any

from dispatcher.bits import Bits, bits, has, members
from dispatcher.horizon.plan import Operation
from dispatcher.orders.switching.intent import Intent
from dispatcher.safety.exposure import Safety
from dispatcher.safety.vetoes import against_closing, joins, parted_by


@dataclass
class Sequence:
    opens: Bits = 0
    closes: Bits = 0
    attends: Bits = 0
    wanted: Bits = 0  # every switch that is to be moved now, whether or not it can be yet
    planned: Bits = 0  # every switch that is to be moved, now or later
    then_open: dict[int, str] = field(default_factory=dict)  # by close, in a brief parallel
    stop: dict[str, str] = field(default_factory=dict)  # MER: what waits for it to be off
    blocked: dict[str, str] = field(default_factory=dict)  # switch: why no open makes it safe
    figures: dict[int, dict[str, Any]] = field(default_factory=dict)  # by edge, of the power flow


def sequence_of(safety: Safety, intent: Intent, serving: list[str]) -> Sequence:
    """`serving` are the stations at which MERs are to feed the lines."""
    return _Sequencing(safety, intent).run(serving)


class _Sequencing:
    def __init__(self, safety: Safety, intent: Intent) -> None:
        self._safety, self._live, self._intent = safety, safety.live, intent
        feeder, moves = safety.feeder, (*intent.later, *intent.due)
        figures = {feeder.edge(move.line): move.figures for move in moves}
        self._found = Sequence(figures=figures, planned=bits(figures))
        opens = feeder.edges(move.line for move in intent.due if move.action == "open")
        self._opens = opens & self._live.closed & ~feeder.edges(self._live.state.unsettled)
        steps = self._live.state.steps.values()
        self._after_a_close = feeder.edges(step.then_open for step in steps if step.then_open)
        self._needs: dict[int, Bits] = {}  # by close: the opens that must come first
        self._unattended: Bits = 0  # the closes that wait for someone to reach a switch

    def run(self, serving: list[str]) -> Sequence:
        live, feeder, found = self._live, self._live.feeder, self._found
        closes = [move for move in self._intent.due if move.action == "close"]
        # The slowest first, so that none is kept waiting by a quick one that could have followed.
        for move in sorted(closes, key=lambda move: -live.operate_min(feeder.edge(move.line))):
            edge = feeder.edge(move.line)
            if move.line in self._intent.held:
                found.blocked[move.line] = self._intent.held[move.line]
            elif live.to_move(edge, closing=True) and not has(found.wanted, edge):
                found.wanted |= 1 << edge
                if not self._under_way(edge, "close"):
                    self._close(move, edge)
        if serving and not live.state.hold:
            self._opens |= self._safety.needed_first(0, self._opens, serving) or 0

        found.wanted |= self._opens
        for edge in members(self._opens & ~self._after_a_close & ~self._too_soon()):
            if not self._under_way(edge, "open"):
                mers = parted_by(live, found.opens | 1 << edge)
                self._stop(mers, f"switch {feeder.name(edge)} is to be opened")
                found.opens |= (not mers) << edge
        return found

    def _under_way(self, edge: int, action: str) -> bool:
        steps = (self._live.state.steps.get(n) for n in self._live.to_move(edge, action == "close"))
        return all(step and step.action == action for step in steps)

    def _stop(self, mers: list[str], why: str) -> None:
        self._found.stop = dict.fromkeys(mers, why) | self._found.stop

    def _close(self, move: Operation, edge: int) -> None:
        """Add the close, or else whatever has to come before it."""
        safety, live, found = self._safety, self._live, self._found
        if (first := self._opens_before(move, edge)) is None:
            if not has(live.cut.edges, edge):  # else it is only ahead of the repair that it follows
                why = against_closing(safety, edge, self._opens, found.closes, charging=False)
                found.blocked[move.line] = why or "a repair could then liven a crew or a fault"
            return
        self._opens |= first
        self._needs[edge], drops = first, self._dropping(first)
        # A MER that the opens will cut off from it need not stop.
        mers = live.mers_on(joins(safety, edge, self._opens, found.closes))
        opener = self._ends_a_parallel(edge, drops)
        at_work = any(command.mer in mers for command in live.working)
        attended = live.district.settings.attend and (drops or at_work)
        awaited = opener or (1 << edge & ~live.cut.lines if attended else 0)
        self._after_a_close |= opener
        if any(map(live.operate_min, members(awaited))):  # nobody is at that switch yet
            self._unattended |= 1 << edge
            found.attends |= awaited
            return
        awaits = members(live.feeder.edges(move.after or ()))
        if first & ~opener or any(live.to_move(other, closing=True) for other in awaits):
            return

        self._stop(mers, f"{move.line} is to be closed")
        part = joins(safety, edge, 0, found.closes)
        if against_closing(safety, edge, 0, found.closes, then_open=opener):
            # By now, only chargers can be in its way.
            charging = (c for c in live.working if c.action == "charge")
            inside = [c.mer for c in charging if has(part, live.block(c.station, charging=True))]
            self._stop(inside, f"{move.line} is to be closed")
        elif not live.mers_on(part):
            found.closes |= 1 << edge
            if opener:
                found.then_open[edge] = live.feeder.name(next(members(opener)))

    def _dropping(self, opens: Bits) -> Bits:
        """Those of these switches that are carrying power."""
        live = self._live
        return bits(e for e in members(opens) if not live.feeder.beside(1 << e) & ~live.lit)

    def _too_soon(self) -> Bits:
        """The opens that would leave lit load dark while its close waits for something else."""
        live, needs, held = self._live, self._needs, 0
        if self._unattended:
            relit = live.circuit_with(bits(needs) & ~self._unattended, self._opens).fed
            for edge in (e for c in members(self._unattended) for e in members(needs[c])):
                dropped = live.circuit.fed & ~live.still_fed(1 << edge)
                held |= (not dropped or bool(dropped & ~relit)) << edge
            held = self._dropping(held)
        for _ in needs if held else ():  # a close that needs one of those has to wait as well
            held = reduce(or_, (self._dropping(first) for first in needs.values() if first & held))
        for first in needs.values():
            slowest = max(map(live.operate_min, members(first)), default=0)
            held |= bits(e for e in members(self._dropping(first)) if live.operate_min(e) < slowest)
        return held & ~live.breached

    def _ends_a_parallel(self, edge: int, drops: Bits) -> Bits:
        """The open that may come after a close, so that a transfer leaves nobody dark; or none."""
        live, feeder = self._live, self._live.feeder
        if not live.district.settings.brief_parallel:
            return 0
        for other in members(drops & self._safety.orderable & ~live.opening):
            unsound = (feeder.name(edge), feeder.name(other)) in self._intent.never_parallel
            if unsound or (live.closed | 1 << edge) & feeder.crossed:
                continue
            apart = live.circuit_with(opened=1 << other).fed
            after = live.circuit_with(1 << edge, 1 << other).fed
            if apart != live.circuit.fed and not live.circuit.fed & ~after:
                return 1 << other
        return 0

    def _opens_before(self, move: Operation, edge: int) -> Bits | None:
        """The opens that make a close safe, or None if those of the plan would not.

        A manual close is ordered ahead of its span, so opens that are not due are brought forward.
        """
        safety, live, feeder = self._safety, self._live, self._live.feeder
        closed, intent = self._found.closes, self._intent

        def is_safe(opened: Bits) -> bool:
            return not against_closing(safety, edge, opened, closed, charging=False)

        part = joins(safety, edge, 0, closed)
        near = feeder.touching(part) & (safety.orderable | live.opening)
        opens = (m for m in (*intent.due, *intent.later) if m.action == "open")
        planned = feeder.edges(m.line for m in opens if m.span <= move.span) & near
        # The power flow has passed the state with all of them open, and no other.
        solved = planned if live.district.has_model and part & live.circuit.fed else 0
        needed = 0
        if solved or not is_safe(0):
            needed = (self._opens | planned | live.opening) & near
            if not is_safe(needed):
                return None
            for other in members(needed & ~solved):
                if is_safe(needed & ~(1 << other)):
                    needed &= ~(1 << other)
        points = safety.needed_first(1 << edge, needed)
        return None if points is None else needed | points
