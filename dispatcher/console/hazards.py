"""What may be live where people work: beside a fault, or under a clearance."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from dispatcher.arrays import Bools
from dispatcher.bits import has, members
from dispatcher.console.chart import Json
from dispatcher.console.supply import by_tie
from dispatcher.orders.situation import Situation
from dispatcher.state.grid.clearances import covered_buses, is_placed
from dispatcher.state.model import WorkSite
from dispatcher.times import iso


class Hazards:
    def __init__(self, situation: Situation) -> None:
        self._situation, self._view = situation, situation.grid
        self._buses = situation.district.grid.buses

    def mers_by(self, sections: Iterable[int]) -> list[str]:
        """The MERs that may be feeding an island which holds one of these sections."""
        islands = {int(self._view.islands.label[0, section]) for section in sections}
        return sorted(mer for mer, at in self._feeding.items() if self._view.island(at) in islands)

    def ties_joined_by(self, line: str) -> list[str]:
        """The ties through which closing this line again would join two supplies."""
        ends = (self._buses.index[bus] for bus in self._situation.district.grid.lines.ends_of(line))
        ways = {self._fed_by(bus) for bus in ends}
        return [] if None in ways or len(ways) < 2 else sorted(filter(None, ways))

    def of_clearance(self, site: WorkSite) -> Json:
        """`fed` has each of its buses that the grid reaches, with the tie if there is one."""
        district = self._situation.district
        buses = covered_buses(district, site)
        ways = {bus: self._fed_by(bus) for bus in buses if is_placed(district, site)}
        return {
            "live": self.mers_by(np.unique(self._view.sections.of_bus[buses]).tolist()),
            "fed": [
                {"bus": self._buses.ids[bus], "tie": tie}
                for bus, tie in ways.items()
                if tie is not None
            ],
        }

    def dangers(self) -> list[Json]:
        """As rows of the alerts. Each ends with an `ack` of a MER's command, and not of itself."""
        rows, state = [], self._situation.state
        for site in state.clearances if self._feeding else ():
            if mers := self.of_clearance(site)["live"]:
                told = (state.fleet[mer].command for mer in mers if mer in state.fleet)
                since = max((c.time for c in told if c), default=self._situation.now)
                message = (
                    f"The lines under the clearance at {site} may be live from "
                    f"{' and '.join(mers)}. Let nobody start work until each is confirmed off."
                )
                row = {"names": [], "rank": "danger", "kind": "clearance", "subject": str(site)}
                rows.append(row | {"time": iso(since), "message": message, "acknowledged": None})
        return rows

    def marked(self, supply: str) -> str:
        """The map's letters, with u for a dark bus whose MER has not been confirmed off."""
        letters = np.array(list(supply))
        for station in self._situation.unconfirmed.values():
            letters[self._reached_from(station) & (letters == "d")] = "u"
        return "".join(letters.tolist())

    def _reached_from(self, station: str) -> Bools:
        if self._situation.district.settings.switching:
            live = self._situation.live
            return np.isin(live.feeder.of_bus, list(members(live.lights(station))))
        islands = self._view.islands.label[0, self._view.sections.of_bus]
        return np.asarray(islands == self._view.island(station))

    def _fed_by(self, bus: int) -> str | None:
        """The tie through which the grid feeds a bus; "" for the normal way, and None if dark."""
        if not self._situation.district.settings.switching:
            return "" if self._view.islands.fed[0, self._view.sections.of_bus[bus]] else None
        block = int(self._situation.live.feeder.of_bus[bus])
        return next((tie for tie, blocks in self._by_tie.items() if has(blocks, block)), None)

    @cached_property
    def _by_tie(self) -> dict[str, int]:
        return by_tie(self._situation.live.circuit)

    @cached_property
    def _feeding(self) -> dict[str, str]:
        """Where each MER may be live on the lines."""
        situation = self._situation
        if situation.district.settings.switching:
            return situation.live.live_at
        commands = (unit.connected(situation.now) for unit in situation.state.fleet.values())
        serving = {c.mer: c.station for c in commands if c and c.action == "serve"}
        return serving | situation.unconfirmed
