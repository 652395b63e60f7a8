"""The simulator's grid with switching: a source lights all that it is connected to, or trips."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.district.index import DistrictIndex
from dispatcher.district.wiring import Wiring
from dispatcher.replay.harms import Harms, wiring_of
from dispatcher.replay.truck import SimulatedMer
from dispatcher.state.events import Event
from dispatcher.state.grid.clearances import covered_buses
from dispatcher.state.model import State

_KW = 1e-2


class SwitchedGrid:
    def __init__(
        self, district: DistrictIndex, state: State, breach: Callable[[str], None]
    ) -> None:
        self._district, self._drawing, self._breach = district, district.drawing, breach
        self._unordered = dict(state.switched)  # as the switches would be with no step carried out
        self._lit_since = np.full(len(self._drawing.bus), -math.inf)  # in minutes; infinite if dark
        self._tripped: set[int] = set()  # the commands under which a MER has tripped
        self.harms = Harms(district, state, breach)
        self.observe(state)

    def observe(self, state: State) -> None:
        self._state, drawing = state, self._drawing
        self._wiring, self._untouched = (
            wiring_of(self._district, state, switched)
            for switched in (state.switched, self._unordered)
        )
        self._kw, self.weight = drawing.loads(state.loads)
        buses = [bus for site in state.clearances for bus in covered_buses(self._district, site)]
        self._covered = self._wiring.part[buses]

    def hear(
        self,
        event: Event,
        before: State,
        state: State,
        trucks: Sequence[SimulatedMer],
        now: datetime,
    ) -> None:
        """Take in a report about the grid. If it completes a close, judge that."""
        drawing, old = self._drawing, self._wiring
        self.harms.hear(event, before, state, self._serving(trucks, now), now)
        closed = drawing.closed(state.switched)
        moved = np.flatnonzero(drawing.closed(before.switched) != closed).tolist()
        mended = [drawing.line[name] for name in before.faults.keys() - state.faults.keys()]
        for line in moved + mended:
            name = drawing.file.lines[line].id
            step = before.steps.get(name) or before.unsettled.get(name)
            if step is None and line in moved:
                self._unordered[name] = not closed[line]
            self.observe(state)
            if step and step.action == "close" and closed[line]:
                for harm in self._harms_of_closing(line, old, trucks, now, bool(step.then_open)):
                    self._breach(f"{name} was closed {harm}")

    def _serving(self, trucks: Sequence[SimulatedMer], now: datetime) -> dict[str, str]:
        return {t.mer.id: t.station for t in trucks if t.serving(now) and self._bus(t) >= 0}

    def _harms_of_closing(
        self, line: int, old: Wiring, trucks: Sequence[SimulatedMer], now: datetime, brief: bool
    ) -> list[str]:
        wiring, kw = self._wiring, self.demand(now)
        part, before = wiring.part[self._drawing.ends[line, 0]], old.overloads(kw * old.fed)
        live = {
            wiring.part[self._bus(t)] for t in trucks if t.serving(now) and not self._at_site(t)
        }
        over = wiring.overloads(kw * wiring.fed).items()
        done = self._drawing.closed(self._state.switched)[self._drawing.side_by_side(line)].all()
        beyond = (
            wiring.fed & ~old.fed if done and not old.faulted[line] else np.zeros(len(kw), bool)
        )
        harms = {
            "and left load short of a phase": (beyond & (wiring.lit < 1) & (kw > 0)).any(),
            "onto a fault": wiring.out[line],
            "into a clearance": part in self._covered,
            "onto a live MER": part in live,
            "and made a loop": wiring.loops.sum() > old.loops.sum() + brief,
            "and overloaded the grid": any(kw > before.get(name, 0) + _KW for name, kw in over),
        }
        return [harm for harm, happened in harms.items() if happened]

    def demand(self, now: datetime) -> Floats:
        grid = self._district.grid
        return np.asarray(self._kw * grid.load_factors(now, 1e-6, 1)[0, grid.profile])

    def baseline(self, now: datetime) -> Floats:
        """What the grid would light with no step carried out."""
        return self.demand(now) * self._untouched.lit

    def light(self, trucks: Sequence[SimulatedMer], now: datetime) -> Floats:
        """The kW lit at each bus. Each truck's `kw` becomes what it really gives."""
        self.harms.judge(self._serving(trucks, now))
        self._judge_loops(now)
        wiring, kw = self._wiring, self.demand(now)
        lit, flows = kw * wiring.lit, np.zeros(len(kw))
        teams: dict[tuple[bool, int], list[SimulatedMer]] = defaultdict(list)
        for truck in trucks:
            if truck.kw > 0:
                bus, site = self._bus(truck), self._at_site(truck)
                teams[site, bus if site else wiring.part[bus]].append(truck)
            elif truck.kw < 0 and self._bus(truck) >= 0:
                flows[self._bus(truck)] -= truck.kw
        sites = np.isin(np.arange(len(kw)), [place for site, place in teams if site])
        on = wiring.fed.copy()
        for (site, place), team in teams.items():
            buses = np.array([place]) if site else np.flatnonzero((wiring.part == place) & ~sites)
            if not site and wiring.loops[place]:
                self._breach(f"{team[0].mer.id} fed a loop")
            reached = kw if site else kw * wiring.lit_from([self._bus(truck) for truck in team])
            if (reached[buses] < kw[buses]).any():
                self._breach(f"{team[0].mer.id} left load short of a phase")
            lit[buses] = self._carry(team, buses, reached[buses], now)
            on[buses] = any(truck.kw for truck in team)
            for truck in team if not site else ():
                flows[self._bus(truck)] -= truck.kw
        minute = now.timestamp() / 60
        self._lit_since = np.where(on, np.minimum(self._lit_since, minute), math.inf)
        # An overload that a repair has made is the loop's to end, and no fault of an order.
        borne = wiring.overloads(kw * wiring.fed * ~sites)
        for name, excess in wiring.overloads(lit * ~sites + flows).items():
            if excess > borne.get(name, 0) + _KW:
                self._breach(f"{name} was overloaded by MERs")
        return lit

    def _judge_loops(self, now: datetime) -> None:
        """Two supplies that a tie joins must be ordered apart, unless that overloads a line."""
        wiring, drawing, lines = self._wiring, self._drawing, self._drawing.file.lines
        ties = wiring.sound & ~drawing.normal & wiring.fed[drawing.ends[:, 0]]
        if not ties.any() or self.harms.ordered.steps or not wiring.loops.any():
            return
        for gang in map(drawing.side_by_side, np.flatnonzero(ties).tolist()):
            opened = self._state.switched | {lines[line].id: True for line in gang}
            then = wiring_of(self._district, self._state, opened)
            ends_one = then.loops.sum() < wiring.loops.sum()
            free = all(self.harms.could_be_opened(np.arange(len(lines)) == line) for line in gang)
            if ends_one and free and not then.overloads(self.demand(now) * then.fed):
                self._breach("two supplies were left joined")

    def _carry(self, team: list[SimulatedMer], buses: Ints, kw: Floats, now: datetime) -> Floats:
        """The MERs share what their load draws as they were told to share it."""
        settings, told = self._district.settings, sum(truck.kw for truck in team)
        served = self._drawing.served(buses, kw, self.weight, told)
        cold = self._lit_since[buses] > now.timestamp() / 60 - settings.cold_min
        needed = served @ np.where(cold & bool(settings.cold_min), settings.cold_load, 1)
        commands = {truck.command.seq for truck in team if truck.command}
        if needed > sum(truck.mer.power_kw or math.inf for truck in team) + _KW:
            self._breach(f"{' and '.join(truck.mer.id for truck in team)} tripped on overload")
            self._tripped |= commands
        elif served.sum() > told + _KW and not commands & self._tripped:
            self._breach(f"{team[0].mer.id} had to give more than it was told to")
        served = served * (not commands & self._tripped)
        for truck in team:
            truck.kw *= served.sum() / told
        return served

    def _bus(self, truck: SimulatedMer) -> int:
        return self._drawing.bus.get(self._district.station(truck.station).bus or "", -1)

    def _at_site(self, truck: SimulatedMer) -> bool:
        return self._district.station(truck.station).feeds == "site"
