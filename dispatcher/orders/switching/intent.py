"""What a plan wants of the switches now. It holds while the steps are carried out one by one."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from dispatcher.bits import members
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.plan import Operation, Plan
from dispatcher.horizon.switching.outlook import held_spans
from dispatcher.safety.exposure import Safety
from dispatcher.safety.remedies import Reclosing, reclosings
from dispatcher.safety.tags import could_narrow
from dispatcher.state.grid.live import Live
from dispatcher.state.model import State
from dispatcher.times import after


@dataclass(frozen=True)
class Intent:
    due: tuple[Operation, ...]  # to be ordered now, so as to be done in time
    later: tuple[Operation, ...]  # the first of each other switch
    first_span: dict[str, bool]  # as `State.switched`, in the plan's first span
    switched: dict[str, bool]  # the same once all that is due, and all that goes with it, is done
    outages: tuple[set[str], set[str]]  # the lines and the sources that it takes to be out
    restraints: object
    exact: bool  # it holds for no other outages, since a power flow has passed it for these
    until: datetime  # the end of its first span, by when there is another plan
    held: Mapping[str, str] = field(default_factory=dict)  # a close, and why the power flow bars it
    never_parallel: Container[tuple[str, str]] = ()  # a close, and an open that must come first

    def holds_in(self, state: State) -> bool:
        """Other news leaves it worth following, since each step is checked as it goes out."""
        lines, sources = self.outages
        still_out = lines <= state.faults.keys() and sources <= state.lost_sources.keys()
        if self.exact and self.outages != (set(state.faults), set(state.lost_sources)):
            return False
        return still_out and self.restraints == _restraints(state)

    def foresaw(self, lines: Iterable[str]) -> bool:
        """Whether the plan itself moves these switches."""
        return {move.line for move in (*self.due, *self.later)}.issuperset(lines)


def intent_of(district: DistrictIndex, state: State, now: datetime, plan: Plan) -> Intent:
    held, index = held_spans(district, state, now, plan.spans), district.grid.lines.names.index
    firsts = {move.line: move for move in reversed(plan.switching or ())}
    live = (safety := Safety(Live(district, state, now))).live
    ready = [each for each in reclosings(safety) if not each.obstacle]
    wanted = (move for move in firsts.values() if not _is_in_the_way(live, ready, move))
    moves = sorted(wanted, key=lambda move: (move.span, move.line))
    due = tuple(m for m in moves if m.span <= held[index[m.line]] + 1 and m.line not in live.stuck)
    next_up = (move for move in moves if move.span == held[index[move.line]] + 2 > 2)
    due += tuple(m for m in next_up if m.line not in live.stuck and _is_harmless(live, plan, m))
    due += tuple(m for m in moves if m not in due and _completes_a_transfer(live, due, m))
    # Once a crew has its points, nothing is lit inside them, so an open there cannot wait.
    nearer = set(live.names(could_narrow(safety))) - set(live.stuck) - {m.line for m in due}
    due += tuple(m for m in moves if m.action == "open" and m.line in nearer)
    at_once = {move.line: move.action == "open" for move in due if move.span == 1}
    later = tuple(move for move in moves if move not in due)
    outages, until = (set(state.faults), set(state.lost_sources)), after(now, plan.span_min)
    checked = plan.checked if district.has_model else None
    due += tuple(m.but(checked=checked) for m in _regangings(live))
    last = max((move.span for move in due), default=0)
    done = {m.line: m.action == "open" for m in (*due, *(m for m in later if m.span == last))}
    return Intent(
        (*due, *_reclosings(live, ready)),
        later,
        state.switched | at_once,
        state.switched | done,
        outages,
        _restraints(state),
        bool(checked),
        until,
    )


def _restraints(state: State) -> object:
    ready = [(line, state.switched.get(line)) for line, out in state.faults.items() if out.ready]
    zones = [site.zone for site in state.clearances if site.zone]
    return state.hold, state.locked, zones, state.stuck, state.suspects, ready


def _completes_a_transfer(live: Live, due: tuple[Operation, ...], move: Operation) -> bool:
    """With `attend` or `brief_parallel`, the close of a transfer is seen to before its open is."""
    settings, ends = live.district.settings, live.feeder.beside(live.feeder.edges([move.line]))
    with_an_open = any(other.action == "open" and other.span >= move.span for other in due)
    takes_over = move.action == "close" and not ends & ~live.circuit.fed and with_an_open
    return (
        (settings.attend or settings.brief_parallel) and takes_over and move.line not in live.stuck
    )


def _is_in_the_way(live: Live, ready: list[Reclosing], move: Operation) -> bool:
    """Whether it closes a tie that a line which is ready may have to open again."""
    feeder = live.feeder
    ends = feeder.beside(feeder.edges([move.line]) & ~feeder.normal) & ~live.normally_fed
    return move.action == "close" and any(each.blocks & ends for each in ready)


def _reclosings(live: Live, ready: list[Reclosing]) -> Iterator[Operation]:
    """No plan has these, since a plan takes a line to be out until its repair."""
    for each in ready:
        for line in live.names(each.opens):
            yield Operation(span=1, line=line, action="open")
        yield Operation(span=1, line=each.line, action="close")


def _regangings(live: Live) -> Iterator[Operation]:
    """Where one switch of a gang will not move, the others go back, so as to split no supply."""
    feeder, state = live.feeder, live.state
    for edge in members(live.split & feeder.edges(state.stuck)):
        closing = state.stuck.keys().isdisjoint(feeder.to_move(edge, True, state.switched))
        lines = feeder.to_move(edge, closing, state.switched)
        if state.stuck.keys().isdisjoint(lines):
            for line in lines:
                yield Operation(span=1, line=line, action="close" if closing else "open")


def _is_harmless(live: Live, plan: Plan, move: Operation) -> bool:
    """Whether it opens a part that stays dark until then anyway.

    A MER arrives up to a span sooner than planned, so such a manual open is ordered a span early.
    """
    feeder = live.feeder
    closing = feeder.edges(
        m.line for m in plan.switching or () if m.span < move.span and m.action == "close"
    )
    circuit = live.with_closed(live.closed | closing)
    part = feeder.reach(feeder.beside(feeder.edges([move.line])), circuit.sound)
    lit = circuit.fed
    for leg in (leg for route in plan.routes for leg in route.legs):
        if any(kw > 0 for kw in (leg.power_kw or ())[: max(move.span - leg.first, 0)]):
            lit |= live.lights(leg.station, circuit) * (not live.district.feeds_site(leg.station))
    return move.action == "open" and not part & lit
