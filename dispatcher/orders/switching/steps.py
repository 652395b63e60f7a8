"""The steps that may go out, with their reasons; and how one is proposed and approved."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from dispatcher.bits import has, members
from dispatcher.errors import Refusal
from dispatcher.orders.situation import Situation
from dispatcher.orders.switching.sequence import Sequence
from dispatcher.safety.exposure import Safety
from dispatcher.safety.vetoes import against_step
from dispatcher.state.grid.live import Live
from dispatcher.state.model import State, StepAction, StepProposal
from dispatcher.state.stamps import put
from dispatcher.times import after


class Wish(NamedTuple):
    """A step that may go out."""

    line: str
    action: StepAction
    reason: str
    figures: Mapping[str, Any] = MappingProxyType({})  # of the power flow
    then_open: str | None = None
    ends_outage: bool | None = None

    @property
    def fields(self) -> dict[str, Any]:
        own = self._asdict()
        return {**own.pop("figures"), **own}


def wishes(safety: Safety, sequence: Sequence) -> Iterator[Wish]:
    live = safety.live
    for edge in members(sequence.attends):
        reason = "Go to this switch, and say when you are there. Do not move it until told to."
        yield from for_each_line(live, edge, Wish("", "attend", reason))
    for edge in members(sequence.opens):
        wish = Wish("", "open", _why_open(safety, edge), sequence.figures.get(edge, {}))
        yield from for_each_line(live, edge, wish)
    for edge in members(sequence.closes):
        reason, figures = _why_close(live, sequence, edge), sequence.figures.get(edge, {})
        opener, ready = sequence.then_open.get(edge), has(live.cut.lines, edge) or None
        yield from for_each_line(live, edge, Wish("", "close", reason, figures, opener, ready))


def _why_open(safety: Safety, edge: int) -> str:
    live, feeder = safety.live, safety.feeder
    if has(live.unisolated(live.cut), edge):
        return "Cut the faulted section off from the lines beside it."
    for hazard in safety.hazards:
        if hazard.blocks & feeder.beside(1 << edge):
            return f"Keep {hazard.words} apart from what is to be lit."
    if has(live.circuit.sound & live.breached, edge):
        return "End a loop or an overload."
    if not has(feeder.normal, edge) and all(fault.ready for fault in live.state.faults.values()):
        drops = live.circuit.fed & ~live.circuit_with(opened=1 << edge).fed
        then = " The load beyond it is dark until a later step closes." * bool(drops)
        return f"Bring it back to normal.{then}"
    if feeder.beside(1 << edge) & live.circuit.fed:
        return "Part the lines here: those beyond are not to be fed this way."
    return "Bound the load that is to be picked up."


def _why_close(live: Live, sequence: Sequence, edge: int) -> str:
    feeder, state = live.feeder, live.state
    opener = sequence.then_open.get(edge)
    brief = f"This is a brief parallel: {opener} is opened straight after." if opener else ""
    if has(live.cut.lines, edge):
        return f"Its work is finished, so close it, and report that as its repair. {brief}".strip()
    if brief:
        return f"Take the load over. {brief}"
    then = live.with_closed(live.closed ^ sequence.wanted)
    if dark := then.fed & ~live.with_closed(then.sound & ~(1 << edge)).fed & ~live.circuit.fed:
        load = live.load_kw()
        kw = sum(load[block] for block in members(dark))
        others = ", together with other steps" * bool(dark & ~live.circuit_with(1 << edge).fed)
        bus = feeder.label(dark)
        return f"Bring the grid to {kw:,.0f} kW at bus {bus}{others}.{up_to(live, dark)}"
    if state.faults or state.lost_sources or not has(feeder.normal, edge):
        return "Join the lines that are to be lit together."
    return "Bring it back to normal."


def up_to(live: Live, blocks: int) -> str:
    """A sentence for an order that livens these blocks, if they end at a faulted line."""
    edges = live.feeder.touching(blocks) & live.closed
    faults = " and ".join(line for line in live.state.faults if live.feeder.edges([line]) & edges)
    return f" This livens up to the fault on {faults}, which must be cut clear." * bool(faults)


def for_each_line(live: Live, edge: int, wish: Wish) -> Iterator[Wish]:
    """The wish for each line of a gang that has no such step yet."""
    closing = wish.action == "close" or (wish.action == "attend" and not has(live.closed, edge))
    lines, reason = live.to_move(edge, closing), wish.reason
    if wish.figures.get("checked") is False:
        reason += " It has NOT been checked by the power flow."
    for line in lines[:1] if wish.action == "attend" else lines:
        others = " and ".join(other for other in lines if other != line)
        if (step := live.state.steps.get(line)) is None or step.action != wish.action:
            together = f" Operate it as one with {others}." * bool(others)
            yield wish._replace(line=line, reason=reason + together)


def propose(situation: Situation, wish: Wish) -> tuple[State, StepProposal | None]:
    """Unless the same proposal is open."""
    state, now, old = situation.state, situation.now, situation.state.step_proposals.get(wish.line)
    if old and (old.action, old.then_open) == (wish.action, wish.then_open) and old.expires > now:
        return state, None
    expires = after(now, situation.district.settings.proposal_ttl_min)
    proposal = StepProposal(proposal=state.proposals + 1, time=now, expires=expires, **wish.fields)
    proposals = put(state.step_proposals, wish.line, proposal)
    return state.but(proposals=proposal.proposal, step_proposals=proposals), proposal


def approved(situation: Situation, number: int) -> list[Wish]:
    """Any open proposal of this number, with the rest of its gang. Refuses a stale one."""
    live, proposals = situation.live, situation.state.step_proposals.values()
    proposal = next((p for p in proposals if p.proposal == number), None)
    if proposal is None:
        return []
    if not live.feeder.edges([proposal.line]):
        raise Refusal(f"proposal {number} is stale: the line has been reported open")
    edge, closing = live.feeder.edge(proposal.line), proposal.action == "close"
    if proposal.expires <= situation.now:
        why: str | None = f"it expired at {situation.face(proposal.expires)}"
    elif proposal.action != "attend" and proposal.line not in live.to_move(edge, closing):
        why = "the switch has been moved already"
    elif situation.state.hold and (proposal.action != "open" or not has(live.breached, edge)):
        why = "new moves are on hold"
    else:
        why = against_step(situation.safety, proposal)
    if closing and not why and situation.safety.needed_first(1 << edge) != 0:
        why = "a repair could then liven a crew or a fault"
    if why:
        raise Refusal(f"proposal {number} is stale: {why}")
    gang = (other for other in proposals if other.line in live.feeder.names(edge))
    return [Wish(p.line, p.action, p.reason, p.figures, p.then_open, p.ends_outage) for p in gang]
