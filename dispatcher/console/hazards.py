"""What may be live where people work, as the page needs it: by a fault, or under a clearance."""

import numpy as np

from dispatcher.bits import Bits, bits, has, members
from dispatcher.console.chart import Json
from dispatcher.console.supply import by_tie
from dispatcher.orders.situation import Situation
from dispatcher.safety.remedies import outages_on
from dispatcher.safety.warnings import clearance_standing
from dispatcher.state.grid.clearances import covered_buses, is_placed
from dispatcher.state.model import WorkSite


class Hazards:
    def __init__(self, situation: Situation) -> None:
        self._situation, self._safety, self._live = situation, situation.safety, situation.live

    def of_fault(self, line: str) -> Json:
        """What closing it again would join: MERs, another supply by these ties, and hazards."""
        live, feeder, own = self._live, self._live.feeder, self._live.feeder.edges([line])
        then = live.circuit_with(own & live.closed)
        part = feeder.reach(feeder.beside(own & live.closed), then.sound | live.conducting)
        ends = members(feeder.beside(own) & live.circuit.fed)
        ways = bits(edge for block in ends for edge in live.circuit.way_up(block) if edge >= 0)
        looped = then.looping.bit_count() > live.circuit.looping.bit_count()
        ties = ways & ~feeder.normal if looped else 0
        return {**self._returning(f"line {line}", part), "ties": live.names(ties)}

    def of_source(self, bus: str) -> Json:
        feeder = self._live.feeder
        return self._returning(
            f"source {bus}", feeder.reach(feeder.blocks([bus]), self._live.conducting)
        )

    def _returning(self, outage: str, part: Bits) -> Json:
        exposures = (e for e in self._safety.exposures if outage in outages_on(self._live, e))
        livens = dict.fromkeys(exposure.hazard.words for exposure in exposures)
        return {"live": sorted(self._live.mers_on(part)), "livens": list(livens)}

    def of_clearance(self, site: WorkSite) -> Json:
        """`fed` has each of its buses that the grid reaches, with the tie if there is one."""
        district, safety, feeder = self._live.district, self._safety, self._live.feeder
        place = "clearance", site.line or site.bus
        hazard = next(each for each in safety.hazards if (each.kind, each.name) == place)
        buses = covered_buses(district, site) if is_placed(district, site) else ()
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
        return row

    def marked(self, supply: str) -> str:
        """The map's letters, with u for a dark bus that may be live all the same."""
        live, letters = self._live, np.array(list(supply))
        stopped = bits(map(live.block, self._situation.unconfirmed.values()))
        unsure = live.feeder.reach(stopped | live.circuit.fed, live.conducting) & ~live.circuit.fed
        letters[np.isin(live.feeder.of_bus, list(members(unsure))) & (letters == "d")] = "u"
        return "".join(letters.tolist())
