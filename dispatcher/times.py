"""Arithmetic on instants. Inside the package every instant is an aware datetime in UTC."""

import math
from datetime import UTC, datetime, timedelta, tzinfo

SLACK = 1e-9  # taken off before rounding up, so that 70 minutes is 7 spans of 10, not 8


def after(time: datetime, minutes: float) -> datetime:
    return time + timedelta(minutes=minutes)


def minutes_between(start: datetime, end: datetime) -> float:
    return (end - start).total_seconds() / 60


def spans_until(now: datetime, time: datetime, span_min: float) -> int:
    """How many spans, counted from `now`, begin before `time`."""
    return max(0, math.ceil(minutes_between(now, time) / span_min - SLACK))


def iso(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def full_date(time: datetime, zone: tzinfo) -> str:
    """For a heading, under which times on the same day need no date."""
    return f"{time.astimezone(zone):%Y-%m-%d %H:%M %Z}"


def clock_face(time: datetime, zone: tzinfo, now: datetime | None = None) -> str:
    """The local time of day, for a person; with its day, if that is not the day of `now`."""
    local = time.astimezone(zone)
    if now is None or local.date() == now.astimezone(zone).date():
        return f"{local:%H:%M}"
    year = f" {local.year}" if abs(time - now) > timedelta(days=180) else ""
    return f"{local.day} {local:%b}{year} {local:%H:%M}"
