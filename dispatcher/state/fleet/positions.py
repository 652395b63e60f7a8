"""How a `position` event overrides what was assumed. Its place and its charge are judged apart."""

import math
from dataclasses import replace
from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer
from dispatcher.errors import Refusal
from dispatcher.state.events import Position
from dispatcher.state.fleet import spots, trips
from dispatcher.state.fleet.controls import resolve_mer
from dispatcher.state.fleet.fixes import judge_fix, moved
from dispatcher.state.fleet.gauge import judge_level
from dispatcher.state.fleet.placing import on_the_road
from dispatcher.state.fleet.verdict import Verdict
from dispatcher.state.forecast import settled, spec
from dispatcher.state.grid.names import named_station
from dispatcher.state.model import Doubt, Fix, Level, MerState, Sighting, State
from dispatcher.state.stamps import outdated
from dispatcher.times import after, clock_face


def position(district: DistrictIndex, state: State, event: Position) -> State:
    """Raises `Refusal` if no part of the report makes sense."""
    name = resolve_mer(state, event.mer)
    mer, now = spec(district, state, name), event.time
    unit = settled(mer, state.fleet[name], now)
    named = event.station or event.to
    station = named and named_station(district, state, named)
    verdicts: dict[str, Verdict] = {}

    if (station or event.lat is not None) and not outdated(state, f"position {name}", now):
        verdicts["position"] = _judge_place(district, state, mer, unit, event, station)
        unit = verdicts["position"].unit
        if verdicts["position"].believed:
            unit = unit.but(seen_at=unit.station if _is_there(district, unit) else "")
    has_level = event.energy_kwh is not None and mer.capacity_kwh
    if has_level and not outdated(state, f"energy {name}", now):
        verdicts["energy"] = judge_level(mer, unit, Level(time=now, energy_kwh=event.energy_kwh))
        unit = verdicts["energy"].unit

    if not verdicts and outdated(state, f"position {name}", now):
        return state
    if verdicts and all(verdict.refusal for verdict in verdicts.values()):
        raise Refusal("; ".join(str(verdict.refusal) for verdict in verdicts.values()))
    # A report may confirm a later one that came first, and then stands for that one's time.
    times = {"position": unit.fix and unit.fix.time, "energy": unit.gauge and unit.gauge.time}
    stamps = {f"{part} {name}": times[part] or now for part, v in verdicts.items() if v.believed}
    doubts = (Doubt(subject=name, message=v.doubt) for v in verdicts.values() if v.doubt)
    news = any(verdict.news for verdict in verdicts.values()) or _arrived(state.fleet[name], unit)
    state = state.with_unit(name, unit.but(heard=max(now, unit.heard or now)), news)
    return state.but(stamps=state.stamps | stamps, doubts=(*state.doubts, *doubts))


def _arrived(before: MerState, unit: MerState) -> bool:
    """A report from the station drops the arrival time, which would have prompted the next plan."""
    sent = before.command is not None and before.command.action == "go"
    return sent and before.arrive is not None and unit.arrive is None


def _is_there(district: DistrictIndex, unit: MerState) -> bool:
    """Whether a report has just put it at its station, where it may still be connecting."""
    if unit.arrive is None:
        return unit.spot is None
    fix, trip = unit.fix, unit.trip
    return bool(fix and trip and trip.spot == spots.of_station(district, unit.station, fix.time))


def _judge_place(
    district: DistrictIndex,
    state: State,
    mer: Mer,
    unit: MerState,
    event: Position,
    station: str | None,
) -> Verdict:
    now, eta = event.time, event.estimate
    if station and _predates_trip(unit, station, now):
        return Verdict(unit)
    try:
        if station and (event.station or eta == now):
            verdict = _stated(district, unit, trips.parked_at(unit, station), event)
        elif station and eta and eta > now:
            placed = on_the_road(district, state, mer, unit, station, eta, now)
            verdict = _stated(district, unit, placed, event)
        else:
            verdict = _with_no_eta(district, state, mer, unit, event, station)
    except Refusal as refusal:
        doubt = f"{mer.id}'s place was passed over: {refusal}."
        return Verdict(unit, doubt=doubt, refusal=str(refusal))
    if verdict.believed and event.departed:
        verdict = replace(verdict, unit=verdict.unit.but(departed=event.departed))
    if eta and eta < now:
        doubt = (
            f"{mer.id}'s eta of {clock_face(eta, district.zone, now)} at {station} is before its "
            "own report, so the arrival is worked out from the roads."
        )
        return replace(verdict, doubt=" ".join(filter(None, (doubt, verdict.doubt))))
    return verdict


def _with_no_eta(
    district: DistrictIndex, state: State, mer: Mer, unit: MerState, event: Position, to: str | None
) -> Verdict:
    if fix := _fix_of(event):
        # A sender may go on naming the forbidden station that its crew was turned from.
        stale = to in state.forbidden and unit.command is not None and to != unit.station
        return judge_fix(district, state, mer, unit, fix, None if stale else to)
    assert to is not None  # all that `Position` leaves
    now = event.time
    if to == unit.station and unit.spot is None:
        return Verdict(unit)
    minutes = trips.minutes_to(district, state, mer.id, to, now)
    if math.isinf(minutes):
        raise Refusal(f"its eta is before the report, and no open road leads to station {to!r}")
    placed = on_the_road(district, state, mer, unit, to, after(now, minutes), now)
    return _stated(district, unit, placed, event)


def _stated(district: DistrictIndex, before: MerState, unit: MerState, event: Position) -> Verdict:
    """A crew's own word for where it is, or when it arrives, is not held for confirmation."""
    now, fix = event.time, _fix_of(event)
    seen, held = fix, before.held_fix
    at = event.station and district.road_map.place_of(district.stations.index[unit.station])
    if at and not (before.sighting and before.sighting.frozen):  # its fixes stay passed over
        seen = Fix(time=now, lat=at[0], lon=at[1])
    unit = unit.but(
        fix=fix,
        sighting=Sighting(fix=seen, since=now) if seen else before.sighting,
        held_fix=held if held and held.time > now else None,
    )
    return Verdict(unit, believed=True, news=moved(before, unit, now))


def _fix_of(event: Position) -> Fix | None:
    if event.lat is None or event.lon is None:
        return None
    return Fix(time=event.time, lat=event.lat, lon=event.lon)


def _predates_trip(unit: MerState, station: str, time: datetime) -> bool:
    """A report from the origin, made before the MER was told to leave, says nothing new."""
    return station == unit.origin and unit.departed is not None and time < unit.departed
