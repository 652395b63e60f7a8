"""What must be opened or stood down, with no solve, and what a line that is ready waits for."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.circuit import KW, Circuit
from dispatcher.safety.exposure import Exposure, Safety
from dispatcher.safety.vetoes import against_closing, is_ready, joins, parted_by, worse_rating
from dispatcher.state.grid.live import Live


@dataclass
class Remedies:
    opens: dict[int, str] = field(default_factory=dict)  # edge: the reason for its step
    stop: dict[str, str] = field(default_factory=dict)  # MER: why
    kept: Bits = 0  # the switches whose `open` must not be withdrawn, however late it is


def remedies_of(safety: Safety) -> Remedies:
    live, found = safety.live, Remedies()
    for exposure in safety.exposures:
        _isolate(safety, exposure, found)
    for mer, hazard in ((m, h) for h in safety.hazards for m in live.mers_on(safety.around(h))):
        found.stop.setdefault(mer, f"it could liven {hazard.words}")
    for mer in live.mers_on(live.circuit.fed):
        found.stop.setdefault(mer, "the grid feeds its lines")
    found.opens |= _ending_loops(safety, bits(found.opens))
    found.opens |= _ending_overloads(safety, bits(found.opens))
    found.kept |= live.opening & (live.breached | bits(found.opens))
    return found


def _isolate(safety: Safety, exposure: Exposure, found: Remedies) -> None:
    live, words = safety.live, exposure.hazard.words
    found.kept |= bits(exposure.way) & live.opening
    if not exposure.points:
        return
    point = exposure.points[0]
    if not exposure.now and (mers := parted_by(live, 1 << point)):
        found.stop |= dict.fromkeys(mers, f"switch {live.feeder.name(point)} is to be opened")
        return
    ends = outages_on(live, exposure)
    before = f", before {' or '.join(ends)} comes back" * bool(ends)
    found.opens.setdefault(point, f"Isolate {words}{before}.")
    # While a crew travels to that switch, the tie or a quicker switch cuts the supply off.
    quickest = min(reversed(exposure.points), key=live.operate_min)
    if exposure.now and live.operate_min(quickest) < live.operate_min(point):
        found.opens.setdefault(quickest, f"Cut the supply off from {words} at once.")


def outages_on(live: Live, exposure: Exposure) -> list[str]:
    """The lines and the source whose return would complete a way."""
    feeder, state, on_way = live.feeder, live.state, bits(exposure.way)
    crossed = feeder.beside(on_way) & live.cut.dead & ~exposure.hazard.blocks
    edges = on_way | feeder.touching(crossed) & ~feeder.switches
    lines = [f"line {line}" for line in state.faults if feeder.edges([line]) & edges]
    lost = (bus for bus in state.lost_sources if has(feeder.blocks([bus]), exposure.supply))
    return [*lines, *(f"source {bus}" for bus in lost)]


def loop_points(live: Live) -> Bits:
    """A loop is broken at a tie or on the lines that it fed, and never on a healthy feeder."""
    feeder, state = live.feeder, live.state
    fed = feeder.edges(line for lines in state.fed_by_tie.values() for line in lines)
    return live.circuit.sound & (~feeder.normal | fed | feeder.edges(state.paralleled))


def _ending_loops(safety: Safety, opened: Bits) -> dict[int, str]:
    """The quickest switch that ends each loop and overloads nothing. Of equals, the tie."""
    live, feeder, found = safety.live, safety.feeder, dict[int, str]()
    if not live.loops:
        return found
    planned, circuit = feeder.edges(live.state.paralleled), live.circuit_with(opened=opened)

    def preference(edge: int) -> tuple[bool, float, bool, bool]:
        under_way, tie = has(live.opening, edge), not has(feeder.normal, edge)
        return not has(planned, edge), live.operate_min(edge), not under_way, not tie

    candidates = loop_points(live) & safety.orderable & feeder.touching(circuit.fed)
    for edge in sorted(members(candidates), key=preference):
        then = live.with_closed(circuit.sound & ~(1 << edge))
        ends_one = then.looping.bit_count() < circuit.looping.bit_count()
        if ends_one and then.fed == circuit.fed and not worse_rating(live, circuit, then, 1e-6, ()):
            brief = has(planned, edge)
            found[edge] = "End the brief parallel." if brief else "End a loop, or two supplies."
            circuit = then
    return found


def _ending_overloads(safety: Safety, opened: Bits) -> dict[int, str]:
    """Where what a tie feeds passes a rating: the quickest switch that ends it, and drops least."""
    live, found, load = safety.live, dict[int, str](), safety.live.load_kw()
    circuit = live.circuit_with(opened=opened)

    def excess(one: Circuit) -> float:
        return sum(live.overloads(one, orders=(), off=live.served_sites).values())

    while circuit.sound & ~live.feeder.normal and (over := excess(circuit)):
        options = []
        for edge, blocks in _fed_through_ties(circuit):
            left = excess(live.with_closed(circuit.sound & ~(1 << edge)))
            if has(safety.orderable, edge) and left < over - KW:
                lost = sum(load[block] for block in members(blocks))
                options.append(
                    (live.operate_min(edge), left, not has(live.opening, edge), lost, edge)
                )
        if not options:
            break
        edge, worst = min(options)[-1], live.overloads(circuit, orders=(), off=live.served_sites)
        found[edge] = f"End the overload of {live.rating_name(max(worst, key=worst.__getitem__))}."
        circuit = live.with_closed(circuit.sound & ~(1 << edge))
    return found


def _fed_through_ties(circuit: Circuit) -> Iterator[tuple[int, Bits]]:
    """Each tie that the grid is feeding through, and each edge beyond one, with what it feeds."""
    beyond, ours = circuit.beyond(0), 0
    for edge, blocks in beyond.items():
        ours |= 0 if has(circuit.feeder.normal, edge) else blocks
    return ((edge, blocks) for edge, blocks in beyond.items() if not blocks & ~ours)


@dataclass(frozen=True)
class Reclosing:
    """A faulted line that is ready to be closed."""

    line: str
    opens: Bits = 0  # the switches to open first
    blocks: Bits = 0  # what it will then join
    obstacle: str | None = None  # why it cannot be ordered, whatever is opened
    by_hand: bool = False  # no step will ever close it


def reclosings(safety: Safety) -> list[Reclosing]:
    faults = safety.live.state.faults.items()
    return [_reclosing(safety, line) for line, fault in faults if fault.ready]


def _reclosing(safety: Safety, line: str) -> Reclosing:
    """It opens nothing if it can, else the ties in its way, else the switches next to it."""
    live, feeder, own = safety.live, safety.feeder, safety.feeder.edges([line])
    if not own or not is_ready(live, edge := feeder.edge(line)):
        return Reclosing(line, by_hand=True, obstacle="it stands open, or is one switch of a gang")
    if line in live.stuck:
        return Reclosing(line, obstacle="its last step was declined or went unanswered")
    if live.state.hold and not own & live.closing:
        return Reclosing(line, obstacle="new moves are on hold")
    beyond = feeder.reach(feeder.beside(own), safety.conducting & feeder.normal)
    ties = feeder.touching(beyond & ~live.normally_fed) & ~feeder.normal
    section = feeder.reach(feeder.beside(own), safety.conducting & ~safety.orderable)
    next_to_it = feeder.touching(section & ~live.normally_fed) & ~live.joined_by(own)

    def obstacle(opens: Bits) -> str | None:
        why = against_closing(safety, edge, opens, charging=False)
        if not why and safety.needed_first(own, opens) is None:
            return "another repair would then liven a crew or a fault"
        return why

    for opens in (0, ties & safety.orderable, next_to_it & safety.orderable):
        if not (why := obstacle(opens)):
            for other in members(opens):
                if not obstacle(opens & ~(1 << other)):
                    opens &= ~(1 << other)
            return Reclosing(line, opens, joins(safety, edge, opens))
    return Reclosing(line, obstacle=why)
