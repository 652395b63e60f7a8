"""Why a step or a `serve` could do harm, if it could in any state that fits the reports."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.circuit import KW, Circuit
from dispatcher.safety.exposure import Safety
from dispatcher.safety.hazards import Hazard, tripped_sites
from dispatcher.state.forecast import spec
from dispatcher.state.grid.clearances import work_buses
from dispatcher.state.grid.live import Live, Team
from dispatcher.state.model import Order, Step, StepProposal

LEAST_SHED_KW = 0.05
_SLACK = 1e-6  # share by which kW that should be equal may differ
_MOST_UNSURE = 5  # switches of one part, for which every combination of positions is tried


def joins(safety: Safety, edge: int, opened: Bits = 0, closed: Bits = 0) -> Bits:
    """The part that closing an edge may make, once these others are opened and closed."""
    then = safety.supposing(closed | 1 << edge, opened & ~(1 << edge))
    return safety.feeder.reach(safety.feeder.beside(1 << edge), then.conducting)


def is_ready(live: Live, edge: int) -> bool:
    """Whether it is a faulted line whose work is finished, and which waits to be closed."""
    faults = (live.state.faults.get(line) for line in live.feeder.names(edge))
    return has(live.cut.lines & live.closed, edge) and all(out and out.ready for out in faults)


def against_closing(
    safety: Safety,
    edge: int,
    opened: Bits = 0,
    closed: Bits = 0,
    charging: bool = True,
    then_open: Bits = 0,
) -> str | None:
    """Why an edge must not be closed, if it must not. MERs are for the caller to ask about.

    Without `charging`, the chargers at work are taken to have stopped. In a brief parallel, the
    switch `then_open` is closed still, but loops and ratings are judged as if it were open.
    """
    live, feeder, ready = safety.live, safety.feeder, is_ready(safety.live, edge)
    locked = has(feeder.edges(live.state.locked), edge) or feeder.grid.locked[feeder.line[edge]]
    if locked and not ready:
        return "it is locked"
    if has(feeder.edges(live.state.unsettled), edge):
        return "it has not been reported since its last step was withdrawn"
    if not ready and (has(live.cut.edges, edge) or live.cut.gaps.intersection(feeder.lines[edge])):
        return "a fault has taken it out, or the section beside it"
    part = joins(safety, edge, opened, closed)
    for site in live.state.clearances if part & live.covered else ():
        if part & bits(feeder.of_bus[work_buses(live.district, site)]):
            return f"a crew has a clearance at {site}, on the lines that it joins"
    for zone in (each for each in safety.hazards if each.kind == "zone" and each.blocks & part):
        return f"it joins {zone.words}"
    if hazard := _livened(safety.supposing(closed | 1 << edge, opened & ~(1 << edge)), edge):
        return f"it could {'join' if hazard.kind == 'source' else 'liven'} {hazard.words}"
    if then_open and feeder.beside(1 << edge) & ~live.circuit_with(1 << edge, opened).fed:
        return "it is no longer a transfer between two supplies"

    closes, opened = (live.closing | closed) & ~(1 << edge), opened | then_open
    before, after = _either_way(live, edge, closes, opened)
    if part & live.disputed & after.fed & ~before.fed:
        return "reports disagree on whether the grid feeds the lines beyond it"
    if not ready and live.short(after.fed & ~before.fed, after, live.sources, closes | 1 << edge):
        return "it would not bring every phase that the load beyond it needs"
    minutes = live.operate_min(edge) + live.district.settings.span_min
    orders, near = live.working if charging else (), feeder.touching(part) & ~opened & ~(1 << edge)
    for moved in _combinations((closes | live.may_open) & near):
        shut, parted = closes & (moved | ~near), opened | moved & live.may_open
        before, after = _either_way(live, edge, shut, parted)
        if after.looping.bit_count() > before.looping.bit_count() or after.loops_in(
            after.fed
        ) > before.loops_in(before.fed):
            return "it would close a loop"
        if rating := worse_rating(live, before, after, minutes, orders):
            return f"it would overload {rating}"
    return None


def _either_way(live: Live, edge: int, closed: Bits, opened: Bits) -> tuple[Circuit, Circuit]:
    """With the edge open, and with it closed."""
    own = 1 << edge
    return live.circuit_with(closed, opened | own), live.circuit_with(closed | own, opened & ~own)


def _combinations(unsure: Bits) -> Iterator[Bits]:
    """Each set of these switches that may have moved. Of many: none or one, or all but one."""
    edges = list(members(unsure))
    counts = range(len(edges) + 1)
    for count in counts if len(edges) <= _MOST_UNSURE else (*counts[:2], *counts[-2:]):
        yield from map(bits, combinations(edges, count))


def _livened(then: Safety, edge: int) -> Hazard | None:
    """A hazard that has a supply on the other side of an edge, which `then` supposes closed."""
    live, feeder, own = then.live, then.feeder, then.live.joined_by(1 << edge)
    ends = feeder.beside(own)
    for hazard in then.hazards:
        faults = feeder.touching(hazard.blocks) & live.cut.lines & ~feeder.switches
        if hazard.kind == "fault" and has(faults, edge):
            # The lines of one section are closed in turn, so that no crew livens another.
            alone = faults & then.closing == 1 << edge
            if alone and all(is_ready(live, fault) for fault in members(faults)):
                continue
            return hazard
        edges, supplies = then.now(hazard)
        if hazard.kind == "source" and then.around(hazard) & ends:
            return hazard  # it is a supply too, since it may be back at any moment
        near = feeder.reach(hazard.blocks, edges & ~own)
        if near & ends and feeder.reach(ends & ~near or ends, edges & ~own) & supplies:
            return hazard
    return None


def worse_rating(
    live: Live, before: Circuit, after: Circuit, minutes: float, orders: Sequence[Order]
) -> str | None:
    """The name of a rating that is passed by more in the second circuit than in the first."""
    borne = live.overloads(before, minutes, orders)
    for rating, excess in live.overloads(after, minutes, orders).items():
        if excess > borne.get(rating, 0) + KW:
            return live.rating_name(rating)
    return None


def against_step(safety: Safety, step: Step | StepProposal) -> str | None:
    """Why a step must not be carried out as things stand, if it must not."""
    live, edge = safety.live, safety.feeder.edge(step.line)
    if step.action == "open":
        mers = parted_by(live, 1 << edge)
        return f"it would part {' and '.join(mers)}, which run in parallel" if mers else None
    if step.action != "close":
        return None
    opener = live.feeder.edges([step.then_open or ""]) & live.closed
    if opener & ~safety.orderable:
        return f"switch {step.then_open} cannot be opened after it"
    mers = live.mers_on(joins(safety, edge))
    why = against_closing(safety, edge, then_open=opener)
    return why or (f"{mers[0]} may be live beside it" if mers else None)


def parted_by(live: Live, opened: Bits) -> list[str]:
    """The MERs that may be running in parallel, and that these openings would leave apart."""
    found: list[str] = []
    for edge in members(opened):
        mers = live.mers_on(live.circuit.part(live.feeder.ends[edge][0]))
        if not _hang_together(live, [live.live_at[mer] for mer in mers], opened):
            found += [mer for mer in mers if mer not in found]
    return found


def _hang_together(live: Live, stations: Sequence[str], opened: Bits) -> bool:
    blocks = bits(live.block(station) for station in stations)
    first, edges = blocks & -blocks, live.circuit.sound & ~opened & ~live.may_open
    return not blocks & ~live.feeder.reach(first, edges)


def against_serving(
    safety: Safety, blocks: Bits, orders: Sequence[Order], exact: bool, minutes: float = 1e-6
) -> str | None:
    """Why these MERs must not light a part. If `exact`, their orders must cover its load.

    That is the most that it draws in the next `minutes`.
    """
    live, feeder, settings = safety.live, safety.feeder, safety.live.district.settings
    site = not blocks & ~feeder.sites
    if site and blocks.bit_length() - 1 in tripped_sites(live):
        return "this site has tripped a MER, and has not been released"
    if not site and (closing := feeder.touching(blocks) & live.closing):
        return f"{feeder.name(next(members(closing)))} may be closed onto it"
    for hazard in safety.hazards if not site else ():
        if safety.around(hazard) & blocks:
            return f"it could liven {hazard.words}"
    if not site and live.circuit.loops_in(blocks):
        return "its lines form a loop"
    for bus in (live.district.bus_of(order.station) for order in orders if not site):
        if live.short(blocks, live.circuit, [bus]):
            return "it would not reach every phase that its load needs"
    if not _hang_together(live, [order.station for order in orders], 0):
        return "a switch between the MERs is being opened"
    firm, full = live.load_kw(minutes, firm=True), live.load_kw(minutes)
    least, most = (sum(kw[block] for block in members(blocks)) for kw in (firm, full))
    load = max(least, most - max(order.shed_kw or 0 for order in orders) - LEAST_SHED_KW)
    given = sum(order.power_kw or 0 for order in orders)
    models = [spec(live.district, live.state, order.mer) for order in orders]
    if load > given * (1 + _SLACK) + KW:
        # It gives more than it was told to until the next plan, which only spare rating allows.
        needed = load * (settings.cold_load if settings.cold_min else 1)
        ratings = (
            min(model.power_kw or needed, live.district.station(order.station).max_kw or needed)
            for model, order in zip(models, orders, strict=True)
        )
        if exact or len(orders) > 1 or needed > sum(ratings):
            return f"its load is now {load:,.0f} kW, which is more than it can carry"
    if most < sum(model.min_kw for model in models) - KW:
        return "its load is now below its minimum"
    drawn = [kw * has(blocks, block) for block, kw in enumerate(firm)]
    for order in orders if not site and given else ():
        drawn[live.block(order.station)] -= least * (order.power_kw or 0) / given
    for rating, kw in live.circuit.spare_kw(drawn).items() if not site else ():
        if kw < -KW:
            return f"it overloads {live.rating_name(rating)}"
    return None


def endangered(
    safety: Safety, stopping: Mapping[str, object], planned_min: float = 0
) -> dict[str, str]:
    """The working MERs that must stop, each with why, beside those that are `stopping` anyway.

    With a plan that has `planned_min` to run, none may give more than it was told to in that time.
    """
    live, found = safety.live, dict[str, str]()
    for team in live.teams:
        why = _team_fails(safety, team, stopping, planned_min)
        found |= {mer: why for mer in sorted(team.mers) if why and mer not in stopping}
    charging: list[Order] = []
    for command in live.working:
        if command.action == "charge" and command.mer not in stopping:
            if why := against_charging(live, command, charging, 0, planned_min or 1e-6):
                found[command.mer] = why
            else:
                charging.append(command)
    return found


def _team_fails(
    safety: Safety, team: Team, stopping: Mapping[str, object], planned_min: float
) -> str | None:
    if gone := sorted(team.mers & stopping.keys()):
        return f"it runs in parallel with {gone[0]}, which is stopping"
    exact, minutes = bool(planned_min), planned_min or 1e-6
    return against_serving(safety, team.blocks, team.commands, exact, minutes)


def against_charging(
    live: Live, order: Order, others: Sequence[Order], closed: Bits, minutes: float
) -> str | None:
    """Why it must not draw beside these others for so long. `closed` are steps that go with it."""
    circuit = live.with_closed(live.closed | live.closing | closed)
    borne = live.overloads(circuit, minutes, others)
    for rating, excess in live.overloads(circuit, minutes, [*others, order]).items():
        if excess > borne.get(rating, 0) + KW:
            return f"it would overload {live.rating_name(rating)}"
    return None
