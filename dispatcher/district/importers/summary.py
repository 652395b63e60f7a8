"""What an import made, in terms that an engineer can check against the feeder."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dispatcher.district.importers.snapping import stations_of
from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import District
from dispatcher.district.review import review
from dispatcher.district.wiring import Drawing, Wiring
from dispatcher.reading.notices import some

_Linked = Literal["weak", "strong"]
_LUMP = 0.25  # a share of the load that one bus of a large feeder is unlikely to hold


def summarise(district: District, notices: list[str]) -> str:
    rows = _grid(district) | _transport(district)
    lines = [f"  {label:<14}{value}" for label, value in rows.items()]
    remarks = [*notices, *_mode(district), *_warnings(district)]
    if remarks:
        lines += ["", "Skipped or assumed:", *(f"  - {remark}" for remark in remarks)]
    return "\n".join(lines)


def _mode(district: District) -> list[str]:
    return [
        remark.found if remark.level == "ok" else f"warning: {remark.found}; {remark.mend}"
        for remark in review(DistrictIndex(district))
    ]


def _groups(names: Iterable[str], links: Iterable[tuple[str, str]], how: _Linked) -> dict[str, int]:
    """The connected part that each name is in."""
    index = {name: position for position, name in enumerate(names)}
    pairs = [[index.setdefault(end, len(index)) for end in link] for link in links]
    ends = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(pairs)), (ends[0], ends[1])), shape=(len(index), len(index)))
    _, labels = connected_components(graph.tocsr(), connection=how)
    return dict(zip(index, labels.tolist(), strict=True))


def _counted(names: list[str]) -> str:
    return f"{len(names):,} ({some(names)})" if names else "0"


def _grid(district: District) -> dict[str, str]:
    buses, lines = district.buses, district.lines
    closed = [(line.from_, line.to) for line in lines if not line.open and line.from_ != line.to]
    pairs = set(map(frozenset, closed))
    part = _groups((bus.id for bus in buses), closed, "weak")
    dark = _unfed(district)
    loaded = sum(bus.load_kw > 0 for bus in buses)
    placed = sum(bus.x is not None or bus.lat is not None for bus in buses)
    loops = f"{len(pairs) - len(buses) + len(set(part.values())):,}"
    if parallel := _parallel(district):
        loops += f"; lines in parallel with another: {parallel:,}"
    unfed = f"{sum(dark.values()):,.0f} kW"
    return {
        "buses": f"{len(buses):,} ({placed:,} with coordinates)",
        "load": f"{sum(bus.load_kw for bus in buses):,.0f} kW at {loaded:,} buses",
        "sources": _counted([bus.id for bus in buses if bus.source]),
        "lines": f"{len(lines):,}, {sum(line.length_m for line in lines) / 1000:,.1f} km in all",
        "open switches": _counted([line.id for line in lines if line.open]),
        "loops": loops,
        "unfed load": unfed + (f" at {some(list(dark))}" if dark else ""),
    }


def _parallel(district: District) -> int:
    """Closed lines that share both ends and a phase with an earlier one."""
    carried: dict[frozenset[str], set[str]] = defaultdict(set)
    count = 0
    for line in district.lines:
        if not line.open and line.from_ != line.to:
            beside, own = carried[frozenset((line.from_, line.to))], line.phases or "abc"
            count += not beside.isdisjoint(own)
            beside.update(own)
    return count


def _unfed(district: District) -> dict[str, float]:
    """By bus, the kW that lacks one of its phases with the switches as they stand."""
    drawing = Drawing(district)
    lit = Wiring(drawing, drawing.normal, (), ()).lit.tolist()
    dark = {
        bus.id: bus.load_kw * (1 - share) for bus, share in zip(district.buses, lit, strict=True)
    }
    return {name: kw for name, kw in dark.items() if kw}


def _transport(district: District) -> dict[str, str]:
    roads = "along the lines"
    if district.roads is not None:
        roads = f"{len(district.roads):,} ({sum(r.one_way for r in district.roads):,} one-way)"
    stations = district.stations
    return {
        "stations": "every bus" if stations is None else _counted([s.id for s in stations]),
        "roads": roads,
        "fleet": _counted([mer.id for mer in district.fleet]),
    }


def _warnings(district: District) -> list[str]:
    warnings = []
    if not any(bus.source for bus in district.buses):
        warnings.append("warning: no bus is a source, so the whole grid is dark; set source on one")
    total = sum(bus.load_kw for bus in district.buses)
    top = max(district.buses, key=lambda bus: bus.load_kw)
    if len(district.buses) > 100 and top.load_kw > _LUMP * total:
        warnings.append(
            f"bus {top.id} holds {top.load_kw:,.0f} kW, {top.load_kw / total:.0%} of the load; "
            "if it stands for other feeders, give it weight 0 with --priorities"
        )
    if cut_off := _cut_off(district):
        warnings.append(f"warning: stations with no way to or from the rest: {some(cut_off)}")
    if district.timezone == "UTC" and "timezone" not in district.model_fields_set:
        warnings.append("a time with no zone will be read as UTC; --timezone changes that")
    if not district.fleet:
        start = stations_of(district)[0].id
        warnings.append(
            "there is no fleet, so nothing can be dispatched yet; add --fleet with a table "
            f"such as:\n      id,start,speed_kmh,power_kw,capacity_kwh\n"
            f"      mer-1,{start},30,500,1000"
        )
    return warnings


def _cut_off(district: District) -> list[str]:
    stations = stations_of(district)
    if district.roads is None:
        links = [(line.from_, line.to) for line in district.lines]
        part = _groups((bus.id for bus in district.buses), links, "weak")
        parts = {station.id: part.get(station.bus or "") for station in stations}
    else:
        links = [(road.from_, road.to) for road in district.roads]
        links += [(road.to, road.from_) for road in district.roads if not road.one_way]
        part = _groups((station.id for station in stations), links, "strong")
        parts = {station.id: part[station.id] for station in stations}
    sizes = Counter(group for group in parts.values() if group is not None)
    main = max(sizes, key=sizes.__getitem__, default=-1)
    return [name for name, group in parts.items() if group != main]
