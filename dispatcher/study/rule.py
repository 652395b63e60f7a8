"""An operator's rule of thumb, built to be as good as such a rule can be.

Each free MER goes to the island where it can expect the most weighted kWh for each hour of trip
and stay, by the law of outages that the dispatcher uses. It serves until the grid is back, or until
another island offers clearly more. It sheds low weights where that makes its store go further. It
skips an island that should be back before it could arrive, or from which it could not drive on to a
charger. It recharges when it is low, if it can, and when it has nothing else to do.
"""

from collections.abc import Iterator
from datetime import datetime

from dispatcher.orders.situation import Situation
from dispatcher.replay.truck import SimulatedMer
from dispatcher.study.board import Board
from dispatcher.study.field import Step

_LOW = 0.25  # of its usable energy: with less, a free MER charges before it takes a new island
_ENOUGH = 0.9  # with more, it leaves the charger for waiting load
_CLEARLY = 1.25  # it leaves a load for one that offers this many times as much, after the trip


class Rule:
    def __init__(self, tick_min: float) -> None:
        self._hours = tick_min / 60
        self._charging: set[str] = set()

    def __call__(self, situation: Situation, trucks: dict[str, SimulatedMer]) -> Iterator[Step]:
        return self.hand_out(Board(situation, trucks, self._hours), trucks, situation.now)

    def hand_out(
        self, board: Board, trucks: dict[str, SimulatedMer], now: datetime
    ) -> Iterator[Step]:
        free, serving = [], []
        for name, truck in trucks.items():
            if not truck.parked(now):
                if name not in self._charging:
                    board.claim(truck.mer, truck.station)
            elif (
                name in self._charging
                and _share_left(truck) < _ENOUGH
                and (kw := board.charge(truck))
            ):
                yield name, "charge", truck.station, kw
            elif (name not in self._charging or _share_left(truck) > _LOW) and (
                kw := board.serve(truck, board.ration(truck))
            ):
                self._charging.discard(name)
                serving.append((truck, kw))
            else:
                free.append(truck)
        yield from self._assign(board, free)
        yield from _stay_or_move(board, serving)

    def _assign(self, board: Board, free: list[SimulatedMer]) -> Iterator[Step]:
        """The best pair of MER and island first, so that the nearest MER gets each job."""
        ready = [t for t in free if _share_left(t) > _LOW or not board.has_charger(t)]
        while offers := [(o, t) for t in ready if (o := board.best_island(t))]:
            (_, station), truck = max(offers, key=lambda offer: offer[0][0])
            free.remove(truck)
            ready.remove(truck)
            self._charging.discard(truck.mer.id)
            board.claim(truck.mer, station)
            yield board.send(truck, station)
        for truck in free:
            name = truck.mer.id
            if kw := board.charge(truck):
                self._charging.add(name)
                yield name, "charge", truck.station, kw
            elif _share_left(truck) < _ENOUGH and (charger := board.nearest_charger(truck)):
                self._charging.add(name)
                yield board.send(truck, charger)
            else:
                yield name, "standby", truck.station, 0


def _stay_or_move(board: Board, serving: list[tuple[SimulatedMer, float]]) -> Iterator[Step]:
    """At most one leaves in a tick, since its going changes what the others are worth."""
    moves = [
        (offer[0] - _CLEARLY * board.loss(truck, kw), truck.mer.id, offer[1])
        for truck, kw in serving
        if (offer := board.best_island(truck, elsewhere=True))
    ]
    gain, mover, station = max(moves, default=(0.0, "", ""))
    for truck, kw in serving:
        if gain > 0 and truck.mer.id == mover:
            yield board.send(truck, station)
        else:
            yield truck.mer.id, "serve", truck.station, kw


def _share_left(truck: SimulatedMer) -> float:
    capacity, reserve = truck.mer.capacity_kwh, truck.mer.reserve_kwh
    return 1 if capacity is None else (truck.energy - reserve) / max(capacity - reserve, 1e-9)
