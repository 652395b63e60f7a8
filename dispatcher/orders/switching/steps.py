"""How a step is published, proposed, approved or withdrawn, and what that does to the state."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal, NamedTuple

from dispatcher.bits import has, members
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.orders.situation import Situation
from dispatcher.orders.switching.safety import against_step
from dispatcher.orders.switching.sequence import Sequence
from dispatcher.state.grid.live import Live
from dispatcher.state.grid.switches import without_step
from dispatcher.state.model import State, Step, StepProposal
from dispatcher.state.stamps import put
from dispatcher.times import after

Way = Literal["open", "close"]


class Wish(NamedTuple):
    """A step that may go out."""

    line: str
    action: Way
    reason: str
    figures: dict[str, Any]  # of the power flow

    @property
    def fields(self) -> dict[str, Any]:
        return {"line": self.line, "action": self.action, "reason": self.reason, **self.figures}


def wishes(live: Live, sequence: Sequence) -> Iterator[Wish]:
    feeder, then = live.feeder, live.with_closed(live.closed ^ sequence.wanted)
    load = live.load_kw()
    for edge in members(sequence.opens):
        if has(live.unisolated, edge):
            reason = "Cut the faulted section off from the lines beside it."
        elif has(live.circuit.sound & live.breached, edge):
            reason = "End a loop, an overload, or a supply to a fault."
        elif not has(feeder.normal, edge) and not live.state.faults:
            reason = "Bring it back to normal."
        elif feeder.beside(1 << edge) & live.circuit.fed:
            reason = "Part the lines here: those beyond are not to be fed this way."
        else:
            reason = "Bound the load that is to be picked up."
        yield from _for_each_line(live, sequence, edge, "open", reason)
    for edge in members(sequence.closes):
        without = live.with_closed(then.sound & ~(1 << edge))
        if dark := then.fed & ~without.fed & ~live.circuit.fed:
            kw = sum(load[block] for block in members(dark))
            reason = f"Bring the grid to {kw:,.0f} kW at bus {feeder.label(dark)}."
        elif live.state.faults or live.state.lost_sources or not has(feeder.normal, edge):
            reason = "Join the lines that are to be lit together."
        else:
            reason = "Bring it back to normal."
        yield from _for_each_line(live, sequence, edge, "close", reason)


def _for_each_line(
    live: Live, sequence: Sequence, edge: int, action: Way, reason: str
) -> Iterator[Wish]:
    lines = live.feeder.to_move(edge, action == "close", live.state.switched)
    figures = sequence.figures.get(edge, {})
    if figures.get("checked") is False:
        reason += " It has NOT been checked by the power flow."
    for line in lines:
        others = " and ".join(other for other in lines if other != line)
        if (step := live.state.steps.get(line)) is None or step.action != action:
            together = f" Operate it as one with {others}." * bool(others)
            yield Wish(line, action, reason + together, figures)


def issue(state: State, now: datetime, wish: Wish) -> tuple[State, Step]:
    step = Step(step=state.step + 1, time=now, **wish.fields)
    steps, proposals = put(state.steps, step.line, step), put(state.step_proposals, step.line, None)
    return state.but(step=step.step, steps=steps, step_proposals=proposals), step


def withdraw(state: State, now: datetime, old: Step, why: str) -> tuple[State, Step]:
    """Until this is answered, or has lapsed, the old step may still be carried out."""
    reason = f"Do not {old.action} it after all: {why}."
    step = Step(
        step=state.step + 1,
        time=now,
        line=old.line,
        action="withdraw",
        reason=reason,
        withdraws=old.step,
    )
    state = without_step(state, old)
    return state.but(step=step.step, steps=put(state.steps, old.line, step)), step


def propose(situation: Situation, wish: Wish) -> tuple[State, StepProposal | None]:
    """Unless the same proposal is open."""
    state, now, old = situation.state, situation.now, situation.state.step_proposals.get(wish.line)
    if old and old.action == wish.action and old.expires > now:
        return state, None
    expires = after(now, situation.district.settings.proposal_ttl_min)
    proposal = StepProposal(proposal=state.proposals + 1, time=now, expires=expires, **wish.fields)
    proposals = put(state.step_proposals, wish.line, proposal)
    return state.but(proposals=proposal.proposal, step_proposals=proposals), proposal


def approved(situation: Situation, number: int) -> list[StepProposal]:
    """Any open proposal of this number, with the rest of its gang. Refuses a stale one."""
    live, proposals = situation.live, situation.state.step_proposals.values()
    proposal = next((p for p in proposals if p.proposal == number), None)
    if proposal is None:
        return []
    edge, closing = live.feeder.edge(proposal.line), proposal.action == "close"
    if proposal.expires <= situation.now:
        why: str | None = f"it expired at {situation.face(proposal.expires)}"
    elif proposal.line not in live.feeder.to_move(edge, closing, live.state.switched):
        why = "the switch has been moved already"
    elif situation.state.hold and (closing or not has(live.breached, edge)):
        why = "new moves are on hold"
    else:
        why = against_step(live, edge, closing)
    if why:
        raise Refusal(f"proposal {number} is stale: {why}")
    return [other for other in proposals if other.line in live.feeder.names(edge)]


def overdue_at(district: DistrictIndex, state: State, step: Step) -> datetime:
    """A step that has been acknowledged is given twice as long. A withdrawal outlasts its step."""
    minutes = district.settings.unanswered_min * (1 + (step.step in state.acknowledged))
    minutes += district.grid.operate_min[district.grid.lines.names.index[step.line]]
    return after(step.time, float(minutes))


def unsafe(live: Live) -> tuple[Step, str] | None:
    """The newest close under way that news has made unsafe, and why."""
    for step in sorted(live.state.steps.values(), key=lambda step: -step.step):
        edge = live.feeder.edge(step.line)
        if step.action == "close" and (why := against_step(live, edge, closing=True)):
            return step, why
    return None
