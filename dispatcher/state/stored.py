"""Opening a stored state, perhaps under a district file that has changed since."""

from collections.abc import Container
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeVar

from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer
from dispatcher.errors import InputError
from dispatcher.reading.notices import some
from dispatcher.reading.records import validate
from dispatcher.state.fleet.controls import new_unit
from dispatcher.state.fleet.trips import parked_at
from dispatcher.state.grid.aftermath import brought_up_to_date
from dispatcher.state.grid.clearances import covered_buses, is_placed, subject_of, taking_of
from dispatcher.state.grid.live import Live
from dispatcher.state.grid.renaming import Renaming, stations_in, switches_in
from dispatcher.state.grid.suspects import opened
from dispatcher.state.grid.switches import is_open
from dispatcher.state.model import (
    FORMAT,
    Command,
    MerState,
    Outage,
    OutageReport,
    Spot,
    State,
    Step,
    Suspicion,
    WithdrawnStep,
    WorkSite,
)
from dispatcher.times import after

Value = TypeVar("Value")
_ANY_TIME = datetime.fromtimestamp(0, UTC)  # for what does not depend on the time


def open_state(data: Any) -> State:
    found = data.get("format") if isinstance(data, dict) else None
    if not isinstance(found, int):
        raise InputError("the stored state has no format number")
    if found > FORMAT:
        raise InputError(
            f"the stored state has format {found} and this release reads up to {FORMAT}; "
            "it was left untouched, so run a newer release"
        )
    return validate(State, data)


class Carried(NamedTuple):
    state: State
    notes: list[str]  # a sentence for each kind of thing that did not carry over as it was
    void: list[Command | Step]  # in force, though their MER, station or switch has gone


def carry_over(district: DistrictIndex, stored: State) -> Carried:
    """The state under this district file. A clearance is never dropped."""
    renaming = Renaming.of(district, stored)
    stamped = _with_every_stamp(stored, district.settings.default_repair_min)
    state, dropped = _fitting(district, renamed_state := renaming.applied(district, stamped))
    if district.settings.switching:
        state = brought_up_to_date(district, _with_unsettled(district, state), _ANY_TIME)
        if "format" in stored.model_fields_set and "suspects" not in stored.model_fields_set:
            state = _with_suspects(district, state)
    sites = stored.clearances
    held = {*stored.faults, *stored.switched, *stored.lost_sources, *stored.loads}
    held |= {site.line or site.bus or "" for site in sites}
    held |= {*stored.roads, *stations_in(stored), *switches_in(stored)}
    names = dict.fromkeys(pair for kind in renaming.kinds.values() for pair in kind.items())
    notes = []
    if renamed := [f"{old} is now {new}" for old, new in names if old in held]:
        notes.append(f"The district file has changed: {'; '.join(renamed)}.")
    if dropped:
        notes.append(
            f"The district file has changed, and these no longer apply: {'; '.join(dropped)}."
        )
    followed = {renaming.lines.get(line, line) for line in stored.locked}
    if doubtful := [line for line in state.locked if line not in followed]:
        notes.append(
            f"A locked switch may now be called {' or '.join(doubtful)}, "
            "so each is locked until a `release` for it."
        )
    for suspicion in renamed_state.suspects:
        if gone := [bus for bus in suspicion.buses if bus not in district.grid.buses.index]:
            notes.append(
                f"Of what {suspicion.line or suspicion.mer} fed, the district file no longer has "
                f"bus {some(gone)}, so all that may have taken its place is suspect."
            )
    for old, site in zip(renamed_state.clearances, state.clearances, strict=True):
        if site.zone != old.zone:
            notes.append(
                f"The district file no longer has every open point and bus that was tagged for the "
                f"clearance at {site}. Check the points that its crew holds against its alert."
            )
        if not is_placed(district, site):
            notes.append(
                f"The clearance at {site} has no place in the district file, so no MER serves "
                "anywhere. Take it under its new name, and then lift it under the old."
            )
    void: list[Command | Step] = [
        unit.command
        for name, unit in stored.fleet.items()
        if unit.command and unit.command.action != "standby"
        if name not in state.fleet or state.fleet[name].command is None
    ]
    kept = {step.step for step in (state.attended | state.steps).values()}
    steps = (stored.attended | stored.steps).values()  # whoever waits at a switch is told too
    void += (step for step in steps if step.step not in kept and not step.withdraws)
    return Carried(state, notes, void)


def _with_every_stamp(state: State, default_min: float) -> State:
    """Release 0.1 had one stamp for each line, source and road, and no reports of an outage."""
    stamps = dict(state.stamps)

    def reported(subject: str, outage: Outage) -> Outage:
        if outage.reports:
            return outage
        time = stamps.get(subject, outage.since)
        guess = outage.eta in (after(outage.since, default_min), after(time, default_min))
        first = [OutageReport(time=outage.since)] * (outage.since < time)
        latest = OutageReport(time=time, eta=None if guess else outage.eta)
        return outage.but(guess=guess, reports=(*first, latest))

    for subject, time in state.stamps.items():
        kind, _, name = subject.partition(" ")
        if name not in {"line": state.faults, "source": state.lost_sources}.get(kind, [name]):
            stamps.setdefault(f"back {subject}", time)
    for site in state.clearances:
        if subject_of(site) in stamps:
            stamps.setdefault(taking_of(site), stamps[subject_of(site)])
    for name, road in state.roads.items():
        if road.closed and f"road {name}" in stamps:
            stamps.setdefault(f"closure {name}", stamps[f"road {name}"])
    faults = {name: reported(f"line {name}", out) for name, out in state.faults.items()}
    lost = {name: reported(f"source {name}", out) for name, out in state.lost_sources.items()}
    return state.but(faults=faults, lost_sources=lost, stamps=stamps)


def _with_unsettled(district: DistrictIndex, state: State) -> State:
    """Release 0.2 kept a withdrawal, but not the step that it took back."""
    found = {
        line: WithdrawnStep(**dict(step)).but(
            step=step.withdraws,
            action="close" if is_open(district, state, line) else "open",
            withdraws=None,
        )
        for line, step in state.steps.items()
        if step.withdraws
    }
    return state.but(unsettled=found | state.unsettled)


def _with_suspects(district: DistrictIndex, state: State) -> State:
    """Release 0.2 locked a switch that opened with no order, but did not suspect what it fed."""
    for line in state.locked:
        if (time := state.stamps.get(f"switch {line}")) and is_open(district, state, line):
            state = opened(district, state, line, time, known_before=True)
    return state


def _still_suspect(district: DistrictIndex, state: State, suspicion: Suspicion) -> list[Suspicion]:
    """A bus that has left the file may be there under another name, so the suspicion widens.

    It takes in the lines that may be dark and that hang together with what is left of it; or else
    all such lines; or else the whole district. A site that cannot be found may be any site.
    """
    grid = district.grid
    left = [bus for bus in suspicion.buses if bus in grid.buses.index]
    if len(left) == len(suspicion.buses):
        return [suspicion]
    if suspicion.site:
        sites = {district.bus_of(s) for s in district.stations.ids if district.feeds_site(s)}
        return [suspicion.but(buses=(grid.buses.ids[bus],)) for bus in sorted(sites)]
    live = Live(district, state, _ANY_TIME)
    feeder, fed = live.feeder, live.still_fed(live.feeder.edges(state.locked))
    edges = (live.closed | feeder.normal) & ~feeder.touching(fed)
    blocks = feeder.reach(feeder.blocks(left), edges) or feeder.blocks(grid.buses.ids) & ~fed
    buses = tuple(feeder.buses(blocks) or grid.buses.ids)
    in_doubt = tuple(bus for bus in buses if bus not in left or bus in suspicion.in_doubt)
    return [suspicion.but(buses=buses, in_doubt=in_doubt)]


def _still_tagged(district: DistrictIndex, state: State, site: WorkSite) -> WorkSite:
    """A zone that has lost a bus takes in the dark lines that none of its points parts it from."""
    grid, zone = district.grid, site.zone
    if zone is None:
        return site
    zone = zone.but(points=tuple(line for line in zone.points if line in grid.lines.names.index))
    if any(bus not in grid.buses.index for bus in zone.buses):
        live = Live(district, state, _ANY_TIME)
        feeder, left = live.feeder, (grid.buses.ids[bus] for bus in covered_buses(district, site))
        bounds = feeder.touching(live.circuit.fed) | feeder.edges(zone.points)
        blocks = feeder.reach(feeder.blocks(left), (live.closed | feeder.normal) & ~bounds)
        # A clearance with no place covers the whole district, but only until it has one again.
        zone = zone.but(buses=tuple(feeder.buses(blocks))) if is_placed(district, site) else zone
    return site.but(zone=zone)


def _fitting(district: DistrictIndex, state: State) -> tuple[State, list[str]]:
    """The part of `state` that fits the district, and a phrase for each thing that does not."""
    dropped: list[str] = []
    lines, buses = district.grid.lines.names.index, district.grid.buses.index
    stations = district.stations.index

    def keep(what: str, items: dict[str, Value], known: Container[str]) -> dict[str, Value]:
        dropped.extend(f"{what} {name}" for name in items if name not in known)
        return {name: value for name, value in items.items() if name in known}

    sources = [district.grid.buses.ids[bus] for bus in district.grid.sources]
    aid = {
        name: mer
        for name, mer in state.aid.items()
        if name not in district.fleet
        and (mer.start in stations or state.fleet[name].station in stations)
    }
    units = keep("the MER", state.fleet, district.fleet | aid)
    for name, command in state.removed.items():
        live_at = state.left_live.get(name)
        units.setdefault(name, MerState(station=command.station, command=command, live_at=live_at))
    removed, left_live = dict(state.removed), dict(state.left_live)
    for name, unit in state.fleet.items():
        if name not in units and unit.live_at and unit.command:
            left_live[name] = unit.live_at
            removed |= {name: unit.command} if unit.command.action == "standby" else {}
    left_live = {
        name: station
        for name, station in left_live.items()
        if district.settings.switching and station in stations and name not in district.fleet | aid
    }
    switches = {
        name
        for name in switches_in(state)
        if district.settings.switching and name in lines
        if district.grid.is_switch[lines[name]] or name in state.faults
    }
    steps = {line: step for line, step in state.steps.items() if line in switches}
    dropped += (
        f"step {step.step} ({step.action} {line})"
        for line, step in state.steps.items()
        if line not in steps
    )
    state = state.but(
        steps=steps,
        acknowledged=tuple(sorted({s.step for s in steps.values()} & set(state.acknowledged))),
        step_proposals=keep("the proposal for switch", state.step_proposals, switches),
        locked=tuple(keep("the lock on switch", dict.fromkeys(state.locked), switches)),
        stuck=keep("the wait before another step for switch", state.stuck, switches),
        failed={line: actions for line, actions in state.failed.items() if line in switches},
        unsettled=keep("the doubt about the position of switch", state.unsettled, switches),
        attended={line: step for line, step in state.attended.items() if line in switches},
        paralleled=tuple(line for line in state.paralleled if line in switches),
        failures={
            line: failure.but(switches=tuple(name for name in failure.switches if name in lines))
            for line, failure in state.failures.items()
        },
        faults=keep("the fault on line", state.faults, lines),
        lost_sources=keep("the loss of source", state.lost_sources, sources),
        switched=keep("the switching of line", state.switched, lines),
        loads=keep("the revised load of bus", state.loads, buses),
        roads=keep("the change to road", state.roads, district.roads.links.names.index),
        forbidden=tuple(keep("the ban on station", dict.fromkeys(state.forbidden), stations)),
        aid=aid,
        fleet={
            name: _fit(district, mer, units.get(name), dropped)
            for name, mer in (district.fleet | aid).items()
        },
        removed={k: v for k, v in removed.items() if k not in district.fleet | aid},
        left_live=left_live,
    )
    suspects = (new for old in state.suspects for new in _still_suspect(district, state, old))
    sites = (_still_tagged(district, state, site) for site in state.clearances)
    return state.but(suspects=tuple(suspects), clearances=tuple(sites)), dropped


def _fit(district: DistrictIndex, mer: Mer, unit: MerState | None, dropped: list[str]) -> MerState:
    if unit is None:
        return new_unit(mer)
    stations = district.stations.index
    if unit.spot and not _on_the_map(district, unit.spot):
        dropped.append(f"{mer.id}'s place by the road (now taken to be {unit.station})")
        unit = unit.but(spot=None, halted=False)
    if unit.trip and not _on_the_map(district, unit.trip.spot):
        unit = unit.but(trip=None)
    if unit.sighting and unit.sighting.jumped_from not in stations:
        unit = unit.but(sighting=unit.sighting.but(jumped_from=None))
    if unit.station not in stations:
        dropped.append(f"{mer.id}'s place at station {unit.station} (now taken to be {mer.start})")
        unit = parked_at(unit, mer.start)
    if unit.command and unit.command.action != "standby" and unit.command.station not in stations:
        unit = unit.but(command=None)
    if unit.live_at and not (
        district.settings.switching
        and unit.live_at in stations
        and district.station(unit.live_at).bus
    ):
        dropped.append(f"the note that {mer.id} may be live at station {unit.live_at}")
        unit = unit.but(live_at=None)
    if unit.pin and unit.pin.station not in stations:
        dropped.append(f"{mer.id}'s pin to station {unit.pin.station}")
        unit = unit.but(pin=None)
    if (mer.capacity_kwh is None) != (unit.energy_kwh is None):
        unit = unit.but(energy_kwh=mer.start_energy_kwh, as_of=None, levels=())
    if unit.turned_from and unit.turned_from.station not in stations:
        unit = unit.but(turned_from=None)
    return unit.but(
        origin=unit.origin if unit.origin and unit.origin in stations else None,
        proposal=unit.proposal if unit.proposal and unit.proposal.station in stations else None,
        moves=unit.moves if all(move.station in stations for move in unit.moves) else (),
    )


def _on_the_map(district: DistrictIndex, spot: Spot) -> bool:
    links = district.roads.links
    if spot.road is None:
        return spot.start in district.roads.nodes.index
    return spot.road in links.names.index and spot.start in links.ends_of(spot.road)
