"""A plan as the paper's Fig. 1: a row for each MER above a row for each island.

The console, the report and the SVG all draw this. Spans count from 0, and a bar's `end` is the
first span after it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import groupby

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.bits import Bits, members
from dispatcher.console.supply import Giving, Supply, supplies
from dispatcher.district.circuit import Circuit
from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer
from dispatcher.horizon.plan import Plan, Route
from dispatcher.horizon.switching.outlook import outlook_of
from dispatcher.state.durations import as_given
from dispatcher.state.forecast import Forecast, feeder_of, forecast, likely_ends, outages, spec
from dispatcher.state.model import Frozen, State

_ISLAND_ROWS = 60
_WHOLE = 0.995  # a share of an island's load that counts as all of it


class Bar(Frozen):
    start: int
    end: int
    # A MER: go, serve, charge, standby. An island: fed, tie, served, part, dark. A switch: open,
    # closed.
    kind: str
    label: str


class MerRow(Frozen):
    name: str
    bars: list[Bar]
    capacity_kwh: float | None
    energy_kwh: list[float] | None  # at the start, then after each span


class IslandRow(Frozen):
    name: str
    load_kw: float
    bars: list[Bar]


class SwitchRow(Frozen):
    name: str
    bars: list[Bar]


class Timeline(Frozen):
    time: datetime
    span_min: float
    spans: int
    mers: list[MerRow]
    islands: list[IslandRow]
    smaller_islands: int  # left out of `islands`
    dark_kw: list[float]  # load that the grid does not feed, served or not
    served_kw: list[float]
    switches: list[SwitchRow] | None = None  # with switching: those that the plan moves


def timeline(district: DistrictIndex, state: State, plan: Plan, rolling: bool = True) -> Timeline:
    """A plan of the `rolling` loop is drawn with each outage at its median length."""
    if district.settings.switching:
        return _switched(district, state, plan, rolling)
    ends = likely_ends(district, state, plan.time, chance=0.5) if rolling else None
    view = forecast(district, state, plan.time, plan.spans, plan.span_min, ends)
    routes = [route for route in plan.routes if route.mer in state.fleet]
    load = _by_section(view, view.kw)
    served = _by_section(view, _served(view, routes))
    dark = _by_section(view, view.kw * ~view.islands.lit)
    fed = view.islands.fed & (dark == 0)
    worth = dark.sum(axis=0)
    sections = [int(section) for section in np.argsort(-worth, kind="stable") if worth[section]]
    islands = [
        IslandRow(
            name=view.name(section),
            load_kw=round(float(load[0, section]), 1),
            bars=_bars(map(_supply, fed[:, section], served[:, section], load[:, section])),
        )
        for section in sections[:_ISLAND_ROWS]
    ]
    return Timeline(
        time=plan.time,
        span_min=plan.span_min,
        spans=plan.spans,
        mers=[_mer_row(spec(district, state, r.mer), r, plan.span_min / 60) for r in routes],
        islands=islands,
        smaller_islands=len(sections) - len(islands),
        dark_kw=dark.sum(axis=1).round(1).tolist(),
        served_kw=served.sum(axis=1).round(1).tolist(),
    )


def _switched(district: DistrictIndex, state: State, plan: Plan, rolling: bool) -> Timeline:
    """Outages last as long as the plan took them to, since its operations fit no other length.

    A row is a run of neighbouring blocks that fare alike in every span.
    """
    now, feeder = plan.time, feeder_of(district, state)
    given = [as_given(outage, now, district.settings) for outage in outages(state)]
    ends = likely_ends(district, state, now) if rolling else given
    outlook = outlook_of(district, state, now, plan.spans, ends)
    factors = district.grid.load_factors(now, plan.span_min, plan.spans)
    load = feeder.by_block(feeder.bus_kw, factors)
    routes = [route for route in plan.routes if route.mer in state.fleet]
    giving, switches = _giving(district, routes), _switch_rows(plan)

    fates = [[("dark", "dark")] * plan.spans for _ in range(feeder.count)]
    dark_kw, served_kw = load.sum(axis=1), np.zeros(plan.spans)
    for span in range(plan.spans):
        moved = {
            row.name: bar.kind == "open"
            for row in switches
            for bar in row.bars
            if bar.start <= span < bar.end
        }
        cut = feeder.cut(outlook.faults_in(span))
        sound = feeder.closed(state.switched | moved) & ~cut.edges
        sources = feeder.live_sources(outlook.sources_lost_in(span), cut)
        circuit = Circuit(feeder, sound, sources)
        if conductors := feeder.conductors:
            live = conductors.reach(conductors.at(*sources), sound, cut.gaps)
            kw = feeder.bus_kw * factors[span, district.grid.profile]
            fed = np.isin(feeder.of_bus, list(members(circuit.fed)))
            dark_kw[span] += (kw * fed) @ (1 - conductors.lit_shares(live))
        for supply in supplies(district, circuit, load[span].tolist(), giving[span]):
            if supply.kind in ("grid", "tie"):
                dark_kw[span] -= supply.load_kw
            else:
                served_kw[span] += supply.given_kw
            fate = _fate(supply)
            for block in members(supply.blocks):
                fates[block][span] = fate

    alike: dict[tuple[tuple[str, str], ...], Bits] = defaultdict(int)
    for block, history in enumerate(fates):
        if any(kind != "fed" for kind, _ in history):
            alike[tuple(history)] |= 1 << block
    runs = []
    for shared, blocks in alike.items():
        edges = feeder.touching(blocks)
        inner = edges & ~feeder.touching(feeder.beside(edges) & ~blocks)
        left = blocks
        while left:
            run = feeder.reach(left & -left, inner)
            left &= ~run
            kw = load[:, list(members(run))].sum(axis=1)
            if worth := kw @ [kind != "fed" for kind, _ in shared]:
                runs.append((-worth, run, round(float(kw[0]), 1), shared))
    return Timeline(
        time=now,
        span_min=plan.span_min,
        spans=plan.spans,
        mers=[_mer_row(spec(district, state, r.mer), r, plan.span_min / 60) for r in routes],
        islands=[
            IslandRow(name=feeder.label(run), load_kw=first_kw, bars=_bars(shared))
            for _, run, first_kw, shared in sorted(runs)[:_ISLAND_ROWS]
        ],
        smaller_islands=max(len(runs) - _ISLAND_ROWS, 0),
        dark_kw=dark_kw.clip(0).round(1).tolist(),
        served_kw=served_kw.round(1).tolist(),
        switches=switches,
    )


def _giving(district: DistrictIndex, routes: list[Route]) -> dict[int, list[Giving]]:
    """By span. A stored plan may be older than the district file."""
    found = defaultdict(list)
    for route in routes:
        for span, (kind, station, kw) in enumerate(_steps(route)):
            if kind == "serve" and station in district.stations.index:
                found[span].append((route.mer, station, kw))
    return found


def _switch_rows(plan: Plan) -> list[SwitchRow]:
    states: dict[str, list[str]] = {}
    for move in plan.switching or ():
        before, then = ("closed", "open") if move.action == "open" else ("open", "closed")
        spans = states.setdefault(move.line, [before] * plan.spans)
        spans[move.span - 1 :] = [then] * (plan.spans - move.span + 1)
    return [SwitchRow(name=n, bars=_bars((s, s) for s in spans)) for n, spans in states.items()]


def _fate(supply: Supply) -> tuple[str, str]:
    if supply.kind == "grid":
        return "fed", "grid"
    if supply.kind == "tie":
        return "tie", f"via {supply.by}"
    whole = supply.given_kw >= _WHOLE * supply.load_kw
    return "served" if whole else "part", supply.by + " (site)" * (supply.kind == "site")


def _by_section(view: Forecast, kw: Floats) -> Floats:
    section, count = view.sections.loads.section, view.sections.count
    return np.array([np.bincount(section, row, count) for row in kw], float)


def _served(view: Forecast, routes: list[Route]) -> Floats:
    """The kW that each entry of the loads gets in each span, highest weight first."""
    label, loads = view.islands.label, view.sections.loads
    offered = np.zeros(label.shape)
    for leg in (leg for route in routes for leg in route.legs if leg.power_kw):
        # A stored plan may be older than the district file.
        section = view.island(leg.station) if leg.station in view.district.stations.index else None
        if section is not None:
            spans = np.arange(leg.first - 1, leg.last)
            offered[spans, label[spans, section]] += np.maximum(leg.power_kw or (), 0)
    order, served = np.argsort(-loads.weight, kind="stable"), np.zeros(view.kw.shape)
    for span, island in np.argwhere((offered > 0) & view.islands.servable):
        entries = order[label[span, loads.section[order]] == island]
        kw = view.kw[span, entries]
        served[span, entries] = np.clip(offered[span, island] - (kw.cumsum() - kw), 0, kw)
    return served


def _supply(fed: bool, served_kw: float, load_kw: float) -> tuple[str, str]:
    if fed:
        return "fed", "grid"
    if served_kw < 0.05:
        return "dark", "dark"
    return ("served", "served") if served_kw >= _WHOLE * load_kw else ("part", "in part")


def _bars(spans: Iterable[tuple[str, str]]) -> list[Bar]:
    bars, end = [], 0
    for (kind, label), run in groupby(spans):
        start, end = end, end + len(list(run))
        bars.append(Bar(start=start, end=end, kind=kind, label=label))
    return bars


def _mer_row(mer: Mer, route: Route, hours: float) -> MerRow:
    steps, energy = list(_steps(route)), None
    if route.initial.energy_kwh is not None:
        energy = [route.initial.energy_kwh]
        for kind, _, kw in steps:
            used = mer.travel_kwh_per_h * mer.drives_on_store if kind == "go" else mer.drawn_kw(kw)
            energy.append(max(energy[-1] - used * hours, 0))
    return MerRow(
        name=route.mer,
        bars=_bars(step[:2] for step in steps),
        capacity_kwh=mer.capacity_kwh,
        energy_kwh=energy and [round(kwh, 1) for kwh in energy],
    )


def _steps(route: Route) -> Iterator[tuple[str, str, float]]:
    """What a MER does in each span, where, and at how many kW."""
    for leg in route.legs:
        if leg.power_kw is None:
            yield from [("go", leg.station, 0.0)] * (leg.last - leg.first + 1)
        for kw in leg.power_kw or ():
            yield "serve" if kw > 0 else "charge" if kw < 0 else "standby", leg.station, kw
