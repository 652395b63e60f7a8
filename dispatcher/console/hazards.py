"""What must stay dead, and what may be live there, as the page needs it."""

from collections.abc import Sequence

import numpy as np

from dispatcher.bits import bits, has, members
from dispatcher.console.chart import Json
from dispatcher.console.supply import by_tie
from dispatcher.orders.situation import Situation
from dispatcher.safety.remedies import outages_on
from dispatcher.safety.tags import keeping_dark, zone_to_tag
from dispatcher.safety.warnings import clearance_standing, frees
from dispatcher.state.grid.clearances import is_placed, work_buses
from dispatcher.state.model import WorkSite
from dispatcher.times import iso


class Hazards:
    def __init__(self, situation: Situation) -> None:
        self._situation, self._safety, self._live = situation, situation.safety, situation.live

    def of_fault(self, line: str) -> Json:
        """What closing it again would join: MERs, another supply by these ties, and hazards."""
        live, feeder, own = self._live, self._live.feeder, self._live.feeder.edges([line])
        then = live.circuit_with(own & live.closed)
        ends = members(feeder.beside(own) & live.circuit.fed)
        ways = bits(edge for block in ends for edge in live.circuit.way_up(block) if edge >= 0)
        looped = then.looping.bit_count() > live.circuit.looping.bit_count()
        ties = ways & ~feeder.normal if looped else 0
        found = self._returning(f"line {line}", live.district.grid.lines.ends_of(line))
        return found | {"ties": live.names(ties)}

    def of_source(self, bus: str) -> Json:
        return self._returning(f"source {bus}", [bus])

    def _returning(self, outage: str, buses: Sequence[str]) -> Json:
        """`under` has the other clearances on what it joins, though it would not liven them.

        Live work counts only at the outage's own `buses`.
        """
        part = self._safety.joined_on_return(outage)
        hazards = (hazard for hazard in self._safety.hazards if hazard.kind != "zone")
        livens = dict.fromkeys(
            hazard.words
            for hazard in hazards
            if any(outage in outages_on(self._live, e) for e in self._safety.threats_to(hazard))
        )
        under = [
            hazard.words
            for hazard in self._safety.hazards
            if hazard.kind == "clearance" and hazard.words not in livens
            if (hazard.zone or hazard).blocks & part or set(buses).intersection(hazard.live_buses)
        ]
        return {"live": sorted(self._live.mers_on(part)), "livens": list(livens), "under": under}

    def suspects(self) -> list[Json]:
        """One row for each switch or MER, since one `release` frees all that it fed."""
        rows: dict[tuple[str | None, str | None], Json] = {}
        for each in self._live.state.suspects:
            earlier = rows.get((each.line, each.mer), {"buses": [], "site": True})
            rows[each.line, each.mer] = {
                **({"line": each.line} if each.line else {"mer": each.mer}),
                "time": iso(each.time),
                "tripped": each.tripped,
                "site": each.site and earlier["site"],
                "buses": list(dict.fromkeys([*earlier["buses"], *each.buses])),
                "frees": frees(each),
            }
        return list(rows.values())

    def of_clearance(self, site: WorkSite) -> Json:
        """`fed` has each of its buses that the grid reaches, with the tie if there is one."""
        district, safety, feeder = self._live.district, self._safety, self._live.feeder
        place = "clearance", site.line or site.bus
        hazard = next(each for each in safety.hazards if (each.kind, each.name) == place)
        buses = work_buses(district, site) if is_placed(district, site) else ()
        row: Json = {
            "live": sorted(self._live.mers_on(safety.around(hazard))),
            "fed": [
                {"bus": district.grid.buses.ids[bus], "tie": tie}
                for bus in buses
                for tie, blocks in by_tie(self._live.circuit).items()
                if has(blocks, int(feeder.of_bus[bus]))
            ],
        }
        if district.settings.switching:
            rank, words = clearance_standing(safety, hazard)
            row |= {"open_points": safety.open_points(hazard), "rank": rank, "standing": words}
            row["provisional"] = bool(row["open_points"] and zone_to_tag(safety, hazard))
            row["tagged"] = list(site.zone.points) if site.zone else []
            row["keeps_dark"] = keeping_dark(safety, hazard.zone.blocks) if hazard.zone else None
        return row

    def marked(self, supply: str) -> str:
        """The map's letters. A dark bus has u if it may be live, or else x if it is suspect."""
        live, letters = self._live, np.array(list(supply))
        stopped = bits(map(live.block, self._situation.unconfirmed.values()))
        unsure = live.feeder.reach(stopped | live.circuit.fed, live.conducting) & ~live.circuit.fed
        letters[np.isin(live.feeder.of_bus, list(members(unsure))) & (letters == "d")] = "u"
        index, on_lines = (
            live.district.grid.buses.index,
            (s for s in live.state.suspects if not s.site),
        )
        for bus in (index[bus] for each in on_lines for bus in each.buses if bus in index):
            letters[bus] = letters[bus].replace("d", "x")
        return "".join(letters.tolist())
