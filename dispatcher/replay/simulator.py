"""Simulated trucks that follow commands, and a meter of what they really deliver.

It keeps its own account of place and energy, and notes every command that breaks a limit. From the
dispatcher's state it takes only what was reported: the lines out, the clearances and the like.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.district.index import DistrictIndex
from dispatcher.district.roads import Delays
from dispatcher.replay.harms import Harms
from dispatcher.replay.switched_grid import SwitchedGrid
from dispatcher.replay.truck import Given, SimulatedMer
from dispatcher.state import events
from dispatcher.state.events import Answer, Event, Position, Snapshot, Tripped
from dispatcher.state.fleet.controls import resolve_mer
from dispatcher.state.fleet.fixes import moved
from dispatcher.state.forecast import Forecast, delays, energy_at, forecast, spec
from dispatcher.state.model import Command, State
from dispatcher.times import after, iso, minutes_between

_KW, _KWH = 1e-3, 0.05  # tolerances
_OF_THE_GRID = events.OfTheGrid | events.Release


@dataclass
class Totals:
    restored_kwh: float = 0
    weighted_kwh: float = 0
    travel_kwh: float = 0
    unserved_kwh: float = 0
    driven_km: float = 0
    critical_dark_h: float = 0  # of the loads with the highest weight, averaged by their kW
    violations: dict[str, str] = field(default_factory=dict)  # what was broken, and when first


class Simulator:
    def __init__(self, district: DistrictIndex, state: State, now: datetime) -> None:
        self._district, self.now = district, now
        self.totals = Totals()
        self.trucks: dict[str, SimulatedMer] = {}
        self.dark_kw = self.served_kw = 0.0
        switching = district.settings.switching
        self._switched = SwitchedGrid(district, state, self._breach) if switching else None
        self._observe(state)

    def hear(self, event: Event, before: State, state: State) -> None:
        """Take in an event that has been applied. A report counts only if it was believed."""
        if isinstance(event, Snapshot):
            self.trucks.clear()
            if self._switched:
                self._switched.harms = Harms(self._district, state, self._breach)
        if isinstance(event, _OF_THE_GRID) and self._switched:
            self._switched.hear(event, before, state, list(self.trucks.values()), self.now)
        if isinstance(event, Tripped) and event.mer:
            self.trucks[resolve_mer(state, event.mer)].command = None
        if isinstance(event, Position):
            self._reported(resolve_mer(state, event.mer), before, state)
        elif not isinstance(event, Answer):
            old, new = delays(self._district, self._state), delays(self._district, state)
            for truck in self.trucks.values() if old != new else ():
                truck.reroute(self._district, self.now, old, new)
            self._observe(state)
        elif event.type == "decline" and event.seq:
            name = next(name for name, unit in state.fleet.items() if unit != before.fleet[name])
            self.trucks[name].put(state.fleet[name])
            self.trucks[name].command = None

    def note_steps(self, state: State) -> None:
        """A danger is the dispatcher's fault only while it has ordered nothing to end it."""
        if self._switched:
            self._switched.harms.ordered = state

    def _reported(self, name: str, before: State, state: State) -> None:
        truck, old, unit = self.trucks[name], before.fleet[name], state.fleet[name]
        stamp = f"position {name}"
        if before.stamps.get(stamp) != state.stamps.get(stamp) or moved(old, unit, self.now):
            gone = unit.station != truck.station or not unit.parked(self.now)
            if old.held_fix and unit.fix and gone and truck.parked(self.now):
                self._take_back(truck, truck.at_held_fix)
            truck.put(unit)
        if unit.gauge and (not old.gauge or unit.gauge.but(frozen=old.gauge.frozen) != old.gauge):
            held = old.held_level.energy_kwh if old.held_level else math.inf
            if max(held, unit.gauge.energy_kwh) <= truck.mer.reserve_kwh:
                self._take_back(truck, truck.at_held_level)
            truck.energy, truck.spared = energy_at(truck.mer, unit, self.now) or 0, 0
        if unit.held_fix != old.held_fix:
            truck.at_held_fix = truck.given
        if unit.held_level != old.held_level:
            truck.at_held_level = truck.given

    def _take_back(self, truck: SimulatedMer, mark: Given) -> None:
        """A held report has proved true, so the truck has served nothing since it was made."""
        kwh, weighted = (max(now - then, 0) for now, then in zip(truck.given, mark, strict=True))
        self.totals.restored_kwh -= kwh
        self.totals.unserved_kwh += kwh
        self.totals.weighted_kwh -= weighted
        truck.given = truck.given[0] - kwh, truck.given[1] - weighted

    def _observe(self, state: State) -> None:
        self._state = state
        self._grid: Forecast | None = None
        if self._switched:
            self._switched.observe(state)
        for name, unit in state.fleet.items():
            if name not in self.trucks:
                mer = spec(self._district, state, name)
                held = energy_at(mer, unit, self.now)
                held = math.inf if held is None else held
                self.trucks[name] = SimulatedMer(mer, unit.station, held, command=unit.command)
                self.trucks[name].put(unit)

    def obey(self, command: Command) -> None:
        truck, roads = self.trucks[command.mer], delays(self._district, self._state)
        truck.command = command
        elsewhere = command.station != truck.station
        if command.action == "standby" and elsewhere and truck.driving(self.now):
            truck.stop(self._district, self.now, roads)
        elif command.power_kw:
            truck.connect(self._district, command.station)
        elif command.action == "go" and (elsewhere or truck.spot):
            self._send(truck, command, roads)

    def _send(self, truck: SimulatedMer, command: Command, roads: Delays) -> None:
        state, station, mer = self._state, self._district.station(command.station), truck.mer
        if state.hold or station.id in state.forbidden or not mer.may_use(station):
            self._breach(f"{mer.id} was sent to {station.id} against a hold or a ban")
        minutes = truck.minutes_to(self._district, station.id, self.now, roads)
        arrive = command.arrive or self.now
        # A diversion is timed from a fix, and the truck has driven on since.
        slack = 2 * self._district.settings.fix_fresh_min * truck.driving(self.now) + 1e-3
        if minutes > minutes_between(self.now, arrive) + slack:
            self._breach(f"{mer.id} cannot reach {station.id} as soon as it was told to")
            arrive = after(self.now, min(minutes, 1e6))
        if math.isinf(minutes):
            return
        if not truck.driving(self.now):
            handling = mer.disconnect_min * truck.parked(self.now) + mer.connect_min_at(station)
            self.totals.driven_km += min(minutes - handling, 1e6) / 60 * mer.speed_kmh
        truck.leave(self._district, station.id, self.now, arrive, roads)

    def advance(self, until: datetime) -> None:
        """Run on to a later time, in steps within which nothing changes."""
        while self.now < until:
            for truck in self.trucks.values():
                self._leave_late(truck)
            ends = [until, *filter(None, (truck.arrive for truck in self.trucks.values()))]
            ends += [t.command.until for t in self.trucks.values() if t.command and t.command.until]
            if self._district.file.profiles:
                ends.append(after(self.now.replace(second=0, microsecond=0), 1))
                self._grid = None
            end = min(time for time in ends if time > self.now)
            self._step(minutes_between(self.now, end) / 60)
            self.now = end

    def _leave_late(self, truck: SimulatedMer) -> None:
        """A crew that is reported still at its origin follows its `go`, while that is current."""
        command = truck.command
        if not (command and command.arrive and truck.parked(self.now)):
            return
        if command.station != truck.station:
            roads = delays(self._district, self._state)
            minutes = self._district.trip_min(truck.mer, truck.station, command.station, roads)
            late = minutes - minutes_between(self.now, command.arrive)
            if abs(late) <= self._district.settings.eta_tolerance_min + 1e-6:
                truck.leave(
                    self._district, command.station, self.now, after(self.now, minutes), roads
                )

    def _step(self, hours: float) -> None:
        grid = self._grid = self._grid or forecast(self._district, self._state, self.now)
        feeding: dict[int, list[SimulatedMer]] = defaultdict(list)
        at_station: dict[str, list[SimulatedMer]] = defaultdict(list)
        for truck in self.trucks.values():
            truck.kw = 0
            if truck.driving(self.now):
                self._drive(truck, hours)
                continue
            if truck.spot:
                continue
            at_station[truck.station].append(truck)
            command = truck.command
            if (
                command
                and command.power_kw
                and command.station == truck.station
                and self.now < (command.until or after(self.now, 1))
            ):
                if command.action == "charge":
                    self._charge(grid, truck, command.power_kw, hours)
                elif (island := self._offer(grid, truck, command.power_kw, hours)) is not None:
                    feeding[island].append(truck)
        for name, trucks in at_station.items():
            self._check_station(name, trucks)
        if self._switched:
            self._deliver_whole(self._switched, hours)
        else:
            self._deliver(grid, feeding, hours)

    def _drive(self, truck: SimulatedMer, hours: float) -> None:
        kwh = truck.mer.travel_kwh_per_h * hours
        self.totals.travel_kwh += kwh
        if truck.mer.drives_on_store:
            truck.energy -= kwh
            if truck.energy < -_KWH:
                self._breach(f"{truck.mer.id} was stranded")
                truck.stop(self._district, self.now, delays(self._district, self._state))
                truck.energy = 0

    def _charge(self, grid: Forecast, truck: SimulatedMer, kw: float, hours: float) -> None:
        mer = truck.mer
        if not grid.powered[0, self._district.stations.index[truck.station]]:
            self._breach(f"{mer.id} was told to charge at {truck.station}, which is dark")
            return
        if kw > mer.charge_rate_kw + _KW or not mer.charges_at(
            self._district.station(truck.station)
        ):
            self._breach(f"{mer.id} was told to charge beyond its means")
        stored = min(kw * hours * mer.efficiency, max((mer.capacity_kwh or 0) - truck.energy, 0))
        truck.spared -= kw * hours * mer.efficiency - stored
        if truck.spared < -_KWH:
            self._breach(f"{mer.id} was told to charge past its capacity")
        truck.energy += stored
        truck.kw = -stored / hours / mer.efficiency

    def _offer(self, grid: Forecast, truck: SimulatedMer, kw: float, hours: float) -> int | None:
        """Set the kW that a truck can give, and return the island that it gives them to."""
        mer, section = truck.mer, grid.island(truck.station)
        site = self._district.feeds_site(truck.station)
        if section is None or not (site or grid.islands.servable[0, section]):
            self._breach(
                f"{mer.id} was told to feed {truck.station}, which is live, cleared or faulted"
            )
            return None
        if not (self._switched or grid.suits[0, self._district.stations.index[truck.station]]):
            self._breach(f"{mer.id} was told to feed {truck.station}, which lacks a phase")
            return None
        if kw > (mer.power_kw or math.inf) + _KW:
            self._breach(f"{mer.id} was told to feed more than its power")
        if kw < mer.min_kw - _KW:
            self._breach(f"{mer.id} was told to run below its minimum load")
        left = max(truck.energy - mer.reserve_kwh - mer.idle_kwh_per_h * hours, 0) * mer.efficiency
        if kw * hours > left + _KWH:
            self._breach(f"{mer.id} was told to serve below its reserve")
        truck.kw = min(kw, left / hours)
        return int(grid.islands.label[0, section])

    def _check_station(self, name: str, trucks: list[SimulatedMer]) -> None:
        station, working = self._district.station(name), [truck for truck in trucks if truck.kw]
        if len(working) > (station.max_mers or math.inf):
            self._breach(f"station {name} had too many MERs")
        if sum(t.kw for t in trucks if t.kw > 0) > (station.max_kw or math.inf) + _KW:
            self._breach(f"station {name} was fed too many kW")
        if -sum(t.kw for t in trucks if t.kw < 0) > station.charge_kw + _KW:
            self._breach(f"the charger at {name} was overloaded")
        for truck in working:
            if (
                name in self._state.forbidden
                or not truck.mer.may_use(station)
                or not self._state.fleet[truck.mer.id].in_service
            ):
                self._breach(f"{truck.mer.id} was connected at {name} when it may not be")

    def _deliver(
        self, grid: Forecast, feeding: dict[int, list[SimulatedMer]], hours: float
    ) -> None:
        loads = grid.sections.loads
        dark = grid.kw[0] * ~grid.islands.lit[0]
        served = np.zeros(len(dark))
        for island, trucks in feeding.items():
            entries = np.flatnonzero(grid.islands.label[0, loads.section] == island)
            offered = left = sum(truck.kw for truck in trucks)
            for entry in entries[np.argsort(-loads.weight[entries])]:
                served[entry] = min(dark[entry], left)
                left -= served[entry]
            weight = float(served[entries] @ loads.weight[entries]) / (offered - left or 1)
            for truck in trucks:
                unused = truck.kw * left / offered if offered else 0
                truck.kw -= unused
                kwh = truck.kw * hours
                truck.given = truck.given[0] + kwh, truck.given[1] + kwh * weight
                truck.spared += unused * hours / truck.mer.efficiency
                truck.energy -= kwh / truck.mer.efficiency + truck.mer.idle_kwh_per_h * hours
        self._meter(grid.kw[0], dark, served, loads.weight, hours)

    def _deliver_whole(self, grid: SwitchedGrid, hours: float) -> None:
        """What ties bring counts as restored, and what a step cuts off counts against that."""
        trucks = list(self.trucks.values())
        offered = [truck.kw for truck in trucks]
        lit, kw, baseline = (
            grid.light(trucks, self.now),
            grid.demand(self.now),
            grid.baseline(self.now),
        )
        for truck, told in zip(trucks, offered, strict=True):
            if told > 0:
                truck.spared += max(told - truck.kw, 0) * hours / truck.mer.efficiency
                truck.energy -= truck.mer.drawn_kw(truck.kw) * hours
                truck.given = truck.given[0] + truck.kw * hours, truck.given[1] + truck.kw * hours
        self._meter(kw, kw - baseline, lit - baseline, grid.weight, hours)

    def _meter(
        self, kw: Floats, dark: Floats, served: Floats, weight: Floats, hours: float
    ) -> None:
        totals = self.totals
        self.dark_kw, self.served_kw = float(dark.sum()), float(served.sum())
        totals.restored_kwh += self.served_kw * hours
        totals.weighted_kwh += float(served @ weight) * hours
        totals.unserved_kwh += (self.dark_kw - self.served_kw) * hours
        critical = weight == weight[kw > 0].max(initial=0)
        if whole := kw[critical].sum():
            totals.critical_dark_h += float((dark - served)[critical].sum() / whole) * hours

    def _breach(self, what: str) -> None:
        self.totals.violations.setdefault(what, iso(self.now))
