"""What the state implies about the grid, the roads and the fleet at a given time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.feeder import Feeder
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.islands import Islands, Layout, Sections
from dispatcher.district.model import Mer
from dispatcher.district.roads import Delays
from dispatcher.district.settings import Mode
from dispatcher.state.durations import as_given, due, time_left
from dispatcher.state.grid.clearances import covered_buses
from dispatcher.state.model import Level, MerState, Outage, State
from dispatcher.times import after, minutes_between, spans_until

UNLIKELY = 0.1  # the rolling loop takes a line to be out until the chance of that is this small
_LEVELS = 8  # kept for each MER, since the state is saved at every change


def spec(district: DistrictIndex, state: State, mer: str) -> Mer:
    return district.fleet.get(mer) or state.aid[mer]


def mode(district: DistrictIndex, state: State) -> Mode:
    return state.mode or district.settings.mode


def delays(district: DistrictIndex, state: State) -> Delays:
    index = district.roads.links.names.index
    roads = state.roads.items()
    return tuple(sorted((index[name], math.inf if r.closed else r.factor) for name, r in roads))


def outages(state: State) -> list[Outage]:
    """Each faulted line's, then each lost source's. Lists of ends and chances follow this order."""
    return [*state.faults.values(), *state.lost_sources.values()]


def cut_clear(state: State) -> list[str]:
    return [line for line, outage in state.faults.items() if outage.cut_clear]


def due_times(district: DistrictIndex, state: State, now: datetime) -> list[datetime]:
    """The stated estimates that are still to come."""
    return sorted(filter(None, (due(out, now, district.settings) for out in outages(state))))


def likely_ends(
    district: DistrictIndex, state: State, now: datetime, chance: float = UNLIKELY
) -> list[datetime]:
    """For each outage, when the chance that it is still out has fallen to `chance`."""
    left = (time_left(outage, now, district.settings) for outage in outages(state))
    return [after(now, each.until(chance)) for each in left]


def barred(
    district: DistrictIndex, state: State, mer: str, station: str, now: datetime
) -> str | None:
    """Why a MER may not go to a station or connect there, if it may not."""
    if station in state.forbidden:
        return f"station {station} is forbidden"
    if not spec(district, state, mer).may_use(district.station(station)):
        return f"station {station} does not take {mer}"
    if state.fleet[mer].declined.get(station, now) > now:
        return f"its crew declined station {station}"
    return None


def energy_at(mer: Mer, unit: MerState, now: datetime) -> float | None:
    """The energy in store, carried forward from the last time that it was known."""
    energy, since = unit.energy_kwh, unit.as_of
    if energy is None or since is None or mer.capacity_kwh is None or now <= since:
        return energy
    if unit.arrive and mer.drives_on_store:
        driven = _hours(max(since, unit.departed or since), min(now, unit.arrive))
        energy = max(energy - mer.drive_kwh(driven * 60), 0)
    if (command := unit.connected(now)) and command.power_kw:
        start = max(since, command.time, unit.arrive or since)
        hours = _hours(start, min(now, command.until or now))
        left = energy - mer.drawn_kw(command.fed_kw) * hours
        return min(max(left, min(energy, mer.reserve_kwh)), max(energy, mer.capacity_kwh))
    return energy


def settled(mer: Mer, unit: MerState, now: datetime) -> MerState:
    """The unit with its energy brought up to `now`, as must precede any change to what it does."""
    if unit.energy_kwh is None or (unit.as_of and now <= unit.as_of):
        return unit
    last = (Level(time=unit.as_of, energy_kwh=unit.energy_kwh),) if unit.as_of else ()
    levels = (*unit.levels, *last)[-_LEVELS:]
    return unit.but(energy_kwh=energy_at(mer, unit, now), as_of=now, levels=levels)


def _hours(start: datetime, end: datetime) -> float:
    return max(minutes_between(start, end), 0) / 60


@dataclass(frozen=True)
class Forecast:
    """The grid over a run of spans."""

    district: DistrictIndex
    sections: Sections
    islands: Islands
    kw: Floats  # (span, entry of `sections.loads`)

    @cached_property
    def station_sections(self) -> Ints:
        """The section of every station, or `DEPOT`."""
        buses = self.district.station_bus
        return np.where(buses == DEPOT, DEPOT, self.sections.of_bus[buses])

    @cached_property
    def station_islands(self) -> Ints:
        """The island of every station in the first span, or `DEPOT`.

        An island has the number of its lowest-numbered section.
        """
        return np.append(self.islands.label[0], DEPOT)[self.station_sections]

    @cached_property
    def powered(self) -> Bools:
        """(span, station): a charger there would work."""
        buses = self.district.station_bus
        return np.asarray(self.sections.powered(self.islands, buses) | (buses == DEPOT))

    @cached_property
    def suits(self) -> Bools:
        """(span, station): it has every phase that its island needs."""
        return self.sections.suits(self.islands, self.district.station_bus)

    @cached_property
    def lit_shares(self) -> Floats:
        return self.sections.lit_shares(self.islands)

    def island(self, station: str) -> int | None:
        island = int(self.station_islands[self.district.stations.index[station]])
        return None if island == DEPOT else island

    def island_kw(self, section: int, span: int = 0) -> float:
        label = self.islands.label[span]
        return float(self.kw[span, label[self.sections.loads.section] == label[section]].sum())

    def dark_kw(self, span: int = 0) -> float:
        return float(self.kw[span, ~self.islands.lit[span]].sum())

    def name(self, section: int, span: int = 0) -> str:
        """An island goes by the name of its bus with the most weighted load."""
        label, sections = self.islands.label[span], self.sections
        buses = np.flatnonzero(label[sections.of_bus] == label[section])
        worth = sections.bus_kw[buses] * sections.bus_weight[buses]
        return self.district.grid.buses.ids[int(buses[worth.argmax()])]


def _layout(district: DistrictIndex, state: State) -> Layout:
    grid, lines, loads = district.grid, district.grid.lines.names.index, []
    for name, load in state.loads.items():
        bus = grid.buses.index[name]
        kw = grid.load_kw[bus] if load.load_kw is None else load.load_kw
        loads.append((bus, kw, grid.weight[bus] if load.weight is None else load.weight))
    return Layout(
        faults=tuple(lines[line] for line in state.faults),
        switched=tuple((lines[line], is_open) for line, is_open in state.switched.items()),
        loads=tuple(loads),
        isolate=district.settings.isolate_sections,
        clear=tuple(lines[line] for line in cut_clear(state)),
    )


def as_normal(district: DistrictIndex, state: State) -> State:
    """The state with every switch that we may move back where the district file has it."""
    grid, index = district.grid, district.grid.lines.names.index
    movable = grid.is_switch & ~grid.locked
    kept = {n: o for n, o in state.switched.items() if n in state.locked or not movable[index[n]]}
    return state.but(switched=kept)


def feeder_of(district: DistrictIndex, state: State) -> Feeder:
    """The graph of blocks, which is the same whichever switches are moved."""
    layout = _layout(district, state)
    wires = tuple(pair for pair in layout.switched if not district.grid.is_switch[pair[0]])
    return district.feeder(replace(layout, switched=wires))


def forecast(
    district: DistrictIndex,
    state: State,
    now: datetime,
    spans: int = 1,
    span_min: float = 1e-6,
    ends: Sequence[datetime] | None = None,
) -> Forecast:
    """The islands and loads from `now`; by default, at that instant alone.

    `ends` says when each faulted line, then each lost source, is back: by default, as estimated.
    """
    grid = district.grid
    buses, sections = grid.buses.index, district.sections(_layout(district, state))
    if ends is None:
        ends = [as_given(outage, now, district.settings) for outage in outages(state)]
    lasts = [spans_until(now, end, span_min) for end in ends]
    lost, disputed = [buses[bus] for bus in state.lost_sources], state.disputed
    islands = sections.islands(
        spans,
        fault_steps=lasts[: len(state.faults)],
        source_steps=dict(zip(lost, lasts[len(state.faults) :], strict=True)),
        cleared_buses=[bus for site in state.clearances for bus in covered_buses(district, site)],
        disputed_faults=[n for n, line in enumerate(state.faults) if f"line {line}" in disputed],
        disputed_sources=[buses[bus] for bus in state.lost_sources if f"source {bus}" in disputed],
        suspect_buses=[buses[bus] for s in state.suspects if not s.site for bus in s.buses],
    )
    factors = grid.load_factors(now, span_min, spans)
    return Forecast(
        district, sections, islands, sections.loads.kw * factors[:, sections.loads.profile]
    )


def chance_dark(view: Forecast, state: State, now: datetime, minutes: Floats) -> Floats:
    """(time, section): the chance that the grid does not feed it, so many minutes from `now`."""
    district = view.district
    out = [time_left(o, now, district.settings).still_out(minutes) for o in outages(state)]
    lost = [district.grid.buses.index[bus] for bus in state.lost_sources]
    sources = dict(zip(lost, out[len(state.faults) :], strict=True))
    return view.sections.chance_dark(len(minutes), out[: len(state.faults)], sources)
