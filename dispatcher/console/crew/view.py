"""One MER's orders as its crew needs them. Nothing here tells of the rest of the fleet's orders."""

from datetime import datetime

from dispatcher.bits import has
from dispatcher.console.chart import Json
from dispatcher.console.scene import plain
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.horizon.plan import Leg, Plan
from dispatcher.orders.situation import Situation
from dispatcher.state.forecast import energy_at
from dispatcher.times import after, iso

_AHEAD = 4  # things to come


def crew_view(situation: Situation, plan: Plan | None, mer: str) -> Json:
    district, unit, now = situation.district, situation.state.fleet[mer], situation.now
    model, command = situation.spec(mer), unit.command
    energy = energy_at(model, unit, now)
    tripped = _tripped(situation, mer)
    legs = next((route.legs for route in plan.routes if route.mer == mer), ()) if plan else ()
    return {
        "district": district.file.name,
        "zone": district.file.timezone,
        "mer": mer,
        "in_service": unit.in_service,
        "command": command and plain(command),
        "answer": unit.answer,
        "place": _place(district, command.station if command else unit.station),
        "reported_there": unit.parked(now) and unit.arrived,
        "live": bool(unit.live_at) or mer in situation.unconfirmed,
        "site_to_return": _has_site_to_return(situation, mer) and not tripped,
        "tripped": tripped,
        "waits": _waits(situation, plan, legs, mer),
        "next": _ahead(district, plan, legs, unit.arrive) if plan else [],
        "energy_kwh": None if energy is None else round(energy),
        "capacity_kwh": model.capacity_kwh,
    }


def _place(district: DistrictIndex, name: str) -> Json:
    if name not in district.stations.index:  # a stand-down may outlive its station
        return {"id": name, "name": name}
    station, number = district.station(name), district.bus_of(name)
    bus = None if number == DEPOT else district.file.buses[number]
    here = station if station.lat is not None or bus is None else bus
    return {
        "id": name,
        "name": station.name or (bus and bus.name) or name,
        "bus": bus and bus.id,
        "site": district.feeds_site(name),
        "lat": here.lat,
        "lon": here.lon,
    }


def _tripped(situation: Situation, mer: str) -> str | None:
    """What a trip has left suspect where this MER is connected: its `site`, or the `lines`."""
    district, unit = situation.district, situation.state.fleet[mer]
    station = unit.station if unit.parked(situation.now) else unit.stopping_at
    if station not in district.stations.index or (bus := district.bus_of(station)) == DEPOT:
        return None
    site = district.feeds_site(station)
    for each in situation.state.suspects:
        if each.mer and each.site == site and district.grid.buses.ids[bus] in each.buses:
            return "site" if site else "lines"
    return None


def _has_site_to_return(situation: Situation, mer: str) -> bool:
    district, unit = situation.district, situation.state.fleet[mer]
    site = unit.stopping_at
    gone = unit.parked(situation.now) and unit.station != site
    return site in district.stations.index and not gone and district.feeds_site(site)


def _waits(situation: Situation, plan: Plan | None, legs: tuple[Leg, ...], mer: str) -> list[str]:
    """What the order to energise waits for, if it is to serve where it is bound."""
    district, state, unit = situation.district, situation.state, situation.state.fleet[mer]
    stay = next((leg for leg in legs if leg.action == "park"), None)
    serving = (command := unit.connected(situation.now)) is not None and command.action == "serve"
    if serving or not (plan and stay and stay.station == unit.station):
        return []
    first = next((n for n, kw in enumerate(stay.power_kw or (), stay.first) if kw > 0), None)
    if first is None:
        return []
    waits = ["the control room's approval"] * bool(unit.proposal)
    if district.settings.switching and not district.feeds_site(unit.station):
        live, moves = situation.live, plan.switching or ()
        then = state.switched | {m.line: m.action == "open" for m in moves if m.span <= first}
        closed = live.feeder.closed(then)
        part = live.lights(unit.station, live.with_closed(closed))
        around = live.feeder.touching(part)
        # These keep a repair from joining it to a crew or to a fault.
        points = situation.safety.needed_first(0, live.closed & ~closed, [unit.station]) or 0
        moving = around & (closed ^ live.closed | live.split) | points
        for line in live.names(moving):
            way = "closed" if has(closed & ~points, live.feeder.edge(line)) else "open"
            waits.append(f"switch {line} to be reported {way}")
        for line in live.names(around & ~moving & live.closing):
            waits.append(f"word of how {line} stands, since it may have been closed")
        waits += ["another MER there to be confirmed off"] * bool(set(live.mers_on(part)) - {mer})
    return waits


def _ahead(
    district: DistrictIndex, plan: Plan, legs: tuple[Leg, ...], arrive: datetime | None
) -> list[Json]:
    """The plan's later changes of work. They are no orders. A trip under way is not rounded."""
    found, last = list[Json](), None
    for leg in legs:
        for span, kw in enumerate(leg.power_kw or (0,), leg.first):
            work = "serve" if kw > 0 else "charge" if kw < 0 else "standby"
            doing = ("go" if leg.action == "travel" else work), leg.station
            if doing != last and last is not None:
                time = after(plan.time, (span - 1) * plan.span_min)
                if not found and last[0] == "go" and arrive and plan.time < arrive < time:
                    time = arrive
                place = _place(district, leg.station)["name"]
                found.append({"time": iso(time), "action": doing[0], "place": place, "kw": abs(kw)})
            last = doing
    return found[:_AHEAD]
