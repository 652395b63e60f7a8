"""The orders that wait for no solve."""

from dispatcher.orders.situation import Situation
from dispatcher.safety.vetoes import endangered
from dispatcher.state.fleet.trips import shortfall_kwh
from dispatcher.state.forecast import barred
from dispatcher.state.model import Action, Order
from dispatcher.times import minutes_between


def stand_downs(situation: Situation) -> list[Order]:
    """For each MER whose command has become unsafe or impossible, a `standby`."""
    orders = []
    for mer, unit in situation.state.fleet.items():
        command = unit.command
        if command is None or command.action == "standby":
            continue
        why = None
        if not unit.in_service:
            why = "the unit is out of service"
        elif command.action != "go":
            why = situation.objection(command) or _exhausted(situation, mer)
            if not unit.parked(situation.now) and not _barred(situation, mer):
                # Unless its station is unfit, a `go` follows.
                why = situation.unfit(command.station, command.action == "charge")
        if why:
            orders.append(_order(situation, mer, "standby", f"Stand down: {why}."))
    if situation.district.settings.switching:
        stopping, fleet = {order.mer: order for order in orders}, situation.state.fleet
        for mer, why in situation.remedies.stop.items():
            command = fleet[mer].command if mer in fleet and mer not in stopping else None
            if command and command.action != "standby" and not fleet[mer].travelling(situation.now):
                stopping[mer] = _order(situation, mer, "standby", f"Stand down: {why}.")
        for mer, why in endangered(situation.safety, stopping).items():
            stopping[mer] = _order(situation, mer, "standby", f"Stand down: {why}.")
        return list(stopping.values())
    return orders


def _exhausted(situation: Situation, mer: str) -> str | None:
    """A store that a report has shown to be empty, or full, before its command ends."""
    command, end = situation.state.fleet[mer].command, situation.runs_out(mer)
    if not (command and command.until and end) or minutes_between(situation.now, end) > 1e-4:
        return None
    if minutes_between(situation.now, command.until) <= 1e-2:
        return None
    return "it is down to its reserve" if command.action == "serve" else "it is full"


def _barred(situation: Situation, mer: str) -> str | None:
    return barred(
        situation.district, situation.state, mer, situation.state.fleet[mer].station, situation.now
    )


def spoilt_trips(situation: Situation) -> dict[str, str]:
    """The MERs that must stop where they are, each with why its trip cannot go on."""
    found = {}
    for mer, unit in situation.state.fleet.items():
        if not unit.travelling(situation.now):
            continue
        # A trip that its crew reports after the stand-down is their own, as to a workshop.
        if not (unit.in_service or (unit.command and unit.command.action == "standby")):
            found[mer] = "the unit is out of service"
        elif unit.station in situation.state.forbidden:
            found[mer] = f"station {unit.station} is forbidden"
        elif unit.trip and unit.trip.cut_by:
            found[mer] = f"the road is closed at {unit.trip.cut_by}, and there is no way round"
        elif short := shortfall_kwh(situation.spec(mer), unit, situation.now):
            found[mer] = f"the drive takes {short:,.1f} kWh more than it holds"
    return found


def changed_ways(situation: Situation) -> list[Order]:
    """A `go` for each MER whose way to its station has changed with the roads."""
    orders = []
    for mer, unit in situation.state.fleet.items():
        if unit.trip and unit.trip.notice and unit.arrive and unit.travelling(situation.now):
            reason = f"{unit.trip.notice}; it now arrives at {situation.face(unit.arrive)}."
            orders.append(_order(situation, mer, "go", reason))
    return [order for order in orders if situation.state.fleet[order.mer].in_service]


def reported_trips(situation: Situation) -> list[Order]:
    """A `go` for each MER reported on a trip that its command does not describe."""
    orders = []
    for mer, unit in situation.state.fleet.items():
        under_way = unit.travelling(situation.now) and unit.in_service
        if not (unit.arrive and under_way) or _barred(situation, mer):
            continue
        command, arrive = unit.command, situation.face(unit.arrive)
        if command and command.arrive and command.station == unit.station:
            shift = abs(minutes_between(command.arrive, unit.arrive))
            if shift <= situation.district.settings.late_min:
                continue
            reason = f"It now arrives at {arrive}, not {situation.face(command.arrive)}."
        else:
            reason = (
                f"It is reported on its way to {unit.station}, and finishes that trip by {arrive}."
            )
        orders.append(_order(situation, mer, "go", reason))
    return orders


def _order(situation: Situation, mer: str, action: Action, reason: str) -> Order:
    """An order about the station at which the MER is, or for which it is bound."""
    unit, now = situation.state.fleet[mer], situation.now
    order = Order(time=now, mer=mer, action=action, station=unit.station, reason=reason)
    return order.but(depart=unit.departed or now, arrive=unit.arrive) if action == "go" else order
