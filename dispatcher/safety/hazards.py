"""The places that must stay dead."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from dispatcher.bits import Bits, bits, has
from dispatcher.state.grid.clearances import work_buses, zone_buses
from dispatcher.state.grid.live import Live
from dispatcher.state.model import Suspicion, WorkSite


@dataclass(frozen=True)
class Hazard:
    kind: Literal["clearance", "zone", "fault", "suspect", "source"]
    name: str  # of its line, bus or MER
    words: str  # for a sentence
    blocks: Bits
    spared: Bits = 0  # the edges by which nothing is taken to reach it
    live_buses: tuple[str, ...] = ()  # of a clearance: live ever since it was taken
    sites: tuple[WorkSite, ...] = ()  # of a clearance or a zone
    zone: "Hazard | None" = None  # of a clearance that is tagged

    @property
    def has_a_crew(self) -> bool:
        return self.kind in ("clearance", "zone")

    @property
    def given(self) -> list[str]:
        """The open points that its crews may have been given."""
        return list(dict.fromkeys(n for site in self.sites if site.zone for n in site.zone.points))

    @property
    def foreseen(self) -> bool:
        """Whether it is also kept from what any repair, or the return of a source, would do."""
        return self.has_a_crew or self.kind == "fault"


def hazards_of(live: Live) -> list[Hazard]:
    """Without switching, only a clearance is one."""
    clearances = list(_clearances(live))
    if not live.district.settings.switching:
        return clearances
    zones = (each.zone for each in clearances if each.zone)
    return [*clearances, *zones, *_faults(live), *_suspects(live), *_lost_sources(live)]


def _clearances(live: Live) -> Iterator[Hazard]:
    """Crews that work at one place make one hazard, and their zone makes another.

    The two are kept apart so that, if a supply gets into the zone, the switch that is nearest to
    the crew is still opened.
    """
    feeder, places = live.feeder, defaultdict[str, list[WorkSite]](list)
    for site in live.state.clearances:
        places[str(site)].append(site)
    ids, normal = feeder.grid.buses.ids, live.normally_fed
    for place, sites in places.items():
        buses = {ids[b]: int(feeder.of_bus[b]) for s in sites for b in work_buses(live.district, s)}
        lit = [bus for bus in buses if has(normal, buses[bus]) and bus not in live.state.dead_work]
        crews = " and ".join(site.crew for site in sites if site.crew)
        name = sites[0].line or sites[0].bus or ""
        words = f"the clearance {f'of {crews} ' * bool(crews)}at {place}"
        inside = bits(set(feeder.of_bus[[b for s in sites for b in zone_buses(live.district, s)]]))
        zone = Hazard("zone", name, f"the tagged zone of {words}", inside, sites=tuple(sites))
        yield Hazard(
            "clearance",
            name,
            words,
            feeder.blocks(buses.keys() - lit),
            spared=feeder.edges([sites[0].line or ""]) & live.cut.lines & ~live.conducting,
            live_buses=tuple(lit),
            sites=tuple(sites),
            zone=zone if inside else None,
        )


def _faults(live: Live) -> Iterator[Hazard]:
    """Faults in one section make one hazard."""
    feeder, sections = live.feeder, defaultdict[Bits, list[str]](list)
    for line, fault in live.state.faults.items() if live.cut.dead else ():
        if not fault.cut_clear and (
            section := feeder.section(feeder.edges([line])) & live.cut.dead
        ):
            sections[section].append(line)
    for section, lines in sections.items():
        words = f"the faulted section of {' and '.join(lines)}"
        yield Hazard("fault", lines[0], words, section, live.tripped_for(section))


def _suspects(live: Live) -> Iterator[Hazard]:
    """Where one switch of a gang has tripped, the rest go on feeding, unless they are a tie."""
    for suspicion in live.state.suspects:
        if not suspicion.site:
            blocks, name = live.feeder.blocks(suspicion.buses), suspicion.line or suspicion.mer
            words = f"the suspect lines that {name} fed"
            yield Hazard(
                "suspect", name or "", words, blocks, spared=live.split & live.feeder.normal
            )


def _lost_sources(live: Live) -> Iterator[Hazard]:
    """One whose bus another source feeds in the normal way is live as the district file has it."""
    for bus, outage in live.state.lost_sources.items():
        blocks = live.feeder.blocks([bus]) & ~live.normally_fed
        if blocks and not outage.cut_clear:
            yield Hazard("source", bus, f"the bus of lost source {bus}", blocks)


def tripped_sites(live: Live) -> dict[int, Suspicion]:
    """By block: the sites whose own load has tripped a MER."""
    index = live.feeder.grid.buses.index
    sites = (each for each in live.state.suspects if each.site)
    return {int(live.feeder.load_block[index[each.buses[0]]]): each for each in sites}
