"""Tagging a clearance: storing with it the open points that its crew gets, and the zone inside.

The clearance then covers that zone, so the ordinary rules keep all of it dead. Nothing that is
reported makes a zone smaller. It ends when that crew's clearance is lifted.
"""

from functools import reduce
from operator import or_

from dispatcher.bits import Bits
from dispatcher.safety.exposure import Safety
from dispatcher.safety.hazards import Hazard
from dispatcher.state.model import State, WorkSite, Zone


def with_tags(safety: Safety, planned: bool) -> State:
    """The state in which each isolated clearance is tagged, if its points are fit to give out.

    A plan may open nearer switches, so as to light what lies between. Where there are any, the
    points are fit only once all is `planned`, and no such opening is under way.
    """
    live, state, tagged = safety.live, safety.live.state, dict[WorkSite, WorkSite]()
    under_way = live.opening | live.feeder.edges(state.step_proposals)
    for hazard in (each for each in safety.hazards if each.kind == "clearance"):
        if (zone := zone_to_tag(safety, hazard)) is None:
            continue
        nearer = _nearer_switches(safety, hazard)
        if not nearer or (planned and not nearer & under_way):
            tagged |= {site: site.but(zone=zone) for site in hazard.sites}
    if not tagged:
        return state
    sites = tuple(tagged.get(site, site) for site in state.clearances)
    return state.but(clearances=sites, news=state.news + 1)


def zone_to_tag(safety: Safety, clearance: Hazard) -> Zone | None:
    """What its crews have yet to be given. None if they have it all, or if it is not isolated."""
    if (points := safety.open_points(clearance)) is None:
        return None
    buses = safety.feeder.buses(safety.within_points(clearance))
    zones = [site.zone for site in clearance.sites]
    if all(z and set(z.points) >= set(points) and set(z.buses) >= set(buses) for z in zones):
        return None
    return Zone(points=tuple(dict.fromkeys([*clearance.given, *points])), buses=tuple(buses))


def _nearer_switches(safety: Safety, clearance: Hazard) -> Bits:
    """The closed switches that could part it from lines which are not yet in its zone."""
    untagged = safety.within_points(clearance) & ~(clearance.zone or clearance).blocks
    return safety.feeder.touching(untagged) & safety.feeder.unlocked & safety.live.closed


def could_narrow(safety: Safety) -> Bits:
    """The switches whose opening would give nearer points to a crew that is waiting for them."""
    waiting = (h for h in safety.hazards if h.kind == "clearance" and zone_to_tag(safety, h))
    return reduce(or_, (_nearer_switches(safety, hazard) for hazard in waiting), 0)


def only_tagged(safety: Safety) -> Bits:
    """The blocks of zones that switches could part from every crew and every other hazard."""
    others = [hazard for hazard in safety.hazards if hazard.kind != "zone"]
    return safety.live.covered & ~safety.keep_dead(~safety.feeder.unlocked, others)


def keeping_dark(safety: Safety, blocks: Bits) -> str | None:
    """Whose tags alone keep any of these blocks dead, and how those crews give them up."""
    zones = [each for each in safety.hazards if each.kind == "zone" and each.blocks & blocks]
    spare = blocks & only_tagged(safety) if zones else 0
    if not (sites := [site for each in zones if each.blocks & spare for site in each.sites]):
        return None
    held = "; ".join(
        f"{f'crew {site.crew}' if site.crew else 'the crew'} at {site} "
        f"has {', '.join(site.zone.points) or 'no switch'}"
        for site in sites
        if site.zone
    )
    how = "get that crew clear, lift its clearance, and then take it again"
    if len(sites) > 1:
        how = "get those crews clear, lift all their clearances, and only then take them again"
    first = "lift the hold first. Then " * safety.live.state.hold
    return (
        f"the lines inside tagged open points must stay dead ({held}). "
        f"To let the plan look for nearer points, {first}{how}. "
        "Nobody goes back to work until the clearance's alert gives the new points"
    )
