"""Whether a step or a `serve` is safe. Each close under way counts as done, and no open does."""

from collections.abc import Mapping, Sequence

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.circuit import KW
from dispatcher.state.forecast import spec
from dispatcher.state.grid.live import Live, Team
from dispatcher.state.model import Order

LEAST_SHED_KW = 0.05
_SLACK = 1e-6  # share by which kW that should be equal may differ


def joins(live: Live, edge: int, opened: Bits = 0, closed: Bits = 0) -> Bits:
    """The part that closing a switch makes, once these others are opened and closed."""
    edges = (live.closed | live.closing | closed) & ~opened | 1 << edge
    return live.feeder.reach(live.feeder.beside(1 << edge), edges & ~live.cut.edges)


def against_closing(
    live: Live, edge: int, opened: Bits = 0, closed: Bits = 0, charging: bool = True
) -> str | None:
    """Why a switch must not be closed, if it must not. MERs are for the caller to ask about.

    Without `charging`, the chargers at work are taken to have stopped.
    """
    feeder, part = live.feeder, joins(live, edge, opened, closed)
    if has(feeder.edges(live.state.locked), edge) or feeder.grid.locked[feeder.line[edge]]:
        return "it is locked"
    if has(live.cut.edges, edge) or not live.cut.gaps.isdisjoint(feeder.lines[edge]):
        return "a fault has taken it out, or the section beside it"
    if part & live.covered:
        return "a crew has a clearance on the lines that it joins"
    others = (live.closed | live.closing | closed) & ~opened & ~(1 << edge)
    before, after = live.with_closed(others), live.with_closed(others | 1 << edge)
    if part & live.disputed & after.fed & ~before.fed:
        return "reports disagree on whether the grid feeds the lines beyond it"
    if onto := live.names(feeder.touching(after.fed & ~before.fed) & live.unisolated & ~opened):
        return f"switch {onto[0]} has yet to cut off a faulted section"
    if after.looping.bit_count() > before.looping.bit_count():
        return "it would close a loop"
    if live.short(after.fed & ~before.fed, after, live.sources, live.closing | closed | 1 << edge):
        return "it would not bring every phase that the load beyond it needs"
    minutes = feeder.operate_min(edge) + live.district.settings.span_min
    orders = live.working if charging else ()
    ways = [(before, after)]
    if (reported := others & live.closed) != others:  # a close under way may bring a second feed
        ways.append((live.with_closed(reported), live.with_closed(reported | 1 << edge)))
    for without, closed_too in ways:
        borne = live.overloads(without, minutes, orders)
        for rating, excess in live.overloads(closed_too, minutes, orders).items():
            if excess > borne.get(rating, 0) + KW:
                return f"it would overload {live.rating_name(rating)}"
    return None


def against_step(live: Live, edge: int, closing: bool) -> str | None:
    if not closing:
        mers = parted_by(live, 1 << edge)
        return f"it would part {' and '.join(mers)}, which run in parallel" if mers else None
    mers = live.mers_on(joins(live, edge))
    return against_closing(live, edge) or (f"{mers[0]} may be live beside it" if mers else None)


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
    first, edges = blocks & -blocks, live.circuit.sound & ~opened & ~live.opening
    return not blocks & ~live.feeder.reach(first, edges)


def against_serving(
    live: Live, blocks: Bits, orders: Sequence[Order], exact: bool, minutes: float = 1e-6
) -> str | None:
    """Why these MERs must not light a part. If `exact`, their orders must cover its load.

    That is the most that it draws in the next `minutes`.
    """
    feeder, settings = live.feeder, live.district.settings
    site = not blocks & ~feeder.sites
    if not site and (closing := live.names(feeder.touching(blocks) & live.closing)):
        return f"switch {closing[0]} may be closed onto it"
    if not site and (onto := live.names(feeder.touching(blocks) & live.unisolated)):
        return f"switch {onto[0]} has yet to cut off a faulted section"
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
    live: Live, stopping: Mapping[str, object], planned_min: float = 0
) -> dict[str, str]:
    """The working MERs that must stop, each with why, beside those that are `stopping` anyway.

    With a plan that has `planned_min` to run, none may give more than it was told to in that time.
    """
    found: dict[str, str] = {}
    for team in live.teams:
        why = _team_fails(live, team, stopping, planned_min)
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
    live: Live, team: Team, stopping: Mapping[str, object], planned_min: float
) -> str | None:
    if gone := sorted(team.mers & stopping.keys()):
        return f"it runs in parallel with {gone[0]}, which is stopping"
    return against_serving(live, team.blocks, team.commands, bool(planned_min), planned_min or 1e-6)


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
