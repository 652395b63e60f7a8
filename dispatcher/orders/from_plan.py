"""What a fresh plan wants each MER to do now, as an order with its reason."""

import math
from datetime import datetime
from functools import cache

import numpy as np

from dispatcher.horizon.plan import Leg, Plan, Route
from dispatcher.orders.situation import Situation
from dispatcher.state.forecast import (
    UNLIKELY,
    Forecast,
    due_times,
    energy_at,
    forecast,
    likely_ends,
    outages,
)
from dispatcher.state.model import Action, Move, Order
from dispatcher.times import after, minutes_between

SAME_POWER = 0.02  # two powers within this share of each other are one command
LEAST_KW = 0.05
CARRY_ON = "Carry on as before"
_IN_TIME_MIN = 0.1


def renewal(situation: Situation, until: datetime) -> str:
    """The reason for an order that only lengthens the one in force."""
    return f"{CARRY_ON}, until {situation.face(until)}: this only renews the order."


def is_running(command: Order, now: datetime) -> bool:
    """A renewal that comes at the very end of a command is still in time."""
    return command.until is None or minutes_between(command.until, now) < _IN_TIME_MIN


class PlanOrders:
    def __init__(self, situation: Situation, plan: Plan) -> None:
        self._situation, self._plan = situation, plan
        self.ahead, self._grid_until = cache(situation.ahead), cache(self._forecast)

    def order(self, route: Route, moves: tuple[Move, ...], may_leave: bool) -> Order | None:
        """For a parked MER. None where it should leave and may not: its command then stands."""
        first = route.legs[0]
        if first.action == "travel":
            return self._go(route) if may_leave else None
        power = first.power_kw or (0,)
        if abs(power[0]) < LEAST_KW:
            return self._standby(route, moves)
        return self._connect(route.mer, first, moves)

    def purpose(self, route: Route) -> tuple[datetime, float] | None:
        """When the MER first works after its first trip, and the kWh: negative if it charges."""
        stay = route.legs[1] if len(route.legs) > 1 else None
        power = stay.power_kw or () if stay else ()
        working = [span for span, kw in enumerate(power) if abs(kw) >= LEAST_KW]
        if stay is None or not working:
            return None
        kwh = sum(kw for kw in power if kw * power[working[0]] > 0) * self._plan.span_min / 60
        return self._start_of(stay.first + working[0]), kwh

    def _go(self, route: Route) -> Order | None:
        situation, mer, station = self._situation, route.mer, route.legs[0].station
        arrive, purpose = situation.arrival(mer, station), self.purpose(route)
        if arrive is None:
            return None
        if situation.state.fleet[mer].pinned_to(situation.now) == station:
            reason = f"An operator pinned it to {station}."
        elif purpose is None:
            reason = f"It has no work for now, and is better placed at {station}."
        elif purpose[1] < 0:
            reason = f"Take on {-purpose[1]:,.0f} kWh at {station} for the load still to come."
        elif purpose[0] > self._start_of(route.legs[1].first + 1):
            reason = (
                f"Be ready to serve {self._island(station)} from about "
                f"{situation.face(purpose[0])}, if it is still dark then."
            )
        else:
            reason = (
                f"Restore {self._likely_kwh(route.legs[1]):,.0f} kWh to {self._island(station)}."
            )
        return self._order(mer, "go", station, reason).but(depart=situation.now, arrive=arrive)

    def _likely_kwh(self, stay: Leg) -> float:
        """What it serves while the island is more likely dark than not; or else, at first."""
        view, plan = self._grid_until(0.5), self._plan
        fed = view.islands.fed[stay.first - 1 : stay.last, view.island(stay.station)]
        power = np.clip(stay.power_kw or (), 0, None)
        return float(power[~fed].sum() or power[power > 0][0]) * plan.span_min / 60

    def _standby(self, route: Route, moves: tuple[Move, ...]) -> Order:
        situation, station = self._situation, route.legs[0].station
        power = route.legs[0].power_kw or ()
        resumes = next((span for span, kw in enumerate(power) if abs(kw) >= LEAST_KW), None)
        if resumes:
            until = situation.face(self._start_of(1 + resumes))
            reason = f"It gains more by waiting here until {until}."
        elif moves:
            reason = f"Wait to leave for {moves[0].station} at {situation.face(moves[0].depart)}."
        else:
            reason = "There is nothing more that it can gain for now."
        return self._order(route.mer, "standby", station, reason)

    def _connect(self, mer: str, leg: Leg, moves: tuple[Move, ...]) -> Order | None:
        situation, power = self._situation, leg.power_kw or ()
        old = situation.state.fleet[mer].connected(situation.now)
        # Load is not picked up for one span only to be dropped again.
        settings = situation.district.settings
        divisible = not settings.switching
        if divisible and old and len(power) > 1 and 0 < power[1] < power[0] > old.fed_kw > 0:
            power = (max(power[1], old.fed_kw), *power[1:])
        kw = abs(power[0])
        steady = (0 <= p / power[0] - (1 - 1e-6) <= SAME_POWER for p in power)
        spans = next((span for span, same in enumerate(steady) if not same), len(power))
        until = min([self._real_end(leg.station, 1 + spans), *(move.depart for move in moves[:1])])
        if power[0] < 0:  # whenever it is to leave, a `go` will say so
            return self.charge(mer, kw)
        if self._back_by_a_guess(leg.station, spans):
            until = min(self._real_end(leg.station, 1 + self._plan.spans), self._ends_at(mer, kw))
        if old and old.until and self._is_renewed_ahead(old.until) and until <= old.until:
            longer = after(old.until, max(settings.overdue_min, settings.span_min))
            until = min([longer, self._ends_at(mer, kw), *(move.depart for move in moves[:1])])
        if until <= situation.now:
            return None
        kwh = kw * minutes_between(situation.now, until) / 60
        reason = (
            f"Restore {kwh:,.0f} kWh to {self._island(leg.station)} by {situation.face(until)}."
        )
        return self._working(mer, kw, until, reason)

    def _is_renewed_ahead(self, end: datetime) -> bool:
        """Whether a `serve` is about to end at an estimate, and needs an approval to go on.

        Nobody could approve a renewal in the instant at which the estimate passes.
        """
        situation = self._situation
        ends_soon = minutes_between(situation.now, end) <= situation.approval_min
        return ends_soon and end in due_times(situation.district, situation.state, situation.now)

    def charge(self, mer: str, kw: float) -> Order | None:
        """Until it is full."""
        situation, until = self._situation, self._ends_at(mer, -kw)
        kwh = kw * minutes_between(situation.now, until) / 60
        reason = f"Take on {kwh:,.0f} kWh by {situation.face(until)} for the load still to come."
        return self._working(mer, -kw, until, reason) if until > situation.now else None

    def _working(self, mer: str, kw: float, until: datetime, reason: str) -> Order:
        situation, unit = self._situation, self._situation.state.fleet[mer]
        old = unit.connected(situation.now)
        if old and is_running(old, situation.now) and abs(old.fed_kw - kw) <= SAME_POWER * abs(kw):
            reason = renewal(situation, until)
        order = self._order(mer, "serve" if kw > 0 else "charge", unit.station, reason)
        return order.but(power_kw=round(abs(kw), 6), until=until)

    def _ends_at(self, mer: str, kw: float) -> datetime:
        """When giving so many kW takes it to its reserve; or, if they are negative, fills it."""
        model, now = self._situation.spec(mer), self._situation.now
        energy = energy_at(model, self._situation.state.fleet[mer], now)
        limit = model.reserve_kwh if kw > 0 else model.capacity_kwh or 0
        hours = math.inf if energy is None else (energy - limit) / model.drawn_kw(kw)
        return after(now, min(max(60 * hours, 0), 1e6))

    def _back_by_a_guess(self, station: str, span: int) -> bool:
        """Whether the plan has the grid back there after so many spans, with a guess in it."""
        if span >= self._plan.spans or not any(o.guess for o in outages(self._situation.state)):
            return False
        view = self._grid_until(UNLIKELY)
        return bool(view.islands.fed[span, view.island(station)])

    def _forecast(self, chance: float) -> Forecast:
        """The grid over the plan, with each line out until the chance of that is so small."""
        district, state, plan = self._situation.district, self._situation.state, self._plan
        ends = likely_ends(district, state, plan.time, chance)
        return forecast(district, state, plan.time, plan.spans, plan.span_min, ends)

    def _real_end(self, station: str, span: int) -> datetime:
        """The start of `span`, or the estimate at which the grid should put an end to serving.

        An estimate that only changes the island counts if it falls within the span before.
        """
        situation, end = self._situation, self._start_of(span)

        def island(at: Situation) -> bytes:
            return np.asarray(at.grid.islands.label[0] == at.grid.island(station)).tobytes()

        for eta in due_times(situation.district, situation.state, situation.now):
            if eta >= end or situation.unfit(station, charging=False):
                break
            then = self.ahead(eta)
            last = eta > self._start_of(span - 1)
            if then.unfit(station, charging=False) or (last and island(then) != island(situation)):
                return eta
        return end

    def _start_of(self, span: int) -> datetime:
        return after(self._plan.time, (span - 1) * self._plan.span_min)

    def _island(self, station: str) -> str:
        if self._situation.district.feeds_site(station):
            return f"the site at {station}"
        section = self._situation.grid.island(station)
        return f"the island of bus {self._situation.grid.name(section or 0)}"

    def _order(self, mer: str, action: Action, station: str, reason: str) -> Order:
        return Order(
            time=self._situation.now, mer=mer, action=action, station=station, reason=reason
        )
