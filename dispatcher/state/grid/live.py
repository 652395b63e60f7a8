"""The switched grid at one instant, by what has been reported and ordered."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.circuit import Circuit, Rating
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.state.forecast import feeder_of
from dispatcher.state.grid.clearances import covered_buses
from dispatcher.state.model import Command, Order, State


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

    def names(self, edges: Bits) -> list[str]:
        """Of the switches among these edges."""
        switches = members(edges & self.feeder.switches)
        return [name for edge in switches for name in self.feeder.names(edge)]

    @cached_property
    def stuck(self) -> list[str]:
        """The switches that are being left alone, each with the rest of its gang."""
        return self.names(self.feeder.edges(n for n, t in self.state.stuck.items() if t > self.now))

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

    @cached_property
    def opening(self) -> Bits:
        return self.feeder.edges(n for n, s in self.state.steps.items() if s.action == "open")

    @cached_property
    def closing(self) -> Bits:
        """Switches that may be closed at any moment. A crew may not have heard of a withdrawal."""
        steps = self.state.steps.items()
        ordered = self.feeder.edges(name for name, step in steps if step.action != "open")
        return ordered & (~self.closed | self.split)

    @cached_property
    def unisolated(self) -> Bits:
        return self.feeder.unisolated(self.closed, self.cut, self.sources)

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
    def live_at(self) -> dict[str, str]:
        """Where each MER may be feeding lines, since no `ack` has shown it to be off."""
        fleet = self.state.fleet.items()
        found = {
            name: unit.live_at or feeding_at(self.district, unit.command) for name, unit in fleet
        }
        return {name: station for name, station in found.items() if station} | self.state.left_live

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
        """The edges of the live parts that have a loop or an overload, or a tie onto a fault."""
        feeder, circuit = self.feeder, self.circuit
        blocks = feeder.beside(circuit.looping | self.unisolated) & circuit.fed
        for rating in self.overloads(circuit):
            blocks |= (
                feeder.beside(1 << rating) if rating >= 0 else 1 << int(feeder.of_bus[~rating])
            )
        return feeder.touching(feeder.reach(blocks, circuit.sound))
