"""The standing alerts, in the order in which an operator should look at them."""

from datetime import datetime

from dispatcher.console.chart import Json
from dispatcher.state.alerts import standing
from dispatcher.state.model import OpenAlert, State
from dispatcher.times import iso

RANKS = ("danger", "warning", "notice")
_SMALL_KW = 50  # dark islands below this are listed as one, unless they hold a critical load


def ranked(state: State, now: datetime) -> list[Json]:
    """A row's `names` are what an `ack` gives as its `alert`."""
    alerts = standing(state, now)
    small = {
        name: alert
        for name, alert in alerts.items()
        if alert.load_kw is not None and alert.load_kw < _SMALL_KW and alert.rank == "notice"
    }
    small = small if len(small) > 1 else {}
    rows = [_row([name], alert) for name, alert in alerts.items() if name not in small]
    if small:
        kw, latest = sum(a.load_kw or 0 for a in small.values()), max(small.values(), key=_time)
        message = f"{len(small)} small islands are dark, with {kw:,.0f} kW in all."
        seen = latest.acknowledged if all(a.acknowledged for a in small.values()) else None
        whole = latest.but(message=message, subject="", load_kw=kw, acknowledged=seen)
        rows.append(_row(list(small), whole) | {"parts": [a.message for a in small.values()]})
    rows.sort(key=lambda row: (-(row["load_kw"] or 0), row["time"]))
    return sorted(rows, key=lambda row: (RANKS.index(row["rank"]), bool(row["acknowledged"])))


def _time(alert: OpenAlert) -> datetime:
    return alert.time


def _row(names: list[str], alert: OpenAlert) -> Json:
    return {
        "names": names,
        "rank": alert.rank,
        "kind": alert.kind,
        "subject": alert.subject,
        "time": iso(alert.time),
        "message": alert.message,
        "load_kw": alert.load_kw,
        "acknowledged": alert.acknowledged and iso(alert.acknowledged),
        "by": alert.by,
    }
