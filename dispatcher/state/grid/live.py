"""The switched grid at one instant, by what has been reported and ordered."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.circuit import Circuit, Rating
from dispatcher.district.feeder import Cut
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.state.forecast import feeder_of
from dispatcher.state.grid.clearances import covered_buses
from dispatcher.state.grid.switches import operate_min
from dispatcher.state.model import Command, MerState, Order, State, Step
from dispatcher.times import after

MOST_TRIES = 3  # of a step that is declined or goes unanswered


@dataclass(frozen=True)
class Team:
    """The MERs that light one part, or one site."""

    blocks: Bits
    commands: tuple[Command, ...]

    @property
    def mers(self) -> set[str]:
        return {command.mer for command in self.commands}


def feeding_at(district: DistrictIndex, order: Order | None) -> str | None:
    """The station at which an order has a MER feed the lines, in a district with switching."""
    if not (order and order.action == "serve" and district.settings.switching):
        return None
    return None if district.feeds_site(order.station) else order.station


class Live:
    def __init__(self, district: DistrictIndex, state: State, now: datetime) -> None:
        self.district, self.state, self.now = district, state, now
        self.feeder = feeder = feeder_of(district, state)
        self.closed, self.cut = feeder.closed(state.switched), feeder.cut(state.faults)
        self.sources = feeder.live_sources(state.lost_sources, self.cut)
        self.circuit = self.with_closed(self.closed)
        self._loads: dict[tuple[float, bool], list[float]] = {}

    def with_closed(self, closed: Bits) -> Circuit:
        return Circuit(self.feeder, closed & ~self.cut.edges, self.sources)

    def circuit_with(self, closed: Bits = 0, opened: Bits = 0) -> Circuit:
        """Once these edges are closed and those opened. To close a faulted line is to mend it."""
        feeder, state = self.feeder, self.state
        mended = closed & ~opened & self.closed & self.cut.lines
        if not mended:
            return self.with_closed((self.closed | closed) & ~opened)
        cut = feeder.cut([line for line in state.faults if not feeder.edges([line]) & mended])
        edges = (self.closed | closed) & ~opened & ~cut.edges
        return Circuit(feeder, edges, feeder.live_sources(state.lost_sources, cut))

    def to_move(self, edge: int, closing: bool) -> list[str]:
        """The lines of an edge that are not yet that way. One that is out has yet to be closed."""
        if closing and has(self.cut.lines & self.closed, edge):
            return self.feeder.names(edge)
        return self.feeder.to_move(edge, closing, self.state.switched)

    def names(self, edges: Bits) -> list[str]:
        """Of the switches among these edges."""
        switches = members(edges & self.feeder.switches)
        return [name for edge in switches for name in self.feeder.names(edge)]

    @cached_property
    def stuck(self) -> list[str]:
        """The switches that are being left alone, each with the rest of its gang."""
        waiting = [line for line, until in self.state.stuck.items() if until > self.now]
        edges = self.feeder.edges([*waiting, *self.given_up])
        return [name for edge in members(edges) for name in self.feeder.names(edge)]

    def overdue_at(self, step: Step) -> datetime:
        """A step that has been acknowledged is given twice as long."""
        acknowledged = step.step in self.state.acknowledged
        minutes = self.district.settings.unanswered_min * (1 + acknowledged)
        return after(step.time, minutes + operate_min(self.district, self.state, step.line))

    @cached_property
    def overdue(self) -> list[str]:
        """The lines whose outstanding step should have been reported by now."""
        steps = self.state.steps.values()
        return [s.line for s in steps if not s.withdraws and self.overdue_at(s) <= self.now]

    @cached_property
    def given_up(self) -> list[str]:
        """The switches that are not ordered again until a `release`.

        Each has failed too often, or has failed to close and could be tried again only by dropping
        customers who are lit.
        """

        def is_a_transfer(line: str) -> bool:
            ends = self.feeder.beside(self.feeder.edges([line]))
            return bool(ends & ~self.normally_fed) and not ends & ~self.lit

        return [
            line
            for line, actions in self.state.failed.items()
            if len(actions) >= MOST_TRIES or ("close" in actions and is_a_transfer(line))
        ]

    @cached_property
    def lit(self) -> Bits:
        """The blocks that the grid feeds, or that MERs have orders to."""
        return self.circuit.fed | sum({team.blocks for team in self.teams}) & ~self.circuit.fed

    @cached_property
    def normally_fed(self) -> Bits:
        """The blocks that the grid feeds through no tie."""
        return self.still_fed(~self.feeder.normal)

    def still_fed(self, opened: Bits) -> Bits:
        """The blocks that the grid would feed with these edges open."""
        sources = bits(self.feeder.of_bus[list(self.sources)])
        return self.feeder.reach(sources, self.circuit.sound & ~opened)

    @cached_property
    def supplies(self) -> Bits:
        """The blocks with a live source, or with a MER that may be feeding the lines."""
        at_mers = bits(block for block in map(self.block, self.live_at.values()) if block != DEPOT)
        return bits(self.feeder.of_bus[list(self.sources)]) | at_mers

    def operate_min(self, edge: int) -> float:
        """A switch at which someone is waiting is as quick as a remote one."""
        attended = has(self.feeder.edges(self.state.attended), edge)
        return 0 if attended else self.feeder.operate_min(edge)

    @cached_property
    def split(self) -> Bits:
        return self.feeder.split(self.state.switched)

    def short(self, blocks: Bits, circuit: Circuit, buses: Sequence[int], whole: Bits = 0) -> Bits:
        """The blocks that would lack a phase if fed from these buses, with the gangs in `whole`."""
        feeder, conductors = self.feeder, self.feeder.conductors
        if conductors is None:
            return 0
        split = members(self.split & ~whole)
        gaps = self.cut.gaps.union(*(feeder.open_in(edge, self.state.switched) for edge in split))
        live = conductors.reach(conductors.at(*buses), circuit.sound, gaps)
        return conductors.short(blocks, live)

    def block(self, station: str, charging: bool = False) -> int:
        return self.district.block(self.feeder, station, charging)

    def lights(self, station: str, circuit: Circuit | None = None) -> Bits:
        """What a MER at the station would light."""
        block = self.block(station)
        if block == DEPOT or has(self.feeder.sites, block):
            return 0 if block == DEPOT else 1 << block
        return (circuit or self.circuit).part(block)

    def bounds(self, blocks: Bits) -> str:
        """The open switches at the edge of a part."""
        return " ".join(self.names(self.feeder.touching(blocks) & ~self.closed))

    def _ordered(self, action: str, *orders: Mapping[str, Step]) -> Bits:
        steps = (step for by_line in orders for step in by_line.values())
        return self.feeder.edges(step.line for step in steps if step.action == action)

    @cached_property
    def opening(self) -> Bits:
        """The switches with an `open` that is outstanding."""
        return self._ordered("open", self.state.steps)

    @cached_property
    def may_open(self) -> Bits:
        """Those, and the ones whose crew may not have heard that its `open` was withdrawn."""
        return self._ordered("open", self.state.steps, self.state.unsettled)

    @cached_property
    def closing(self) -> Bits:
        """The edges that may be closed at any moment, or may be so already."""
        return self._ordered("close", self.state.steps, self.state.unsettled)

    @cached_property
    def taken_as_tripped(self) -> Bits:
        """The switches that protection is taken to have opened, with no report of that."""
        failures = self.state.failures.values()
        return self.feeder.edges(line for each in failures for line in each.taken_as_tripped)

    def tripped_for(self, section: Bits) -> Bits:
        """Those of them that fed this section. One that leads out of it belongs to another."""
        feeder, inside = self.feeder, self.feeder.touching(section) & ~self.feeder.switches
        own = (each for line, each in self.state.failures.items() if feeder.edges([line]) & inside)
        return feeder.edges(line for each in own for line in each.taken_as_tripped)

    def unisolated(self, cut: Cut) -> Bits:
        """The switches of faulted sections that must be taken to be closed."""
        edges = self.feeder.touching(cut.dead) & self.feeder.switches & self.closed
        return edges & ~cut.lines & ~self.taken_as_tripped

    @cached_property
    def conducting(self) -> Bits:
        """The edges that may be carrying power. A faulted line does, until it is cut clear."""
        cut, feeder = self.cut, self.feeder
        if not self.district.settings.switching:  # whoever mends a fault is left to cut it off
            return self.circuit.sound
        severed = cut.lines & (feeder.switches | ~feeder.touching(cut.dead))
        return self.closed & ~severed & ~self.taken_as_tripped | self.joined_by(self.closing)

    def joined_by(self, closes: Bits) -> Bits:
        """These edges, and the switches that are closed again as a faulted one is put back."""
        faulted = closes & self.cut.lines
        return closes | self.tripped_for(self.feeder.section(faulted)) if faulted else closes

    @cached_property
    def covered(self) -> Bits:
        sites = self.state.clearances
        return bits(self.feeder.of_bus[[b for s in sites for b in covered_buses(self.district, s)]])

    @cached_property
    def disputed(self) -> Bits:
        """The blocks that the grid may reach, since reports of a repair disagree."""
        state, feeder = self.state, self.feeder
        lines = [line for line in state.faults if f"line {line}" in state.disputed]
        buses = [bus for bus in state.lost_sources if f"source {bus}" in state.disputed]
        sources = bits(feeder.of_bus[[feeder.grid.buses.index[bus] for bus in buses]])
        return feeder.beside(feeder.cut(lines).edges | feeder.edges(lines)) | sources

    @cached_property
    def working(self) -> list[Command]:
        """The `serve` and `charge` commands that are being carried out."""
        commands = (unit.connected(self.now) for unit in self.state.fleet.values())
        return [c for c in commands if c and (c.until is None or c.until > self.now)]

    @cached_property
    def teams(self) -> list[Team]:
        found: dict[Bits, list[Command]] = defaultdict(list)
        for command in self.working:
            if command.action == "serve":
                found[self.lights(command.station)].append(command)
        return [Team(blocks, tuple(commands)) for blocks, commands in found.items()]

    @cached_property
    def served_sites(self) -> Bits:
        return sum(team.blocks for team in self.teams if not team.blocks & ~self.feeder.sites)

    @cached_property
    def live_at(self) -> dict[str, str]:
        """Where each MER may be feeding lines, since no `ack` has shown it to be off."""
        found = {name: self._live_at(unit) for name, unit in self.state.fleet.items()}
        return {name: station for name, station in found.items() if station} | self.state.left_live

    def _live_at(self, unit: MerState) -> str | None:
        if self.district.settings.switching:
            return unit.live_at or feeding_at(self.district, unit.command)
        # Without switching nothing waits for an `ack`, so a MER that has left is taken to be off.
        if (command := unit.connected(self.now)) and command.action == "serve":
            return command.station
        at, moved = unit.stopping_at, unit.parked(self.now) and unit.station != unit.stopping_at
        return at if not moved and at in self.district.stations.index else None

    def mers_on(self, blocks: Bits) -> list[str]:
        return [name for name, at in self.live_at.items() if has(blocks, self.block(at))]

    def load_kw(self, minutes: float = 1e-6, firm: bool = False) -> list[float]:
        """By block: the most that it draws from now for so long."""
        feeder, grid = self.feeder, self.district.grid
        if (minutes, firm) not in self._loads:
            factors = grid.load_factors(self.now, minutes, 1, peak=True)
            kw = feeder.bus_kw * ~grid.sheddable if firm else feeder.bus_kw
            self._loads[minutes, firm] = feeder.by_block(kw, factors)[0].tolist()
        return self._loads[minutes, firm][:]

    def overloads(
        self,
        circuit: Circuit,
        minutes: float = 1e-6,
        orders: Sequence[Order] | None = None,
        off: Bits = 0,
    ) -> dict[Rating, float]:
        """Of what the grid feeds, with the charging of these orders, or of those in force.

        A site counts even while a MER serves it, since that may stop; unless it is among `off`.
        """
        drawn = [kw * (not has(off, block)) for block, kw in enumerate(self.load_kw(minutes))]
        for order in self.working if orders is None else orders:
            if order.action == "charge" and (block := self.block(order.station, True)) != DEPOT:
                drawn[block] += order.power_kw or 0
        return circuit.overloads(drawn)

    @cached_property
    def loops(self) -> list[int]:
        """An edge of each loop in the live grid."""
        return list(members(self.circuit.looping & self.feeder.touching(self.circuit.fed)))

    def is_rated(self, station: str) -> bool:
        """Whether a charger there draws through any line or source that has a `max_kw`."""
        block, circuit = self.block(station, charging=True), self.circuit
        return block != DEPOT and any(
            circuit.limit(way) < math.inf for way in circuit.way_up(block)
        )

    def rating_name(self, rating: Rating) -> str:
        if rating < 0:
            return f"source {self.district.grid.buses.ids[~rating]}"
        return f"line {self.feeder.name(rating)}"

    @cached_property
    def breached(self) -> Bits:
        """The edges of the live parts that have a loop or an overload."""
        feeder, circuit = self.feeder, self.circuit
        blocks = feeder.beside(circuit.looping) & circuit.fed
        for rating in self.overloads(circuit):
            blocks |= (
                feeder.beside(1 << rating) if rating >= 0 else 1 << int(feeder.of_bus[~rating])
            )
        return feeder.touching(feeder.reach(blocks, circuit.sound))
