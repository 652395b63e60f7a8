"""Stretches of the window in which the grid offers the same choices.

In each, the *home* is what the grid feeds with the switches as near to normal as they can be. All
else is dark, and is left to pickups.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.circuit import KW, Circuit, Joins, Rating
from dispatcher.district.feeder import Feeder
from dispatcher.horizon.switching.outlook import Outlook
from dispatcher.safety.hazards import tripped_sites
from dispatcher.safety.remedies import reclosings

_DRIFT = 1.1  # a load profile that moves by more than this factor begins a new epoch


@dataclass(frozen=True, eq=False)
class Epoch:
    feeder: Feeder
    first: int
    end: int  # the span after its last
    sources: tuple[int, ...]
    kw: tuple[float, ...]  # by block, at its peak
    firm_kw: tuple[float, ...]  # the same without what can be shed
    # Edges
    operable: Bits  # sound switches that may be moved
    joined: Bits  # sound, closed, and not to be moved
    sealed: Bits  # switches at a live part with a clearance, which may not be closed
    # Blocks
    as_is: Bits  # what the grid feeds with no switch moved
    barred: Bits  # must stay dark
    no_mer: Bits  # must not be fed by a MER
    tripped: Bits = 0  # sites that no MER may serve
    # For phases and the power flow
    present: Bits = 0  # the edges that are reported closed
    out: Bits = 0  # the edges that faults have taken out
    gaps: frozenset[int] = frozenset()  # lines that carry nothing, though their gang does
    withheld: Bits = 0  # switches that the home leaves open, though it would normally close them
    _held_open: dict[Bits, "Epoch"] = field(default_factory=dict, init=False)

    @cached_property
    def zones(self) -> list[Bits]:
        """By block: the blocks from which it cannot be parted."""
        zones = [0] * self.feeder.count
        for block in range(self.feeder.count):
            zone = 0 if zones[block] else self.feeder.reach(1 << block, self.joined)
            for member in members(zone):
                zones[member] = zone
        return zones

    @cached_property
    def islands(self) -> list[Bits]:
        """By block: the dark blocks that could be joined to it."""
        feeder, islands = self.feeder, [0] * self.feeder.count
        edges = (self.joined | self.operable) & ~feeder.touching(self.home.fed | self.barred)
        for block in members(self.dark):
            island = 0 if islands[block] else feeder.reach(1 << block, edges)
            for member in members(island):
                islands[member] = island
        return islands

    @cached_property
    def dark(self) -> Bits:
        """What is left for pickups."""
        return (1 << self.feeder.count) - 1 & ~self.home.fed & ~self.barred

    def load_kw(self, blocks: Bits, firm: bool = False) -> float:
        kw = self.firm_kw if firm else self.kw
        return sum(kw[block] for block in members(blocks))

    def reach(self, start: Bits, edges: Bits) -> Bits:
        """The strands that these edges join to `start`; none without phases."""
        conductors = self.feeder.conductors
        return conductors.reach(start, edges, self.gaps) if conductors else 0

    def short(self, blocks: Bits, start: Bits, edges: Bits) -> Bits:
        """The blocks that would lack a phase, if fed from the strands `start` by these edges."""
        conductors = self.feeder.conductors
        return conductors.short(blocks, self.reach(start, edges)) if conductors else 0

    @cached_property
    def live(self) -> Bits:
        """The strands that the home has live."""
        return self._live_in(self.home)

    def live_by(self, tie: int) -> Bits:
        """Those of them at the near end of a tie."""
        conductors = self.feeder.conductors
        return conductors.inside[self.ties[tie][0]] & self.live if conductors else 0

    def _live_in(self, circuit: Circuit) -> Bits:
        conductors = self.feeder.conductors
        return self.reach(conductors.at(*self.sources), circuit.sound) if conductors else 0

    @property
    def home(self) -> Circuit:
        return self._home[0]

    @cached_property
    def touching_home(self) -> Bits:
        """The edges with an end in a block that the home feeds."""
        return self.feeder.touching(self.home.fed)

    @cached_property
    def _home(self) -> tuple[Circuit, Bits]:
        """Where a rating is passed, it stops short, and leaves pickups to fill what there is.

        With it come the switches at its edge that carry nothing, and so need not be opened.
        """
        feeder, idle = self.feeder, 0
        usable = self.operable & feeder.normal & ~feeder.touching(self.barred) & ~self.withheld
        while True:
            joins = Joins(feeder, self.sources)
            for edge in (
                *members(self.joined & feeder.normal),
                *members(self.joined & ~feeder.normal),
            ):
                joins.close(edge, regardless=True)
            # Where a tie is held closed, the loop stays broken at the switch that is open now.
            in_turn = *members(usable & self.present), *members(usable & ~self.present)
            closed = bits(edge for edge in in_turn if joins.close(edge))
            circuit = Circuit(feeder, self.joined | closed, self.sources)
            dead, partial = self._short_of_phases(circuit, closed)
            if not (relief := dead | partial or self._relief(circuit, closed)):
                return circuit, idle
            usable, idle = usable & ~relief, idle | dead

    def _short_of_phases(self, circuit: Circuit, closed: Bits) -> tuple[Bits, Bits]:
        """The switches before zones with no live phase; and before those that a close leaves short.

        What has lost a phase, and has another, stays as it is.
        """
        conductors, live, dead, partial = self.feeder.conductors, self._live_in(circuit), 0, 0
        for block in members(conductors.short(circuit.fed, live)) if conductors else ():
            way = [edge for edge in circuit.way_up(block) if has(closed, edge)]
            if bits(way) & ~self.present:
                partial |= 1 << way[0]
            elif way and conductors and conductors.are_dead(self.zones[block], live):
                dead |= 1 << way[0]
        return dead, partial

    def _relief(self, circuit: Circuit, closed: Bits) -> Bits:
        """The switches below each overloaded rating; or with none, the nearest at it or above."""
        over, relief = circuit.overloads(self.kw), 0
        ways = [circuit.way_up(block) for block in members(circuit.fed)] if over else []
        for rating in over:
            through = [way for way in ways if rating in way]
            place = through[0].index(rating)
            below = bits(edge for way in through for edge in way[: way.index(rating)]) & closed
            relief |= below or bits([e for e in through[0][place:] if has(closed, e)][:1])
        return relief

    @cached_property
    def closes(self) -> Bits:
        return self.home.sound & self.operable & self.touching_home

    @cached_property
    def opens(self) -> Bits:
        """Among them the ties, unless a pickup closes one."""
        return self.operable & self.touching_home & ~self.closes & ~self._home[1]

    @cached_property
    def ties(self) -> dict[int, tuple[int, int]]:
        """Each switch from the home into the dark, with its block on either side."""
        found = {}
        for edge in members(self.opens):
            one, other = self.feeder.ends[edge]
            for near, far in ((one, other), (other, one)):
                if has(self.home.fed, near) and has(self.dark, far):
                    found[edge] = near, far
        return found

    @cached_property
    def spare_kw(self) -> dict[Rating, float]:
        """What the home leaves of each of its ratings. A site counts, though left to the MERs."""
        fed = self.home.fed
        drawn = [kw * has(fed, block) for block, kw in enumerate(self.kw)]
        for edge in members(self.feeder.transfers & ~self.joined):
            bus, site = self.feeder.ends[edge]
            drawn[bus] += self.kw[site] * has(fed, bus)
        spare = self.home.spare_kw(drawn)
        return {rating: max(kw, 0) + KW / 10 for rating, kw in spare.items()}

    def ratings_above(self, block: int) -> list[Rating]:
        return [rating for rating in self.home.way_up(block) if rating in self.spare_kw]

    def holding_open(self, edges: Bits) -> "Epoch":
        if edges not in self._held_open:
            self._held_open[edges] = replace(self, operable=self.operable & ~edges)
        return self._held_open[edges]


def epochs_of(outlook: Outlook, feeder: Feeder, kw: Floats, firm_kw: Floats) -> Iterator[Epoch]:
    present = feeder.closed(outlook.state.switched)
    live, safety, held = outlook.live, outlook.safety, outlook.held[feeder.line]
    # Nothing is lit beside a switch that may have been closed, or a line that is about to be.
    awaited = feeder.beside(live.closing & feeder.edges(outlook.state.unsettled))
    awaited |= reduce(or_, (each.blocks for each in reclosings(safety)), 0)
    tripped = bits(tripped_sites(live))
    firsts, rolling = _firsts(outlook, held.tolist()), outlook.chance is not None
    for first, end in zip(firsts, [*firsts[1:], outlook.spans], strict=True):
        faults, lost = outlook.faults_in(first), outlook.sources_lost_in(first)
        cut = feeder.cut(faults)
        sources = feeder.live_sources(lost, cut)
        as_is = Circuit(feeder, present & ~cut.edges, sources)

        covered = bits(feeder.of_bus[outlook.covered_in(first)])
        sealed = feeder.touching(feeder.reach(covered & as_is.fed, as_is.sound)) & feeder.switches
        # A plan on its own takes a faulted section to be cut off. The loop must order that.
        unisolated = live.unisolated(cut) if rolling else 0
        operable = bits(np.flatnonzero(held <= first)) & (~cut.edges | unisolated)
        operable &= ~(sealed & ~present)
        operable &= ~bits(feeder.edge_of[line] for line in cut.gaps)
        joined, split = as_is.sound & ~operable, members(live.split & ~operable)
        gaps = cut.gaps.union(*(feeder.open_in(edge, outlook.state.switched) for edge in split))
        risky = covered | live.disputed | awaited & ~live.circuit.fed
        movable = bits(np.flatnonzero(held <= first)) & ~cut.lines
        hazards = [h for h in outlook.hazards_in(first, cut.dead) if rolling or h.kind != "fault"]
        dead = safety.keep_dead(~movable, [h for h in hazards if h.foreseen])
        # The utility's own repair, or a source's return, ends a suspicion.
        dead |= safety.keep_dead(~movable, [h for h in hazards if not h.foreseen]) & (
            live.circuit.fed | ~as_is.fed
        )
        looped = feeder.beside(Circuit(feeder, joined, sources).looping)
        epoch = Epoch(
            feeder,
            first,
            end,
            sources,
            kw=tuple(kw[first:end].max(axis=0).tolist()),
            firm_kw=tuple(firm_kw[first:end].max(axis=0).tolist()),
            operable=operable,
            joined=joined,
            sealed=sealed,
            as_is=as_is.fed,
            barred=dead | feeder.reach(cut.dead | ((risky | looped) & ~as_is.fed), joined),
            no_mer=feeder.reach(risky | looped, joined),
            tripped=tripped,
            present=present,
            out=cut.edges,
            gaps=gaps,
        )
        yield _without_stranded_sites(_no_worse(epoch, as_is), rolling)


def _no_worse(epoch: Epoch, as_is: Circuit) -> Epoch:
    """The home stays as it is while mending it would overload a line that cannot be relieved.

    Even then, each loop is opened that can be without harm.
    """
    feeder, borne = epoch.feeder, as_is.overloads(epoch.kw)

    def harmless(circuit: Circuit) -> bool:
        excesses = circuit.overloads(epoch.kw).items()
        return all(kw <= borne.get(rating, 0) + KW for rating, kw in excesses)

    if harmless(epoch.home):
        return epoch
    kept, opened, best = epoch.operable & feeder.touching(as_is.fed), 0, as_is
    for edge in members(kept & as_is.sound if as_is.looping else 0):
        other = Circuit(feeder, best.sound & ~(1 << edge), epoch.sources)
        if other.looping.bit_count() < best.looping.bit_count() and harmless(other):
            opened, best = opened | 1 << edge, other
    kept &= ~opened
    joined = epoch.joined | (kept & as_is.sound)
    return replace(epoch, operable=epoch.operable & ~kept, joined=joined, withheld=opened)


def _without_stranded_sites(epoch: Epoch, rolling: bool) -> Epoch:
    """Left to the MERs: a site that lacks a phase; in the loop, one below a lasting overload."""
    home, feeder = epoch.home, epoch.feeder
    fed, over = feeder.sites & home.fed, home.overloads(epoch.kw).keys() if rolling else ()
    sites = bits(site for site in members(fed) if over and set(home.way_up(site)) & set(over))
    sites |= epoch.short(fed, epoch.live, 0)
    return replace(epoch, joined=epoch.joined & ~feeder.touching(sites)) if sites else epoch


def _firsts(outlook: Outlook, held: list[int]) -> list[int]:
    """The spans in which an epoch begins."""
    ends = {*outlook.faults.values(), *outlook.lost_sources.values(), *held}
    ends |= {spans for _, spans in outlook.clearances}
    firsts = [0]
    for span in range(1, outlook.spans):
        factors = outlook.factors[firsts[-1] : span + 1]
        if span in ends or (factors.max(axis=0) > _DRIFT * factors.min(axis=0)).any():
            firsts.append(span)
    return firsts
