"""The lit parts of a plan as cases for a power flow, with keys that outlast a window."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Bools, Floats
from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.blocks import components
from dispatcher.district.circuit import Circuit
from dispatcher.district.feeder import Feeder
from dispatcher.district.flows import Case
from dispatcher.district.phases import WHOLE
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.outlook import Outlook
from dispatcher.horizon.switching.pickups import Pickup
from dispatcher.times import after

_STEP = 1.01  # a load that has moved is rounded up to a power of this, so that verdicts last
Charging = tuple[tuple[int, float], ...]  # a bus, and its chargers' kW


class Part(NamedTuple):
    """All that the grid feeds, or one pickup of MERs."""

    blocks: Bits
    closed: Bits
    mers: tuple[int, ...] = ()  # their buses
    shed_to: float | None = None  # the kW that MERs give, where that is less than the load
    charging: Charging = ()
    warm: bool = False  # it is as it stands, so none of it is taken to be cold

    @classmethod
    def of_grid(cls, epoch: Epoch, tied: Sequence[Pickup], charging: Charging = ()) -> "Part":
        feeder, blocks = epoch.feeder, epoch.home.fed
        closed = (epoch.home.sound | feeder.transfers) & feeder.touching(blocks)
        blocks |= feeder.beside(closed & feeder.transfers)
        for pickup in tied:
            blocks, closed = blocks | pickup.blocks, closed | pickup.closed
        return cls(blocks, closed, charging=charging)


class Cases:
    def __init__(self, outlook: Outlook, feeder: Feeder) -> None:
        self._outlook, self._feeder, self._grid = outlook, feeder, feeder.grid
        self._loads, self._shape = cache(self._loads_of), cache(self._shape_of)
        self._no_order, self._grid_facts = cache(self._no_order_of), cache(self._grid_facts_of)

    def shape(self, epoch: Epoch, part: Part) -> bytes:
        warm = part.warm and bool(self._broken)
        return self._shape(epoch, part.blocks, part.closed, part.mers) + bytes(warm)

    @cached_property
    def _broken(self) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
        """The lines and the sources beyond which load may be cold. None if that draws no more."""
        outlook, grid, feeder = self._outlook, self._grid, self._feeder
        live, state, settings = outlook.live, outlook.state, outlook.district.settings
        if settings.cold_load == 1 or not settings.cold_min:
            return None
        since = after(outlook.now, -settings.cold_min)
        lately = {subject for subject, time in state.stamps.items() if time > since}
        lines, buses = grid.lines.names.ids, grid.buses.ids
        broken = [
            line for line, edge in feeder.edge_of.items() if not has(live.circuit.sound, edge)
        ]
        for number, line in enumerate(lines):
            broken += [number] * bool({f"back line {line}", f"switch moved {line}"} & lately)
        lost = {*state.lost_sources, *(subject.removeprefix("back source ") for subject in lately)}
        return tuple(sorted(broken)), tuple(bus for bus in grid.sources if buses[bus] in lost)

    def _cold(self, part: Part, closed: Bools, lit: Bools) -> tuple[int, ...]:
        """All that MERs light, and whatever the grid has not been feeding by the same way."""
        if self._broken is None or part.warm:
            return ()
        (lines, lost), steady = self._broken, closed.copy()
        steady[list(lines)] = False
        joined = components(len(lit), self._grid.ends[steady])
        sources = [] if part.mers else [bus for bus in self._grid.sources if bus not in lost]
        return tuple(np.flatnonzero(lit & ~np.isin(joined, joined[sources])).tolist())

    def _no_order_of(self, epoch: Epoch) -> Bits:
        """The edges by which the grid feeds what it does with no tie and no close of ours."""
        feeder, sound = self._feeder, epoch.present & self._feeder.normal & ~epoch.out
        return sound & feeder.touching(Circuit(feeder, sound, epoch.sources).fed)

    def _lines(self, epoch: Epoch, blocks: Bits, edges: Bits) -> Bools:
        """Which lines are closed, if of the edges at these blocks only some are."""
        feeder, closed = self._feeder, self._feeder.wires.copy()
        for edge in members(feeder.touching(blocks) & ~feeder.transfers):
            closed[feeder.lines[edge]] = edges >> edge & 1
        closed[list(epoch.gaps)] = False
        return closed

    def _loads_of(self, epoch: Epoch) -> tuple[Floats, bytes]:
        """By bus, at the epoch's peak; and a digest of that and of any wires reported open."""
        grid, outlook = self._grid, self._outlook
        kw = (
            self._feeder.bus_kw * outlook.factors[epoch.first : epoch.end].max(axis=0)[grid.profile]
        )
        usual = np.where(grid.load_kw > 0, grid.load_kw, 1)
        steps = np.ceil(np.emath.logn(_STEP, np.maximum(kw, 1e-9) / usual) - 1e-9)
        kw = np.where(kw > 0, usual * _STEP**steps, 0)
        return kw, hashlib.blake2s(kw.tobytes() + self._feeder.wires.tobytes()).digest()[:8]

    def _shape_of(self, epoch: Epoch, blocks: Bits, closed: Bits, mers: tuple[int, ...]) -> bytes:
        """The same for a part that is the same, whatever has changed beyond it."""
        feeder, edges = self._feeder, self._feeder.touching(blocks)
        unusual = (edges & ~closed, closed & ~feeder.normal)
        lines = [sorted(feeder.line[e] for e in members(b & ~feeder.transfers)) for b in unusual]
        sites = [
            feeder.ends[edge][1] - feeder.count for edge in members(unusual[0] & feeder.transfers)
        ]
        gaps = sorted(line for line in epoch.gaps if closed >> feeder.edge_of[line] & 1)
        facts = (
            self._loads(epoch)[1],
            lines,
            sites,
            gaps,
            mers,
            () if mers else self._grid_facts(epoch),
        )
        return hashlib.blake2s(repr((facts, not blocks & ~feeder.sites)).encode()).digest()[:12]

    def _grid_facts_of(self, epoch: Epoch) -> object:
        """What a verdict on the grid rests on beside its own part."""
        feeder, closed = self._feeder, self._no_order(epoch)
        fed = feeder.beside(closed) | bits(feeder.of_bus[list(epoch.sources)])
        left_open = feeder.touching(fed) & feeder.normal & ~closed
        lines = sorted(feeder.line[edge] for edge in members(left_open & ~feeder.transfers))
        return epoch.sources, lines, sorted(epoch.gaps), self._broken

    def case(self, epoch: Epoch, part: Part) -> Case:
        feeder, grid, normal_kw = self._feeder, self._grid, self._loads(epoch)[0]
        closed = self._lines(epoch, part.blocks, part.closed)
        lit = np.isin(feeder.load_block, list(members(part.blocks)))
        kw = normal_kw * lit
        if not part.blocks & ~feeder.sites:
            closed[lit[grid.ends].any(axis=1)] = False
        if part.shed_to is not None:
            buses, drawing = np.flatnonzero(lit), self._outlook.district.drawing
            kw[buses] = drawing.served(buses, kw[buses], feeder.bus_weight, part.shed_to)
        lit &= (kw > 0) | (normal_kw == 0)  # but for what is shed
        short: tuple[int, ...] = ()
        if feeder.conductors and not part.mers:
            live = epoch.reach(feeder.conductors.at(*epoch.sources), part.closed)
            lacking = (kw > 0) & (feeder.conductors.lit_shares(live) < WHOLE)
            short = tuple(np.flatnonzero(lacking).tolist())
        cold = self._cold(part, closed, lit)
        case = Case(closed, lit, kw, normal_kw, (), part.mers, part.charging, short, cold)
        if part.mers:
            return case
        lost = tuple(bus for bus in grid.sources if bus not in epoch.sources)
        no_order = self._lines(epoch, (1 << feeder.count) - 1, self._no_order(epoch))
        return replace(case, lost=lost, no_order=no_order)

    def normal(self) -> Case:
        """With no bus judged."""
        grid = self._grid
        return Case(~grid.normally_open, grid.load_kw < 0, grid.load_kw, grid.load_kw)
