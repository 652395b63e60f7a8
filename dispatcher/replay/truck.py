"""One simulated truck, and how it gets about."""

from dataclasses import dataclass
from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer
from dispatcher.district.roads import Delays
from dispatcher.state.fleet import spots
from dispatcher.state.fleet.trips import retimed
from dispatcher.state.model import Command, MerState, Spot, Trip

Given = tuple[float, float]  # kWh served so far, and the same weighted


@dataclass
class SimulatedMer:
    mer: Mer
    station: str
    energy: float
    arrive: datetime | None = None
    command: Command | None = None
    spared: float = 0  # kWh that it was told to serve and that the load did not take
    kw: float = 0  # in the last step; negative while charging
    trip: Trip | None = None
    spot: Spot | None = None  # it stands here, away from any station
    given: Given = (0, 0)
    at_held_fix: Given = (0, 0)  # `given` when the dispatcher last held a report of each kind
    at_held_level: Given = (0, 0)

    def driving(self, now: datetime) -> bool:
        return self.arrive is not None and self.arrive > now

    def parked(self, now: datetime) -> bool:
        return self.spot is None and not self.driving(now)

    def serving(self, now: datetime) -> bool:
        command = self.command
        if not (command and command.action == "serve" and command.station == self.station):
            return False
        return self.parked(now) and (command.until is None or command.until > now)

    def put(self, unit: MerState) -> None:
        self.station, self.arrive = unit.station, unit.arrive
        self.trip, self.spot = unit.trip, unit.spot

    def minutes_to(
        self, district: DistrictIndex, station: str, now: datetime, roads: Delays
    ) -> float:
        if self.parked(now):
            return district.trip_min(self.mer, self.station, station, roads)
        spot = spots.locate(district, self.mer, self, now, roads)
        return spots.minutes_to(district, self.mer, spot, station, now, roads)

    def leave(
        self, district: DistrictIndex, station: str, now: datetime, arrive: datetime, roads: Delays
    ) -> None:
        self.trip = Trip(spot=spots.locate(district, self.mer, self, now, roads))
        self.station, self.arrive, self.spot = station, arrive, None

    def stop(self, district: DistrictIndex, now: datetime, roads: Delays) -> None:
        self.spot = spots.locate(district, self.mer, self, now, roads)
        self.arrive = self.trip = None

    def connect(self, district: DistrictIndex, station: str) -> None:
        """One that was stopped before it had driven a metre is still at its station."""
        if self.spot and spots.drive_min(district, self.mer, self.spot, station, ()) == 0:
            self.station, self.spot = station, None

    def reroute(self, district: DistrictIndex, now: datetime, old: Delays, new: Delays) -> None:
        """A slow road delays it and a closed one stops it, whether or not it is told."""
        if self.trip and self.driving(now):
            self.trip, self.arrive = retimed(district, self.mer, self, now, old, new)
            if self.trip.cut_by:
                self.spot, self.arrive, self.trip = self.trip.spot, None, None
