"""The orders that wait for no solve."""

from dispatcher.orders.moment import Moment
from dispatcher.state.model import Order
from dispatcher.state.outlook import barred
from dispatcher.state.trips import shortfall_kwh
from dispatcher.times import minutes_between


def stand_downs(moment: Moment) -> list[Order]:
    """For each MER whose command has become unsafe or impossible, a `standby`."""
    orders = []
    for mer, unit in moment.state.fleet.items():
        command = unit.command
        if command is None or command.action == "standby":
            continue
        why = None
        if not unit.in_service:
            why = "the unit is out of service"
        elif command.action != "go":
            why = moment.objection(command) or _exhausted(moment, mer)
            if not unit.parked(moment.now) and not _barred(moment, mer):
                why = moment.unfit(command.station, command.action == "charge")  # else `go` follows
        if why:
            reason = f"Stand down: {why}."
            orders.append(
                Order(
                    time=moment.now, mer=mer, action="standby", station=unit.station, reason=reason
                )
            )
    return orders


def _exhausted(moment: Moment, mer: str) -> str | None:
    """A store that a report has shown to be empty, or full, before its command ends."""
    command, end = moment.state.fleet[mer].command, moment.runs_out(mer)
    if not (command and command.until and end) or minutes_between(moment.now, end) > 1e-4:
        return None
    if minutes_between(moment.now, command.until) <= 1e-2:
        return None
    return "it is down to its reserve" if command.action == "serve" else "it is full"


def _barred(moment: Moment, mer: str) -> str | None:
    return barred(moment.atlas, moment.state, mer, moment.state.fleet[mer].station, moment.now)


def spoilt_trips(moment: Moment) -> dict[str, str]:
    """The MERs that must stop where they are, each with why its trip cannot go on."""
    found = {}
    for mer, unit in moment.state.fleet.items():
        if not unit.travelling(moment.now):
            continue
        if unit.station in moment.state.forbidden:
            found[mer] = f"station {unit.station} is forbidden"
        elif unit.trip and unit.trip.cut_by:
            found[mer] = f"the road is closed at {unit.trip.cut_by}, and there is no way round"
        elif short := shortfall_kwh(moment.spec(mer), unit, moment.now):
            found[mer] = f"the drive takes {short:,.1f} kWh more than it holds"
    return found


def changed_ways(moment: Moment) -> list[Order]:
    """A `go` for each MER whose way to its station has changed with the roads."""
    orders = []
    for mer, unit in moment.state.fleet.items():
        if unit.trip and unit.trip.notice and unit.arrive and unit.travelling(moment.now):
            reason = f"{unit.trip.notice}; it now arrives at {moment.face(unit.arrive)}."
            order = Order(
                time=moment.now, mer=mer, action="go", station=unit.station, reason=reason
            )
            orders.append(order.but(depart=unit.departed or moment.now, arrive=unit.arrive))
    return [order for order in orders if moment.state.fleet[order.mer].in_service]


def reported_trips(moment: Moment) -> list[Order]:
    """A `go` for each MER reported on a trip that its command does not describe."""
    orders = []
    for mer, unit in moment.state.fleet.items():
        if not (unit.arrive and unit.travelling(moment.now) and unit.in_service) or _barred(
            moment, mer
        ):
            continue
        command, arrive = unit.command, moment.face(unit.arrive)
        if command and command.arrive and command.station == unit.station:
            if abs(minutes_between(command.arrive, unit.arrive)) <= moment.atlas.settings.late_min:
                continue
            reason = f"It now arrives at {arrive}, not {moment.face(command.arrive)}."
        else:
            reason = (
                f"It is reported on its way to {unit.station}, and finishes that trip by {arrive}."
            )
        order = Order(time=moment.now, mer=mer, action="go", station=unit.station, reason=reason)
        orders.append(order.but(depart=unit.departed or moment.now, arrive=unit.arrive))
    return orders
