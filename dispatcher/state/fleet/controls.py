"""How events from operators and crews change the state."""

import math

from dispatcher import limits
from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer
from dispatcher.errors import InputError, Refusal
from dispatcher.reading.names import Names
from dispatcher.reading.records import validate
from dispatcher.state import events
from dispatcher.state.fleet import trips
from dispatcher.state.forecast import barred, delays, energy_at, settled, spec
from dispatcher.state.grid.names import named_station
from dispatcher.state.model import MerState, Pinned, State
from dispatcher.state.stamps import put, revise
from dispatcher.times import after, clock_face, minutes_between


def resolve_mer(state: State, name: str) -> str:
    return name if name in state.fleet else Names("MER", state.fleet).resolve(name)


def new_unit(mer: Mer) -> MerState:
    return MerState(station=mer.start, energy_kwh=mer.start_energy_kwh)


def mer_change(district: DistrictIndex, state: State, event: events.MerChange) -> State:
    given = event.model_dump(include=set(Mer.model_fields) - {"id"}, exclude_none=True)
    known = Names("MER", state.fleet).find(event.mer)
    if given:
        mer = validate(Mer, {**given, "id": known or event.mer})
        mer = mer.model_copy(update={"start": district.stations.resolve(mer.start)})
        if known is None:
            limits.within(len(state.fleet) + 1, limits.MERS, "MERs")
            state = state.with_unit(mer.id, new_unit(mer), news=True)
            state = state.but(aid=put(state.aid, mer.id, mer))
        elif mer != state.aid.get(known):
            raise InputError(f"{known} is already in the fleet; give a new MER a new id")
    name = resolve_mer(state, event.mer)
    fleet = put(state.fleet, name, state.fleet[name].but(in_service=event.in_service))
    return revise(state, f"service {name}", event.time, fleet=fleet)


def pin(district: DistrictIndex, state: State, event: events.Pin) -> State:
    mer = resolve_mer(state, event.mer)
    pinned = None
    if event.active and event.station:
        until = event.until if event.until_min is None else after(event.time, event.until_min)
        pinned = Pinned(station=named_station(district, state, event.station), until=until)
        if why := _impossible(district, state, mer, pinned, event):
            raise Refusal(f"{mer} cannot be pinned to {pinned.station}: {why}")
    fleet = put(state.fleet, mer, state.fleet[mer].but(pin=pinned))
    return revise(state, f"pin {mer}", event.time, fleet=fleet)


def _impossible(
    district: DistrictIndex, state: State, name: str, pinned: Pinned, event: events.Pin
) -> str | None:
    mer, unit, now = spec(district, state, name), state.fleet[name], event.time
    if not unit.in_service:
        return "it is out of service"
    if why := barred(district, state, name, pinned.station, now):
        return why
    room = district.station(pinned.station).max_mers or math.inf
    others = [m for m, u in state.fleet.items() if m != name and u.pinned_to(now) == pinned.station]
    if len(others) >= room:
        return f"the station takes {room} and is held for {', '.join(others)}"

    minutes = max(minutes_between(now, unit.arrive or now), 0)
    if unit.spot:
        minutes = trips.minutes_to(district, state, name, pinned.station, now)
    elif unit.station != pinned.station:
        minutes += district.trip_min(mer, unit.station, pinned.station, delays(district, state))
    if math.isinf(minutes):
        return f"no open road leads there from {unit.station}"
    if pinned.until and minutes_between(now, pinned.until) <= minutes:
        end = clock_face(pinned.until, district.zone, now)
        return f"the pin ends at {end}, before it can be there"
    needed = mer.drive_kwh(minutes)
    if (
        mer.drives_on_store
        and minutes
        and (energy_at(mer, unit, now) or 0) < mer.reserve_kwh + needed
    ):
        return f"the drive takes {needed:.0f} kWh, more than it holds above its reserve"
    return None


def forbid(district: DistrictIndex, state: State, event: events.Forbid) -> State:
    station = named_station(district, state, event.station)
    others = set(state.forbidden) - {station}
    forbidden = tuple(sorted(others | {station} if event.active else others))
    return revise(state, f"forbid {station}", event.time, forbidden=forbidden)


def hold(district: DistrictIndex, state: State, event: events.Hold) -> State:
    return revise(state, "hold", event.time, hold=event.active)


def mode(district: DistrictIndex, state: State, event: events.ModeChange) -> State:
    return revise(state, "mode", event.time, mode=event.mode)


def answer(district: DistrictIndex, state: State, event: events.Answer) -> State:
    for name, last in state.removed.items():
        if event.type == "ack" and event.seq == last.seq and event.mer in (None, name):
            return state.but(left_live=put(state.left_live, name, None))
    names = [resolve_mer(state, event.mer)] if event.mer else list(state.fleet)
    commands = (state.fleet[name].command for name in names)
    command = next((c for c in commands if c and c.seq == event.seq), None)
    if command is None or event.uid not in (None, command.uid):
        raise Refusal(
            f"command {event.seq} is not in force" + (f" for {names[0]}" * bool(event.mer))
        )
    unit = state.fleet[command.mer]
    if unit.answer == "decline":
        raise Refusal(f"command {event.seq} was already declined")
    unit = settled(spec(district, state, command.mer), unit, event.time)
    unit = unit.but(answer=event.type, heard=max(event.time, unit.heard or event.time))
    if event.type == "ack":
        if unit.connected(max(event.time, command.time)):  # a crew that takes up work is there
            unit = unit.but(seen_at=command.station)
        unit = unit.but(stopping_at=None).heeding(command, event.time)
        off = command.action == "standby"
        return state.with_unit(command.mer, unit.but(live_at=None) if off else unit)
    if command.action == "standby":
        raise Refusal("a standby cannot be declined; pin the MER or take it out of service")

    declined = {station: until for station, until in unit.declined.items() if until > event.time}
    declined[command.station] = after(event.time, district.settings.decline_min)
    unit = unit.but(declined=declined, moves=())
    state = state.with_unit(command.mer, unit, news=True)
    if command.action == "go" and unit.travelling(event.time):
        return trips.declined(district, state, command.mer, event.time)
    return state


def reject(district: DistrictIndex, state: State, event: events.Answer) -> State:
    """Its switch, or its station for that MER, is not asked for again for `decline_min`."""
    until, news = after(event.time, district.settings.decline_min), state.news + 1
    for line, step in state.step_proposals.items():
        if step.proposal == event.proposal:
            proposals, stuck = put(state.step_proposals, line, None), put(state.stuck, line, until)
            return state.but(step_proposals=proposals, stuck=stuck, news=news)
    for name, unit in state.fleet.items():
        if unit.proposal and unit.proposal.proposal == event.proposal:
            if unit.proposal.action == "standby":
                raise Refusal("a standby cannot be rejected; leave it, or pin the MER")
            declined = put(unit.declined, unit.proposal.station, until)
            unit = unit.but(proposal=None, declined=declined, moves=())
            return state.with_unit(name, unit, news=True)
    raise Refusal(f"proposal {event.proposal} is not open")
