"""One instant of one district: the questions that decisions ask about it."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer
from dispatcher.district.phases import WHOLE
from dispatcher.safety.exposure import Safety
from dispatcher.safety.hazards import tripped_sites
from dispatcher.safety.remedies import Remedies, remedies_of
from dispatcher.state.durations import due
from dispatcher.state.fleet.trips import minutes_to
from dispatcher.state.forecast import Forecast, barred, energy_at, forecast, mode, outages, spec
from dispatcher.state.grid.live import Live
from dispatcher.state.model import Order, State
from dispatcher.times import after, clock_face


@dataclass(frozen=True)
class Situation:
    district: DistrictIndex
    state: State
    now: datetime
    known_at: datetime | None = None  # for a later instant, foreseen from the estimates at this one

    @cached_property
    def grid(self) -> Forecast:
        then, settings = self.known_at or self.now, self.district.settings
        ends = [due(o, then, settings) or after(self.now, 1) for o in outages(self.state)]
        return forecast(self.district, self.state, self.now, ends=ends)

    @cached_property
    def live(self) -> Live:
        return Live(self.district, self.state, self.now)

    @cached_property
    def safety(self) -> Safety:
        return Safety(self.live)

    @cached_property
    def remedies(self) -> Remedies:
        return remedies_of(self.safety)

    @cached_property
    def unconfirmed(self) -> dict[str, str]:
        """Where each MER that has been told to stop may still feed lines, for want of an `ack`."""
        fleet, live = self.state.fleet, self.live
        serving = {m for m, unit in fleet.items() if unit.command and unit.command.fed_kw > 0}
        if not self.district.settings.switching:  # there, one that the grid has reached is let be
            serving.update(live.mers_on(live.circuit.fed))
        return {mer: at for mer, at in live.live_at.items() if mer not in serving}

    def live_beside(self, outage: str) -> list[str]:
        """The MERs that may be live on what `line X` or `source X` would close onto."""
        if not self.live.live_at:
            return []
        return sorted(self.live.mers_on(self.safety.joined_on_return(outage)))

    @property
    def approval_min(self) -> float:
        """How long ahead a renewal is proposed. In automatic mode, it needs no time."""
        advisory = mode(self.district, self.state) == "advisory"
        return self.district.settings.proposal_ttl_min if advisory else 0

    def ahead(self, time: datetime) -> "Situation":
        """A later instant, if every stated estimate holds and nothing else is repaired."""
        return Situation(self.district, self.state, time, self.now)

    def spec(self, mer: str) -> Mer:
        return spec(self.district, self.state, mer)

    def face(self, time: datetime) -> str:
        return clock_face(time, self.district.zone, self.known_at or self.now)

    def arrival(self, mer: str, station: str) -> datetime | None:
        """When a MER that leaves now would be connected there; None with no road."""
        minutes = minutes_to(self.district, self.state, mer, station, self.now)
        # Even a trip of no length takes a second, so that its `go` and `serve` are distinct steps.
        return after(self.now, min(max(minutes, 1 / 60), 1e6)) if math.isfinite(minutes) else None

    def runs_out(self, mer: str) -> datetime | None:
        """When the `serve` in force reaches the reserve, or the `charge` fills the store."""
        unit, model = self.state.fleet[mer], self.spec(mer)
        command, energy = unit.connected(self.now), energy_at(model, unit, self.now)
        if command is None or energy is None or not command.power_kw:
            return None
        limit = model.reserve_kwh if command.action == "serve" else model.capacity_kwh or 0
        hours = (energy - limit) / model.drawn_kw(command.fed_kw)
        return after(self.now, min(max(hours, 0) * 60, 1e6))

    def objection(self, order: Order) -> str | None:
        """Why an order must not be carried out now, if it must not."""
        unit = self.state.fleet[order.mer]
        if order.action == "standby":
            return None
        if not unit.in_service:
            return "the unit is out of service"
        if why := barred(self.district, self.state, order.mer, order.station, self.now):
            return why
        if order.action == "go":
            if unit.pinned_to(self.now) not in (None, order.station):
                return f"it is pinned to {unit.pinned_to(self.now)}"
            return "new moves are on hold" if self.state.hold else None
        if unit.station != order.station or not unit.parked(self.now):
            return f"it is not parked at {order.station}"
        return self.unfit(order.station, charging=order.action == "charge")

    def unfit(self, station: str, charging: bool) -> str | None:
        """Why the grid does not allow serving, or charging, at a station."""
        island, islands = self.grid.island(station), self.grid.islands
        fed = island is None or islands.fed[0, island]
        number = self.district.stations.index[station]
        if charging:
            lost = f"{station} has lost a phase" if fed else f"the grid no longer feeds {station}"
            return None if self.grid.powered[0, number] else lost
        if self.district.feeds_site(station):  # it is off the feeder, whatever is going on there
            if self.live.block(station) in tripped_sites(self.live):
                return "this site has tripped a MER, and has not been released"
            overloaded = self.live.feeder.touching(self.live.lights(station)) & self.live.breached
            lit = self.grid.lit_shares[self.district.bus_of(station)] > WHOLE
            return f"the grid feeds {station} again" if lit and not overloaded else None
        if island is None or fed:
            whole = self.grid.powered[0, number]
            return f"the grid feeds {station} again" if whole else f"a phase is live by {station}"
        if not (self.district.settings.switching or self.grid.suits[0, number]):
            return f"{station} lacks a phase that its island needs"
        if islands.cleared[0, island]:
            return "a crew has a clearance on this island"
        if islands.suspect[0, island]:
            return "these lines are suspect, since their supply has tripped"
        if islands.disputed[0, island]:
            return "the grid may feed this island again, since a repair has been reported"
        return "this section holds a fault" if islands.dead[0, island] else None
