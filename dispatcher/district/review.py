"""What a district's mode assumes, and what in its file is at odds with switching."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.blocks import components
from dispatcher.district.circuit import KW, Circuit
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.islands import Layout
from dispatcher.district.model import District, Mer, Station
from dispatcher.reading.notices import some

_QUARTER_HOURS = 96


@dataclass(frozen=True)
class Remark:
    level: Literal["ok", "warning", "failed"]
    subject: str
    found: str
    mend: str = ""


def review(district: DistrictIndex) -> Iterator[Remark]:
    if not district.settings.switching:
        yield from _without_switching(district.file)
        return
    yield from _with_switching(district.file)
    yield from unisolated_faults(district.file)
    if district.settings.isolate_sections:
        yield from _sources_with_no_switch(district)
    yield from _misplaced_keys(district.file)
    day = _day_of_factors(district)
    yield from _overloads(district, day)
    if district.fleet:
        yield from _beyond_the_fleet(district, day)


def _without_switching(district: District) -> Iterator[Remark]:
    yield Remark(
        "ok",
        "switching",
        "switching is off: plans assume that any part of an island's load can be shed, "
        "and no switch is ordered",
    )
    lines, buses, settings = district.lines, district.buses, district.settings
    given = {
        "`feeds: site`": any(station.feeds == "site" for station in district.stations or ()),
        "`locked`": any(line.locked for line in lines),
        "`operate_min`": settings.operate_min or any(line.operate_min for line in lines),
        "`max_kw` on lines": any(line.max_kw for line in lines),
        "`max_kw` on buses": any(bus.max_kw for bus in buses),
        "`sheddable`": any(bus.sheddable for bus in buses),
        "`cold_load`": settings.cold_load > 1,
        "`attend`": settings.attend,
        "`brief_parallel`": settings.brief_parallel,
    }
    if unused := [key for key, is_given in given.items() if is_given]:
        found = f"not used while switching is off: {', '.join(unused)}"
        yield Remark("warning", "switching", found, "set `settings.switching` to true")


def _with_switching(district: District) -> Iterator[Remark]:
    switches = [line for line in district.lines if line.switch]
    free = [line for line in switches if not line.locked]
    usual = district.settings.operate_min
    remote = sum(not (usual if line.operate_min is None else line.operate_min) for line in free)
    yield Remark(
        "ok",
        "switching",
        "switching is on: load is lit in whole blocks, unless it is `sheddable`; switches: "
        f"{remote:,} remote, {len(free) - remote:,} manual, {len(switches) - len(free):,} locked",
    )
    unrated = [line.id for line in free if line.open and line.max_kw is None]
    if unrated:
        found = f"ties with no `max_kw` are taken to carry any load: {some(unrated)}"
        yield Remark("ok", "ties", found)


def unisolated_faults(district: District) -> Iterator[Remark]:
    """The warning that the daemon gives too, as it starts."""
    if district.settings.switching and not district.settings.isolate_sections:
        found = (
            "without `isolate_sections`, a faulted line counts as cut clear at both ends, "
            "and either end may be lit"
        )
        yield Remark("warning", "faults", found, "set `settings.isolate_sections` to true")


def _fixed_blocks(district: DistrictIndex) -> Ints:
    """A number for each bus, shared by those that no switch that may be ordered can part."""
    grid = district.grid
    free = grid.is_switch & ~grid.locked
    return components(len(grid.load_kw), grid.ends[~grid.normally_open & ~free])


def _sources_with_no_switch(district: DistrictIndex) -> Iterator[Remark]:
    """A lost source may be back at any moment. A site is served behind its own switch."""
    grid, of_bus = district.grid, _fixed_blocks(district)
    load_kw = grid.load_kw.copy()
    load_kw[district.station_bus[district.is_site & (district.station_bus != DEPOT)]] = 0
    joined_kw = np.bincount(of_bus, load_kw)[of_bus]
    sources = (bus for bus in grid.sources if joined_kw[bus])
    if names := [f"{grid.buses.ids[bus]} ({joined_kw[bus]:,.0f} kW)" for bus in sources]:
        found = (
            "no switch that may be ordered parts these sources from load, which stays dark while "
            f"its source is lost, unless that is cut clear by hand: {some(names)}"
        )
        mend = "if the source has a breaker, make that line a `switch` that is not `locked`"
        yield Remark("warning", "sources", found, mend)


def _misplaced_keys(district: District) -> Iterator[Remark]:
    plain = (line for line in district.lines if not line.switch)
    if names := [line.id for line in plain if line.locked or line.operate_min]:
        found = f"`locked` and `operate_min` do nothing on lines that are no switch: {some(names)}"
        yield Remark("warning", "lines", found, "set `switch` on them, or drop those keys")
    if names := [bus.id for bus in district.buses if bus.max_kw and not bus.source]:
        found = f"`max_kw` does nothing on buses that are no source: {some(names)}"
        yield Remark("warning", "buses", found, "set `source`, or rate the line that feeds each")
    if names := [s.id for s in district.stations or () if s.feeds == "site" and s.bus is None]:
        found = f"sites with no bus are depots, and feed nothing: {some(names)}"
        yield Remark("warning", "stations", found, "give each its customer's `bus`")


def _day_of_factors(district: DistrictIndex) -> Floats:
    """(time, profile): the different sets of load factors that a day brings."""
    midnight = datetime(2001, 1, 1, tzinfo=district.zone)
    day = district.grid.load_factors(midnight, 1440 / _QUARTER_HOURS, _QUARTER_HOURS)
    return np.unique(day, axis=0)


def _overloads(district: DistrictIndex, day: Floats) -> Iterator[Remark]:
    grid, feeder = district.grid, district.feeder(Layout())
    circuit = Circuit(feeder, feeder.closed({}), grid.sources)
    worst: dict[int, float] = {}
    for drawn in feeder.by_block(grid.load_kw, day):
        for rating, excess in circuit.overloads(drawn.tolist()).items():
            worst[rating] = max(excess, worst.get(rating, 0))
    names = []
    for rating in sorted(worst, key=worst.__getitem__, reverse=True):
        name = f"line {feeder.name(rating)}" if rating >= 0 else f"source {grid.buses.ids[~rating]}"
        limit = circuit.limit(rating)
        names.append(f"{name} ({limit + worst[rating]:,.0f} kW of {limit:,.0f})")
    if names:
        found = f"the normal state breaks `max_kw`, so a plan would cut load at once: {some(names)}"
        yield Remark("warning", "ratings", found, "correct the rating or the loads")


def _beyond_the_fleet(district: DistrictIndex, day: Floats) -> Iterator[Remark]:
    """Each load is taken at its lightest, so that what is named is out of reach all day."""
    grid, settings = district.grid, district.settings
    cold = settings.cold_load if settings.cold_min else 1
    needed_kw = grid.load_kw * day.min(axis=0)[grid.profile] * ~grid.sheddable * cold
    fleet = district.file.fleet

    site_kw: dict[int, float] = {}  # by bus
    hubs: list[int] = []
    admitted: set[Mer] = set()
    for number in np.flatnonzero(district.station_bus != DEPOT):
        station = district.station(district.stations.ids[number])
        bus = int(district.station_bus[number])
        mers = [mer for mer in fleet if mer.may_use(station)]
        if district.is_site[number]:
            site_kw[bus] = site_kw.get(bus, 0) + _most_kw(station, mers)
        elif mers:
            hubs.append(bus)
            admitted.update(mers if len(admitted) < len(fleet) else ())

    names = []
    for bus, kw in site_kw.items():
        if needed_kw[bus] > (most := min(kw, _power_kw(fleet))) + KW:
            names.append(f"{grid.buses.ids[bus]} (needs {needed_kw[bus]:,.0f} kW, has {most:,.0f})")
    if names:
        found = f"sites that are larger than the MERs that they take: {some(names)}"
        yield Remark("warning", "pickup", found, "admit larger MERs, or mark the bus `sheddable`")

    on_lines = np.ones(len(needed_kw), bool)
    on_lines[list(site_kw)] = False
    power_kw = _power_kw(list(admitted))
    if blocks := _blocks_out_of_reach(district, needed_kw, on_lines, hubs, power_kw):
        names = [f"{name} ({kw:,.0f} kW)" for kw, name in blocks]
        found = (
            f"nothing in the fleet could ever pick up {sum(kw for kw, _ in blocks):,.0f} kW, "
            f"in the blocks around {some(names)}"
        )
        mend = "add a station or a switch there, or a larger MER"
        yield Remark("warning", "pickup", found, mend)


def _power_kw(mers: Sequence[Mer]) -> float:
    return sum(mer.power_kw or math.inf for mer in mers)


def _most_kw(station: Station, mers: Sequence[Mer]) -> float:
    largest = sorted(mers, key=lambda mer: -(mer.power_kw or math.inf))[: station.max_mers]
    return min(_power_kw(largest), station.max_kw or math.inf)


def _blocks_out_of_reach(
    district: DistrictIndex, needed_kw: Floats, on_lines: Bools, hubs: list[int], power_kw: float
) -> list[tuple[float, str]]:
    """Their loads and names, largest first. To light a block is to light all on the way to it."""
    grid = district.grid
    free = grid.is_switch & ~grid.locked
    of_bus = _fixed_blocks(district)
    block_kw = np.bincount(of_bus, needed_kw * on_lines).tolist()
    neighbours: list[list[int]] = [[] for _ in block_kw]
    for one, other in of_bus[grid.ends[free]].tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)

    reached = np.zeros(len(block_kw), bool)
    ahead = sorted((block_kw[block], block) for block in set(of_bus[hubs].tolist()))
    while ahead and ahead[0][0] <= power_kw + KW:
        kw, block = heapq.heappop(ahead)
        if not reached[block]:
            reached[block] = True
            for other in neighbours[block]:
                heapq.heappush(ahead, (kw + block_kw[other], other))

    left_kw = grid.load_kw * on_lines * ~reached[of_bus]
    totals = np.bincount(of_bus, left_kw)
    largest_bus = {of_bus[bus]: grid.buses.ids[bus] for bus in np.argsort(left_kw, kind="stable")}
    return sorted(((float(totals[b]), largest_bus[b]) for b in totals.nonzero()[0]), reverse=True)
