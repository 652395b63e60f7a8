"""The alerts that stand. Each goes by its kind and subject, such as `dark 65`."""

from collections.abc import Container, Iterable, Mapping
from datetime import datetime

from dispatcher import limits
from dispatcher.district.index import DistrictIndex
from dispatcher.reading.names import Names
from dispatcher.state import events
from dispatcher.state.model import Alert, OpenAlert, State
from dispatcher.state.stamps import put
from dispatcher.times import clock_face, minutes_between

_HAPPENINGS = 50  # kept, since the state is saved at every change
_LAPSE_MIN = 120
_NEVER_LAPSE = ("data_loss", "district", "internal", "sos")


def name_of(alert: Alert) -> str:
    return f"{alert.kind} {alert.subject}"


def with_conditions(state: State, kinds: Container[str], now: Mapping[str, Alert]) -> State:
    """The alerts of these kinds become those that hold `now`, each under its mark.

    One that holds under the same mark as before keeps its time and its acknowledgement.
    """
    alerts = {name: alert for name, alert in state.alerts.items() if alert.kind not in kinds}
    for mark, alert in now.items():
        old = state.alerts.get(name_of(alert))
        fresh = OpenAlert(**dict(alert), mark=mark)
        alerts[name_of(alert)] = (
            old.but(message=alert.message, rank=alert.rank) if old and old.mark == mark else fresh
        )
    return state if alerts == state.alerts else state.but(alerts=alerts)


def with_happenings(state: State, new: Iterable[Alert]) -> State:
    """These tell of something that happened, so no condition will end them."""
    if not (added := {name_of(alert): OpenAlert(**dict(alert)) for alert in new}):
        return state
    alerts = {name: alert for name, alert in state.alerts.items() if name not in added} | added
    # Calls for help are counted apart, so that no run of other alerts can push one out of view.
    calls = [name for name, alert in alerts.items() if alert.kind == "sos"]
    others = [name for name, alert in alerts.items() if alert.mark is None and alert.kind != "sos"]
    oldest = {*others[:-_HAPPENINGS], *calls[: -limits.MERS]}
    return state.but(alerts={name: alerts[name] for name in alerts if name not in oldest})


def standing(state: State, now: datetime) -> dict[str, OpenAlert]:
    def lapsed(alert: OpenAlert) -> bool:
        may_lapse = alert.mark is None and alert.kind not in _NEVER_LAPSE
        return may_lapse and minutes_between(alert.time, now) > _LAPSE_MIN

    return {name: alert for name, alert in state.alerts.items() if not lapsed(alert)}


def sos(district: DistrictIndex, state: State, event: events.Sos) -> State:
    return with_happenings(state, [call_for_help(district, state, event)])


def call_for_help(district: DistrictIndex, state: State, event: events.Sos) -> Alert:
    """It is raised even for a MER that has left the fleet, since its crew is still out there."""
    mer = Names("MER", state.fleet).find(event.mer) or event.mer
    unit = state.fleet.get(mer)
    if event.lat is not None and event.lon is not None:
        place = f"It came from {event.lat:.5f}, {event.lon:.5f}."
    elif unit and (fix := unit.fix):
        when = clock_face(fix.time, district.zone, event.time)
        place = f"It gave no place. The last fix was {fix.lat:.5f}, {fix.lon:.5f} at {when}."
    elif unit:
        where = "at" if unit.parked(event.time) else "on the road to or from"
        place = f"It gave no place. The MER should be {where} station {unit.station}."
    else:
        place = "It gave no place, and that MER is not in the fleet."
    sentences = f"The crew of {mer} has sent an SOS: call them now.", place, event.note
    message = " ".join(filter(None, sentences))
    return Alert(time=event.time, kind="sos", subject=mer, message=message)


def acknowledge(district: DistrictIndex, state: State, event: events.Answer) -> State:
    """A happening is cleared by this. An alert that has ended needs no answer."""
    name = event.alert or ""
    alert = state.alerts.get(name)
    if alert is None or alert.acknowledged:
        return state
    seen = None if alert.mark is None else alert.but(acknowledged=event.time, by=event.by)
    return state.but(alerts=put(state.alerts, name, seen))
