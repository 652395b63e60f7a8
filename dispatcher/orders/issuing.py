"""How an order becomes a command or a proposal, and what that does to the state."""

from datetime import datetime

from dispatcher.errors import Refusal
from dispatcher.orders.moment import Moment
from dispatcher.orders.turning import new_trip
from dispatcher.orders.wanted import SAME_POWER
from dispatcher.state.model import Command, Heading, Order, Proposal, State, Unit
from dispatcher.state.outlook import settled
from dispatcher.times import after, minutes_between


def issue(moment: Moment, order: Order) -> tuple[State, Command | None]:
    """Put an order in force, and assume that the MER follows it. A repeat makes no command."""
    state, now = moment.state, moment.now
    unit = settled(moment.spec(order.mer), state.fleet[order.mer], now)
    old = unit.command
    if order.action == "go" and (order.station != unit.station or unit.spot):
        unit = _set_off(unit, order, now).but(trip=new_trip(moment, order))
    elif order.action == "go" and unit.trip:
        unit = unit.but(trip=unit.trip.but(notice=None))
    elif order.power_kw:
        unit = unit.but(served=order.station if order.action == "serve" else None)
    if repeats(moment, order):
        return state.with_unit(order.mer, unit), None
    command = Command.of(order, state.seq + 1)
    # Silence counts from the last report, or from being put to work if that is later.
    heard = now if old is None or old.action == "standby" else unit.heard
    unit = unit.but(command=command, answer=None, proposal=None, heard=heard)
    return state.with_unit(order.mer, unit).but(seq=command.seq), command


def repeats(moment: Moment, order: Order) -> bool:
    """Whether the order is the `go` in force again, for a crew that has not quite left yet."""
    unit = moment.state.fleet[order.mer]
    old = unit.command
    if not (old and old.arrive and order.arrive) or unit.answer == "decline":
        return False
    shift = abs(minutes_between(old.arrive, order.arrive))
    same_trip = old.station == order.station != unit.station
    return same_trip and shift <= moment.atlas.settings.eta_tolerance_min


def _set_off(unit: Unit, order: Order, now: datetime) -> Unit:
    turning = unit.travelling(now)
    planned = bool(unit.moves) and unit.moves[0].station == order.station
    return unit.but(
        station=order.station,
        arrive=order.arrive,
        departed=now,
        origin=unit.station if unit.parked(now) else None,
        spot=None,
        halted=False,
        turned_from=Heading(station=unit.station, arrive=unit.arrive) if turning else None,
        moves=unit.moves[1:] if planned else unit.moves,
    )


def propose(moment: Moment, order: Order) -> tuple[State, Proposal | None]:
    """Open a proposal, unless the same one is open. It replaces any other for that MER."""
    state, unit = moment.state, moment.state.fleet[order.mer]
    old, kw = unit.proposal, order.power_kw or 0
    if (
        old
        and min(old.expires, old.until or old.expires) > moment.now
        and (old.action, old.station) == (order.action, order.station)
        and -1e-5 <= kw - (old.power_kw or 0) <= SAME_POWER * kw
        and (old.until or moment.now) <= (order.until or moment.now)
    ):
        return state, None
    proposal = Proposal(
        **order.model_dump(),
        proposal=state.proposals + 1,
        expires=after(moment.now, moment.atlas.settings.proposal_ttl_min),
    )
    state = state.with_unit(order.mer, unit.but(proposal=proposal))
    return state.but(proposals=proposal.proposal), proposal


def approved(moment: Moment, number: int, unplanned: bool) -> Order:
    """The order of an open proposal, timed from now. Raises `Refusal` for a stale one.

    `unplanned` says that there is news which no plan has yet taken into account.
    """
    proposals = (unit.proposal for unit in moment.state.fleet.values())
    proposal = next((p for p in proposals if p and p.proposal == number), None)
    if proposal is None:
        if number > moment.state.proposals:
            raise Refusal(f"there is no proposal {number}")
        raise Refusal(f"proposal {number} is stale: it was replaced, withdrawn or already approved")

    def stale(why: str) -> Refusal:
        return Refusal(f"proposal {number} is stale: {why}")

    end = min(proposal.expires, proposal.until or proposal.expires)
    if end <= moment.now:
        raise stale(f"it expired at {moment.face(end)}")
    if why := moment.objection(proposal):
        raise stale(why)
    order, unit = proposal.but(time=moment.now), moment.state.fleet[proposal.mer]
    if order.action != "go" or (unit.travelling(moment.now) and unit.station == order.station):
        return order
    if unplanned and not _has_work(moment, order):
        raise stale("its station needs no MER now, and a new plan is on its way")
    if unit.travelling(moment.now):  # a diversion, good only from where it was then
        if minutes_between(proposal.time, moment.now) > moment.atlas.settings.fix_fresh_min:
            raise stale("the MER has driven on")
        return order
    if (arrive := moment.arrival(order.mer, order.station)) is None:
        raise stale(f"no open road leads to {order.station}")
    return order.but(depart=moment.now, arrive=arrive)


def _has_work(moment: Moment, order: Order) -> bool:
    """Whether a MER could serve or charge at the station, or is pinned to it."""
    if moment.state.fleet[order.mer].pinned_to(moment.now):
        return True
    charges = moment.spec(order.mer).charges_at(moment.atlas.station(order.station))
    return any(not moment.unfit(order.station, charging) for charging in {False, charges})
