"""How an order becomes a command or a proposal, and what that does to the state."""

from datetime import datetime

from dispatcher.errors import Refusal
from dispatcher.orders.from_plan import CARRY_ON, SAME_POWER, is_running
from dispatcher.orders.situation import Situation
from dispatcher.orders.turning import new_trip
from dispatcher.safety.hazards import tripped_sites
from dispatcher.safety.vetoes import against_charging, against_serving
from dispatcher.state.forecast import settled
from dispatcher.state.grid.live import feeding_at
from dispatcher.state.model import Command, Heading, MerState, Order, Proposal, State
from dispatcher.times import after, minutes_between


def issue(situation: Situation, order: Order) -> tuple[State, Command | None]:
    """Put an order in force, and assume that the MER follows it. No trip is ordered twice."""
    state, now = situation.state, situation.now
    unit = settled(situation.spec(order.mer), state.fleet[order.mer], now)
    old = unit.command
    if order.action == "go" and (order.station != unit.station or unit.spot):
        unit = _set_off(unit, order, now).but(trip=new_trip(situation, order))
    elif order.action == "go" and unit.trip:
        unit = unit.but(trip=unit.trip.but(notice=None))
    elif order.power_kw:
        unit = unit.put_to_work(order)
    if is_same_trip(situation, order):
        return state.with_unit(order.mer, unit), None
    if order.reason.startswith(CARRY_ON) and not (old and is_running(old, now)):
        order = order.but(reason="Start again as before: the last order ran out while this waited.")
    unit, order = _stopping(situation, unit, order)
    command = Command.of(order, state.seq + 1)
    # Silence counts from the last report, or from being put to work if that is later.
    heard = now if old is None or old.action == "standby" else unit.heard
    live_at = feeding_at(situation.district, order) or unit.live_at
    live_at = live_at or feeding_at(situation.district, old)
    unit = unit.but(renews=_renewed(unit, order, now))
    unit = unit.but(command=command, answer=None, proposal=None, heard=heard, live_at=live_at)
    return state.with_unit(order.mer, unit).but(seq=command.seq), command


def _renewed(unit: MerState, order: Order, now: datetime) -> Command | None:
    """The acknowledged `serve` that is still running, if the order carries on from it."""
    goes_on = order.action == "serve" and order.station == unit.station
    if not goes_on or unit.confirmed_kw(now) is None:
        return None
    return unit.command if unit.answer == "ack" else unit.renews


def _stopping(situation: Situation, unit: MerState, order: Order) -> tuple[MerState, Order]:
    """Note a `serve` that has ended with no wait for an `ack`, and see a site put back."""
    district, old = situation.district, unit.command
    ended = old and old.action == "serve" and not feeding_at(district, old)
    station = old.station if old and ended else unit.stopping_at
    if order.power_kw or station != situation.state.fleet[order.mer].station:
        return unit.but(stopping_at=None if order.power_kw else station), order
    if district.feeds_site(station):
        tripped = situation.live.block(station) in tripped_sites(situation.live)
        what = "Leave the site off" if tripped else "First put the site back on"
        order = order.but(reason=f"{order.reason} {what} its feeder.")
    return unit.but(stopping_at=station), order


def is_same_trip(situation: Situation, order: Order) -> bool:
    """Whether the order is the `go` in force again, for a crew that has not quite left yet."""
    unit = situation.state.fleet[order.mer]
    old = unit.command
    if not (old and old.arrive and order.arrive) or unit.answer == "decline":
        return False
    shift = abs(minutes_between(old.arrive, order.arrive))
    same_trip = old.station == order.station != unit.station
    return same_trip and shift <= situation.district.settings.eta_tolerance_min


def _set_off(unit: MerState, order: Order, now: datetime) -> MerState:
    turning = unit.travelling(now)
    planned = bool(unit.moves) and unit.moves[0].station == order.station
    return unit.but(
        station=order.station,
        arrive=order.arrive,
        departed=now,
        origin=unit.station if unit.parked(now) else None,
        seen_at=unit.station if unit.arrived else "",
        spot=None,
        halted=False,
        turned_from=Heading(station=unit.station, arrive=unit.arrive) if turning else None,
        moves=unit.moves[1:] if planned else unit.moves,
    )


def propose(situation: Situation, order: Order) -> tuple[State, Proposal | None]:
    """Open a proposal, unless the same one is open. It replaces any other for that MER."""
    state, unit = situation.state, situation.state.fleet[order.mer]
    old, kw = unit.proposal, order.power_kw or 0
    if (
        old
        and min(old.expires, old.until or old.expires) > situation.now
        and (old.action, old.station, old.open) == (order.action, order.station, order.open)
        and -1e-5 <= kw - (old.power_kw or 0) <= SAME_POWER * kw
        and (old.until or situation.now) <= (order.until or situation.now)
    ):
        return state, None
    proposal = Proposal(
        **order.model_dump(),
        proposal=state.proposals + 1,
        expires=after(situation.now, situation.district.settings.proposal_ttl_min),
    )
    state = state.with_unit(order.mer, unit.but(proposal=proposal))
    return state.but(proposals=proposal.proposal), proposal


def approved(situation: Situation, number: int, unplanned: bool) -> Order:
    """The order of an open proposal, timed from now. Raises `Refusal` for a stale one.

    `unplanned` says that there is news which no plan has yet taken into account.
    """
    proposals = (unit.proposal for unit in situation.state.fleet.values())
    proposal = next((p for p in proposals if p and p.proposal == number), None)
    if proposal is None:
        if number > situation.state.proposals:
            raise Refusal(f"there is no proposal {number}")
        raise Refusal(f"proposal {number} is stale: it was replaced, withdrawn or already approved")

    def stale(why: str) -> Refusal:
        return Refusal(f"proposal {number} is stale: {why}")

    end = min(proposal.expires, proposal.until or proposal.expires)
    if end <= situation.now:
        raise stale(f"it expired at {situation.face(end)}")
    if why := situation.objection(proposal):
        raise stale(why)
    order, unit = proposal.but(time=situation.now), situation.state.fleet[proposal.mer]
    if order.action != "go" or (unit.travelling(situation.now) and unit.station == order.station):
        return order
    if unplanned and not _has_work(situation, order):
        raise stale("its station needs no MER now, and a new plan is on its way")
    if unit.travelling(situation.now):  # a diversion, good only from where it was then
        if (
            minutes_between(proposal.time, situation.now)
            > situation.district.settings.fix_fresh_min
        ):
            raise stale("the MER has driven on")
        return order
    if (arrive := situation.arrival(order.mer, order.station)) is None:
        raise stale(f"no open road leads to {order.station}")
    return order.but(depart=situation.now, arrive=arrive)


def _has_work(situation: Situation, order: Order) -> bool:
    """Whether a MER could serve or charge at the station, or is pinned to it."""
    if situation.state.fleet[order.mer].pinned_to(situation.now):
        return True
    charges = situation.spec(order.mer).charges_at(situation.district.station(order.station))
    return any(not situation.unfit(order.station, charging) for charging in {False, charges})


def with_team_mates(situation: Situation, order: Order, number: int) -> list[Order]:
    """With switching, to approve one `serve` is to approve all that share its load."""
    if not (order.power_kw and situation.district.settings.switching):
        return [order]
    if order.action == "charge":
        others = [command for command in situation.live.working if command.mer != order.mer]
        minutes = situation.district.settings.span_min
        if overload := against_charging(situation.live, order, others, 0, minutes):
            raise Refusal(f"proposal {number} is stale: {overload}")
        return [order]
    live, blocks = situation.live, situation.live.lights(order.station)
    team: list[Order] = [
        proposal.but(time=situation.now)
        for proposal in (unit.proposal for unit in situation.state.fleet.values())
        if proposal and proposal.action == "serve" and live.lights(proposal.station) == blocks
    ]
    why = against_serving(situation.safety, blocks, team, exact=True)
    if feeding_at(situation.district, order):
        if strangers := set(live.mers_on(blocks)) - {mate.mer for mate in team}:
            why = f"{min(strangers)} may be live on the same lines"
        if situation.safety.needed_first(stations=[mate.station for mate in team]) != 0:
            why = why or "a repair could then liven a crew or a fault"
        if live.bounds(blocks) != (order.open or ""):
            why = "the switches that bound its load have moved"
    if why := why or next(filter(None, map(situation.objection, team)), None):
        raise Refusal(f"proposal {number} is stale: {why}")
    return team
