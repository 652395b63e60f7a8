"""One instant of a district as plain values, in sections that change independently."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from dispatcher.arrays import Bools
from dispatcher.bits import members
from dispatcher.console.attention import ranked
from dispatcher.console.chart import Chart, Json
from dispatcher.console.faults import outage_rows, restored_by_each
from dispatcher.console.hazards import Hazards
from dispatcher.console.headline import headline
from dispatcher.console.sheet import coming
from dispatcher.console.supply import Supply, supplies
from dispatcher.console.timeline import timeline
from dispatcher.district.index import DistrictIndex
from dispatcher.district.phases import WHOLE
from dispatcher.horizon.plan import Plan
from dispatcher.orders.situation import Situation
from dispatcher.state.forecast import Forecast, delays, energy_at, mode
from dispatcher.state.model import Command, Frozen, MerState, State
from dispatcher.times import iso

_SERVED_SHARE = 0.98  # of a load; a command holds the mean of a span, and a profile moves within it


class Scenes:
    """Remembers the last timeline, which costs more than all the rest and changes least."""

    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        self._drawn: tuple[Plan, int] | None = None
        self._timeline: Json | None = None
        self._weighed: tuple[object, list[Json | None]] = None, []

    def at(self, state: State, plan: Plan | None, now: datetime) -> Json:
        district = self._chart.district
        if plan and self._drawn != (plan, state.news):
            self._timeline = plain(timeline(district, state, plan))
            self._drawn = plan, state.news
        situation = Situation(district, state, now)
        if district.settings.switching:
            power = _switched(situation)
            power["switching"]["coming"] = coming(situation.safety, plan)
        else:
            offered, ordered = _offered(situation)
            power = {
                "grid": _grid(situation, offered, ordered),
                "load": _load(situation, offered, ordered),
                "switching": None,
            }
        proposals = [*(u.proposal for u in state.fleet.values()), *state.step_proposals.values()]
        outages = (
            list(state.faults),
            list(state.lost_sources),
            state.switched,
            state.loads,
            state.locked,
        )
        if outages != self._weighed[0]:
            self._weighed = outages, restored_by_each(situation)
        hazards = Hazards(situation)
        return power | {
            "grid": power["grid"] | {"supply": hazards.marked(power["grid"]["supply"])},
            "headline": headline(situation, power["grid"]["supply"]),
            "attention": ranked(state, now),
            "conditions": _conditions(situation, hazards, self._weighed[1]),
            "fleet": [_unit(situation, mer) for mer in state.fleet],
            "trips": _trips(self._chart, situation),
            "proposals": [plain(proposal) for proposal in proposals if proposal],
            "plan": plan and summary(plan),
            "timeline": plan and self._timeline,
        }


def plain(record: Frozen) -> Json:
    return record.model_dump(mode="json", exclude_none=True)


def summary(plan: Plan) -> Json:
    gap = None if plan.bound is None else (plan.bound - plan.objective) / max(abs(plan.bound), 1)
    shown = {"time", "status", "objective", "method", "solver", "solve_s", *plan.figures}
    return plan.model_dump(mode="json", include=shown) | {"gap": gap}


def _confirmed_kw(situation: Situation, mers: Iterable[str]) -> float | None:
    """What MERs in parallel are known to feed; None until each has acknowledged its `serve`."""
    kws = [situation.state.fleet[mer].confirmed_kw(situation.now) for mer in mers]
    return None if None in kws else sum(filter(None, kws))


def _offered(situation: Situation) -> tuple[dict[int, float], dict[int, float]]:
    """By island: the kW that MERs are known to feed; and, for the rest, the kW only ordered."""
    teams: dict[int, list[Command]] = defaultdict(list)
    for unit in situation.state.fleet.values():
        if command := unit.serving(situation.now):
            island = situation.grid.island(unit.station)
            if island is not None and not situation.grid.islands.fed[0, island]:
                teams[island].append(command)
    offered, ordered = {}, {}
    for island, team in teams.items():
        if (kw := _confirmed_kw(situation, (command.mer for command in team))) is None:
            ordered[island] = sum(command.fed_kw for command in team)
        else:
            offered[island] = kw
    return offered, ordered


def _grid(situation: Situation, offered: dict[int, float], ordered: dict[int, float]) -> Json:
    """`supply` has a letter for each bus.

    They are f fed, s served, p short of power, o ordered and not confirmed, and d dark.
    """
    islands = situation.grid.islands
    served, awaited = (np.isin(islands.label[0], list(some)) for some in (offered, ordered))
    letters = np.select([islands.fed[0], served, awaited], ["f", "s", "o"], "d")
    letters = letters[situation.grid.sections.of_bus]
    for island, kw in offered.items():
        letters[_short(situation.grid, island, kw)] = "p"
    _mark_lost_phases(letters, situation.grid)
    return {"supply": "".join(letters.tolist()), "open": _open(situation.district, situation.state)}


def _mark_lost_phases(letters: NDArray[np.str_], view: Forecast) -> None:
    if view.district.grid.phases:
        fed, lit = view.islands.fed[0, view.sections.of_bus], view.lit_shares
        letters[fed & (lit < WHOLE)] = "p"
        letters[fed & (lit == 0)] = "d"


def _open(district: DistrictIndex, state: State) -> list[int]:
    is_open = district.grid.normally_open.copy()
    for line, opened in state.switched.items():
        is_open[district.grid.lines.names.index[line]] = opened
    return np.flatnonzero(is_open).tolist()


def _switched(situation: Situation) -> Json:
    """The grid, load and steps of a district with switching. In `supply`, t is fed through a tie.

    A site's bus has the letter of the lines there, which its MER does not light. What is `lit`
    is known to be, and what is `ordered` waits for an `ack`.
    """
    live = situation.live
    district, state, feeder, load_kw = live.district, live.state, live.feeder, live.load_kw()
    giving = [(c.mer, c.station, c.fed_kw) for c in live.working if c.action == "serve"]
    lit, ordered = list[Supply](), list[Supply]()
    for supply in supplies(district, live.circuit, load_kw, giving):
        if not supply.mers:
            lit.append(supply)
        elif (kw := _confirmed_kw(situation, supply.mers)) is None:
            ordered.append(supply)
        else:
            lit.append(replace(supply, given_kw=min(kw, supply.given_kw)))

    def buses(supply: Supply) -> Bools:
        block = feeder.load_block if supply.kind == "site" else feeder.of_bus
        return np.isin(block, list(members(supply.blocks)))

    def places(some: list[Supply]) -> list[Json]:
        return [
            {"kind": s.kind, "by": s.by, "buses": np.flatnonzero(buses(s)).tolist()} for s in some
        ]

    def powers(some: list[Supply]) -> list[Json]:
        return [{"kind": s.kind, "by": s.by, "kw": round(s.given_kw)} for s in some]

    letters = np.full(len(feeder.of_bus), "d")
    for supply in (supply for supply in ordered if supply.kind != "site"):
        letters[buses(supply)] = "o"
    for supply in (supply for supply in lit if supply.kind != "site"):
        letters[inside := buses(supply)] = {"grid": "f", "tie": "t", "mer": "s"}[supply.kind]
        if supply.given_kw < _SERVED_SHARE * supply.load_kw:
            letters[inside & district.grid.sheddable] = "p"
    _mark_lost_phases(letters, situation.grid)
    served_kw = sum(supply.given_kw for supply in lit if supply.kind in ("mer", "site"))
    others = [supply for supply in lit if supply.kind != "grid"]
    return {
        "grid": {
            "supply": "".join(letters.tolist()),
            "open": _open(district, state),
            "lit": places(others),
            "ordered": places(ordered),
        },
        "load": {
            "dark_kw": round(max(situation.grid.dark_kw(), served_kw), 1),
            "served_kw": round(served_kw, 1),
            "ordered_kw": round(sum(supply.given_kw for supply in ordered), 1),
        },
        "switching": {
            "lit": powers(others),
            "ordered": powers(ordered),
            "steps": [
                plain(step) | {"acknowledged": step.step in state.acknowledged}
                for step in state.steps.values()
            ],
            "outcomes": [plain(outcome) for outcome in state.outcomes],
            "unsettled": [plain(step) for step in state.unsettled.values()],
            "attended": [plain(step) for step in state.attended.values()],
            "locked": list(state.locked),
            "given_up": live.given_up,
            "stuck": [{"line": n, "until": iso(t)} for n, t in state.stuck.items() if t > live.now],
        },
    }


def _short(forecast: Forecast, island: int, kw: float) -> Bools:
    """The buses whose load is not wholly served, when the highest weights are served first."""
    sections, label = forecast.sections, forecast.islands.label[0]
    entries = np.flatnonzero(label[sections.loads.section] == island)
    entries = entries[np.argsort(-sections.loads.weight[entries])]
    unmet = entries[forecast.kw[0, entries].cumsum() * _SERVED_SHARE > kw]
    low_weight = sections.bus_weight <= sections.loads.weight[unmet].max(initial=-1)
    short: Bools = (label[sections.of_bus] == island) & (sections.bus_kw > 0) & low_weight
    return short


def _load(situation: Situation, offered: dict[int, float], ordered: dict[int, float]) -> Json:
    forecast = situation.grid

    def taken(given: dict[int, float]) -> float:
        return round(sum(min(kw, forecast.island_kw(island)) for island, kw in given.items()), 1)

    dark_kw = round(forecast.dark_kw(), 1)
    return {"dark_kw": dark_kw, "served_kw": taken(offered), "ordered_kw": taken(ordered)}


def _conditions(situation: Situation, hazards: Hazards, gains: list[Json | None]) -> Json:
    state, (faults, lost) = situation.state, outage_rows(situation, hazards, gains)
    grid = situation.district.grid
    return {
        "faults": faults,
        "lost_sources": lost,
        "clearances": [plain(s.but(zone=None)) | hazards.of_clearance(s) for s in state.clearances],
        "suspects": hazards.suspects(),
        "roads": [{"name": name, **plain(road)} for name, road in state.roads.items()],
        "forbidden": list(state.forbidden),
        "disputed": list(state.disputed),
        "loads": [{"bus": bus, **plain(load)} for bus, load in state.loads.items()],
        "off_normal": [
            {"line": line, "open": opened}
            for line, opened in state.switched.items()
            if opened != grid.normally_open[grid.lines.names.index[line]]
        ],
        "hold": state.hold,
        "mode": mode(situation.district, state),
    }


def _unit(situation: Situation, mer: str) -> Json:
    unit, model = situation.state.fleet[mer], situation.spec(mer)
    energy, connected = energy_at(model, unit, situation.now), unit.connected(situation.now)
    doing = connected.action if connected else "go" if unit.travelling(situation.now) else "standby"
    return {
        "name": mer,
        "station": unit.station,
        "doing": doing,
        "place": _place(unit, situation.now),
        "confirmed": unit.answer == "ack" or unit.confirmed_kw(situation.now) is not None,
        "arrive": iso(unit.arrive) if unit.arrive and doing == "go" else None,
        "in_service": unit.in_service,
        "energy_kwh": None if energy is None else round(energy),
        "capacity_kwh": model.capacity_kwh,
        "power_kw": model.power_kw,
        "heard": unit.heard and iso(unit.heard),
        "pin": unit.pinned_to(situation.now),
        "answer": unit.answer,
        "live_at": unit.live_at or situation.unconfirmed.get(mer),
        "command": unit.command and plain(unit.command),
    }


def _place(unit: MerState, now: datetime) -> str:
    """How it stands to its station: `there`, on the `road` to it, `expected` at it, or `away`."""
    if unit.arrived:
        return "there"
    return "road" if unit.travelling(now) else "expected" if unit.expected(now) else "away"


def _trips(chart: Chart, situation: Situation) -> Json:
    """The trips whose start is known. Any other MER on the road has no known place to be drawn."""
    slowed = delays(situation.district, situation.state)
    stations = situation.district.stations.index
    return {
        mer: {
            "depart": iso(unit.departed),
            "arrive": iso(unit.arrive),
            "way": chart.way(unit.origin, unit.station, situation.spec(mer).speed_kmh, slowed),
        }
        for mer, unit in situation.state.fleet.items()
        if _place(unit, situation.now) == "road"
        and unit.arrive
        and unit.departed
        and unit.origin in stations
    }
