"""How crews take and lift clearances. Whatever is in doubt, the clearance stands."""

from datetime import datetime, timedelta

import numpy as np

from dispatcher import limits
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.state.events import Clearance
from dispatcher.state.grid.names import current_name, named_line, with_ends
from dispatcher.state.model import State, WorkSite
from dispatcher.state.stamps import outdated, revise
from dispatcher.times import after, clock_face

_JUST_SENT = timedelta(minutes=2)  # by a clock that may be slow
_STAMP_MIN = 7 * 24 * 60


def clearance(district: DistrictIndex, state: State, event: Clearance) -> State:
    site, state = _site(district, state, event)
    others = tuple(held for held in state.clearances if subject_of(held) != subject_of(site))
    standing = len(others) < len(state.clearances)
    if event.active:
        sites = state.clearances if standing else tuple(sorted((*others, site), key=subject_of))
        limits.within(len(sites), limits.FAULTS, "clearances at once")
        state = revise(state, taking_of(site), event.time)
    else:
        sites = others
        holders = [held.crew for held in others if str(held) == str(site)]
        if holders and not standing:
            crews = " and ".join(f"crew {c!r}" if c else "an unnamed crew" for c in holders)
            raise Refusal(f"the clearance at {site} is held by {crews}; lift it as it was taken")

    if outdated(state, subject_of(site), event.time) and standing != event.active:
        times = event.time, state.stamps[subject_of(site)]
        this, that = (clock_face(time, district.zone, max(times)) for time in times)
        if standing:
            message = f"was taken at {that}, so a lifting dated {this} leaves it standing"
        else:
            message = f"was lifted at {that}, so one dated {this} does not stand; ask the crew"
        state = state.doubting(site.line or site.bus or "", f"The clearance at {site} {message}.")
    return revise(_forgetting(state, event.time), subject_of(site), event.time, clearances=sites)


def may_be_retaken(
    district: DistrictIndex, state: State, event: Clearance, entered: datetime
) -> bool:
    """Whether a clearance that has just been sent only seems older than the lifting before it.

    A crew that takes a clearance again, by a slow clock, must not lose it.
    """
    site, _ = _site(district, state, event)
    taken, latest = state.stamps.get(taking_of(site)), state.stamps.get(subject_of(site))
    fresh = event.active and entered - event.time <= _JUST_SENT
    lifted = subject_of(site) not in map(subject_of, state.clearances)
    return bool(fresh and lifted and taken and latest and taken != event.time < latest)


def covered_buses(district: DistrictIndex, site: WorkSite) -> list[int]:
    """Where the crew works, and all that lies inside the open points that it has been given."""
    return [*work_buses(district, site), *zone_buses(district, site)]


def zone_buses(district: DistrictIndex, site: WorkSite) -> list[int]:
    index = district.grid.buses.index
    return [index[bus] for bus in site.zone.buses if bus in index] if site.zone else []


def work_buses(district: DistrictIndex, site: WorkSite) -> list[int]:
    """A crew on a line is exposed to both of its ends, even when the line is out.

    One whose place is not in the district file could be anywhere.
    """
    grid, index = district.grid, district.grid.buses.index
    if site.line in grid.lines.names.index:
        return [index[bus] for bus in (*grid.lines.ends_of(site.line), *site.buses) if bus in index]
    return (
        [index[bus] for bus in _own_buses(site)] if is_placed(district, site) else [*index.values()]
    )


def is_placed(district: DistrictIndex, site: WorkSite) -> bool:
    buses, grid = _own_buses(site), district.grid
    return site.line in grid.lines.names.index or (
        bool(buses) and all(bus in grid.buses.index for bus in buses)
    )


def lines_at(district: DistrictIndex, bus: str) -> list[str]:
    grid = district.grid
    touching = (grid.ends == grid.buses.index[bus]).any(axis=1)
    return [grid.lines.names.ids[line] for line in np.flatnonzero(touching)]


def subject_of(site: WorkSite) -> str:
    return f"clearance {site} {site.crew or ''}"


def taking_of(site: WorkSite) -> str:
    return f"clearance taken {site} {site.crew or ''}"


def _own_buses(site: WorkSite) -> tuple[str, ...]:
    return (site.bus,) if site.bus else site.buses


def _site(district: DistrictIndex, state: State, event: Clearance) -> tuple[WorkSite, State]:
    """A clearance can be lifted by the name that it was taken under, whatever the file says now."""
    if any((held.line, held.bus) == (event.line, event.bus) for held in state.clearances):
        return WorkSite(line=event.line, bus=event.bus, crew=event.crew), state
    if event.line:
        line, state = named_line(district, state, event.line)
        return WorkSite(line=line, crew=event.crew), state
    buses, name = district.grid.buses, event.bus or ""
    bus = buses.resolve(name if name in buses.index else current_name(state, "bus", name))
    # A bus that is renamed is known again by its lines.
    return WorkSite(bus=bus, crew=event.crew), with_ends(district, state, lines_at(district, bus))


def _forgetting(state: State, now: datetime) -> State:
    """Crews' names are without number, so the stamps of lifted clearances are not kept for ever."""
    stale = after(now, -_STAMP_MIN)
    held = {name(site) for site in state.clearances for name in (subject_of, taking_of)}
    stamps = state.stamps.items()
    kept = {k: t for k, t in stamps if t > stale or k in held or not k.startswith("clearance ")}
    return state.but(stamps=kept)
