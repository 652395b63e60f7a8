"""Validates and scores a plan with switching, span by span and bus by bus.

It reads the legs and operations that users see, and shares no code with blocks, epochs or pickups.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.wiring import Wiring
from dispatcher.horizon.checker import Work, check_fleet, require
from dispatcher.horizon.plan import Operation, Route
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.switching.outlook import Outlook
from dispatcher.state.forecast import cut_clear

_KW = 1e-3


def check(
    outlook: Outlook,
    window: Window,
    routes: Sequence[Route],
    operations: Sequence[Operation],
    may_leave_a_breach: bool = False,
) -> float:
    """The objective of a valid plan. Raises `BadPlan` for any other."""
    travel_kwh, work = check_fleet(window, routes)
    require(
        all(1 <= o.span <= window.spans for o in operations), "a switch moves outside the window"
    )
    grid, weighted_kw = _Grid(outlook, window, may_leave_a_breach), 0.0
    for span in range(window.spans):
        moves = [operation for operation in operations if operation.span == span + 1]
        weighted_kw += grid.step(span, moves, [each for each in work if each[0] == span])
    switching = outlook.district.settings.switch_cost_kwh * len(operations)
    return weighted_kw * window.hours - travel_kwh - switching


class _Grid:
    def __init__(self, outlook: Outlook, window: Window, may_leave_a_breach: bool) -> None:
        self._may_leave_a_breach = may_leave_a_breach
        self._outlook, self._window, self._drawing = outlook, window, outlook.district.drawing
        self._as_is = self._drawing.closed(outlook.state.switched)
        self._closed = self._as_is.copy()
        self._kw, self._weight = self._drawing.loads(outlook.state.loads)
        self._wirings: dict[object, Wiring] = {}
        self._lit: list[Bools] = []
        self._span = 0

    def step(self, span: int, moves: list[Operation], work: list[Work]) -> float:
        """The weighted kW that are lit, less what would be with no switch moved."""
        outlook, self._span = self._outlook, span
        wiring, as_is = self._operate(moves), self._wiring(self._as_is)
        kw = self._kw * outlook.factors[span, outlook.district.grid.profile]
        served, flows = kw * wiring.lit, np.zeros(len(kw))  # flows: charging, less what MERs give
        teams: dict[tuple[bool, int], list[tuple[int, float, float]]] = defaultdict(list)
        for _, vehicle, number, power in work:
            station = outlook.district.station(self._window.stations[number])
            if station.bus is None:
                self._require(power < 0, f"{vehicle.id} feeds the depot {station.id}")
                continue
            bus = self._drawing.bus[station.bus]
            if power < 0:
                self._require(wiring.fed[bus], f"{vehicle.id} charges in the dark")
                flows[bus] -= power
            else:
                site = station.feeds == "site"
                team = teams[site, bus if site else wiring.part[bus]]
                team.append((bus, power, vehicle.power_kw[number]))

        sites = np.zeros(len(kw), bool)
        sites[[place for site, place in teams if site]] = True
        lit = wiring.fed | sites
        for (site, place), team in teams.items():
            buses = np.array([place]) if site else np.flatnonzero((wiring.part == place) & ~sites)
            if not site:
                self._may_be_fed(wiring, team[0][0])
                for bus in {bus for bus, _, _ in team}:
                    self._whole(wiring.lit_from([bus])[buses] < 1, buses, kw)
                lit |= wiring.part == place
                np.subtract.at(flows, [bus for bus, _, _ in team], [power for _, power, _ in team])
            served[buses] = self._share(buses, kw[buses], team)
        self._stay_dead(lit & ~sites & ~as_is.fed, sites)
        # What the grid has left short of a phase may stay so. Only ending a loop may add to it.
        unlooped = (as_is.loops[as_is.part] > 0) & (wiring.lit < as_is.lit)
        changed = wiring.fed & ~sites & (~as_is.fed | (wiring.lit != as_is.lit)) & ~unlooped
        self._whole(wiring.lit[changed] < 1, np.flatnonzero(changed), kw)
        self._lit.append(lit)
        self._limits(wiring, as_is, kw, flows + served * ~sites, flows)
        weight = self._weight * (1 if outlook.chance is None else outlook.chance[span])
        return float((served - kw * as_is.lit) @ weight)

    def _stay_dead(self, livened: Bools, served_sites: Bools) -> None:
        """Nothing of ours lights suspect lines, a site that has tripped, or a lost source's bus."""
        state, number = self._outlook.state, self._drawing.bus
        for suspicion in state.suspects:
            lit = (served_sites if suspicion.site else livened)[
                [number[b] for b in suspicion.buses]
            ]
            self._require(not lit.any(), f"what {suspicion.line or suspicion.mer} fed is lit")
        for bus in self._outlook.sources_lost_in(self._span):
            back_fed = livened[number[bus]] and not state.lost_sources[bus].cut_clear
            self._require(not back_fed, f"the lost source {bus} is back-fed")

    def _whole(self, short: Bools, buses: Ints, kw: Floats) -> None:
        for bus in buses[short & (kw[buses] > 0)][:1]:
            self._require(False, f"bus {self._drawing.file.buses[bus].id} lacks a phase")

    def _operate(self, moves: list[Operation]) -> Wiring:
        outlook, drawing, lines = self._outlook, self._drawing, []
        for move in moves:
            self._require(move.line in drawing.line, f"there is no line {move.line}")
            line, closing = drawing.line[move.line], move.action == "close"
            self._require(self._span >= outlook.held[line], f"{move.line} cannot be moved")
            self._require(self._closed[line] != closing, f"{move.line} is moved to where it is")
            self._closed[line] = closing
            lines += [line] * closing
        for move in moves:
            together = len(set(self._closed[drawing.side_by_side(drawing.line[move.line])])) == 1
            self._require(together, f"{move.line} is moved without the switches beside it")
        wiring = self._wiring(self._closed)
        covered = wiring.part[outlook.covered_in(self._span)]
        for line in lines:
            name = drawing.file.lines[line].id
            self._require(not wiring.out[line], f"{name} is closed onto a fault")
            crewed = np.isin(wiring.part[drawing.ends[line]], covered).any()
            self._require(not crewed, f"{name} is closed into a clearance")
        return wiring

    def _may_be_fed(self, wiring: Wiring, bus: int) -> None:
        name, part = self._drawing.file.buses[bus].id, wiring.part[bus]
        self._require(not wiring.fed[bus], f"a MER feeds the live grid at {name}")
        self._require(not wiring.dead[bus], f"a MER feeds a faulted section at {name}")
        covered = wiring.part[self._outlook.covered_in(self._span)]
        self._require(part not in covered, f"a MER feeds a clearance from {name}")
        self._require(not wiring.loops[part], f"a MER feeds a loop at {name}")

    def _share(self, buses: Ints, kw: Floats, team: list[tuple[int, float, float]]) -> Floats:
        """What each bus gets from MERs that must give exactly that, and have the rating for it."""
        settings, name = self._outlook.district.settings, self._drawing.file.buses[team[0][0]].id
        served = self._drawing.served(buses, kw, self._weight, sum(power for _, power, _ in team))
        exact = abs(served.sum() - sum(power for _, power, _ in team)) <= _KW
        self._require(exact, f"the MERs at {name} do not give exactly their load")
        memory = math.ceil(settings.cold_min / self._window.span_min - 1e-9)
        warm = np.full(len(buses), memory <= self._span)
        for lit in self._lit[len(self._lit) - memory :]:
            warm &= lit[buses]
        needed = served @ np.where(warm, 1, settings.cold_load)
        enough = needed <= sum(rating for _, _, rating in team) + _KW
        self._require(enough, f"the cold load at {name} is too much for its MERs")
        return served

    def _limits(
        self, wiring: Wiring, as_is: Wiring, kw: Floats, drawn: Floats, flows: Floats
    ) -> None:
        """A breach is borne only if no operation has worsened it, and none can end it."""
        loops, over = (
            wiring.loops[np.unique(wiring.part[wiring.fed])].sum(),
            wiring.overloads(drawn),
        )
        if not (loops or over):
            return
        before = as_is.overloads(kw * as_is.lit)
        for name, excess in over.items():
            self._require(excess <= before.get(name, 0) + _KW, f"{name} is overloaded")
        self._require(
            loops <= as_is.loops[np.unique(as_is.part[as_is.fed])].sum(), "a loop is made"
        )
        if self._may_leave_a_breach:
            return
        operable = wiring.sound & (self._outlook.held <= self._span)
        enders, overloading = [], False
        for line in np.flatnonzero(operable & wiring.fed[self._drawing.ends[:, 0]]).tolist():
            gang = np.isin(np.arange(len(operable)), self._drawing.side_by_side(line))
            opened = self._wiring(self._closed & ~gang)
            name, left = self._drawing.file.lines[line].id, opened.overloads(drawn * opened.fed)
            if opened.loops.sum() < wiring.loops.sum():
                enders.append(name)
                overloading |= any(kw > over.get(place, 0) + _KW for place, kw in left.items())
            eased = [place for place, excess in over.items() if left.get(place, 0) < excess - _KW]
            self._require(not eased, f"an overload that {name} could ease is left")
        # A loop may wait where ending it could overload a line instead.
        self._require(overloading or not enders, f"a loop through {' or '.join(enders)} is left")

    def _wiring(self, closed: Bools) -> Wiring:
        out = self._outlook.faults_in(self._span), self._outlook.sources_lost_in(self._span)
        key = closed.tobytes(), *map(tuple, out)
        if key not in self._wirings:
            self._wirings[key] = Wiring(self._drawing, closed, *out, cut_clear(self._outlook.state))
        return self._wirings[key]

    def _require(self, holds: object, otherwise: str) -> None:
        require(holds, f"{otherwise} in span {self._span + 1}")
