"""A tracker's report in the OsmAnd protocol, as Traccar documents it.

It comes as a query or a form; or, from Traccar Client 9 on, as JSON. The speed is not needed, and
the battery that it reports is the phone's.
"""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from dispatcher.errors import InputError

_MILLISECONDS_FROM = 10**11  # as seconds, that would be past the year 5000
COARSEST_M = 200  # a phone that has no satellites guesses from masts


class Report(NamedTuple):
    key: str
    fix: dict[str, Any] | None  # the fields of a `position`; None if it holds no usable fix


def from_json(document: object) -> Report:
    top = document if isinstance(document, dict) else {}
    location = top.get("location") if isinstance(top.get("location"), dict) else {}
    coords = location.get("coords") if location and isinstance(location.get("coords"), dict) else {}
    given = {
        "id": top.get("device_id"),
        "timestamp": location and location.get("timestamp"),
        "lat": coords and coords.get("latitude"),
        "lon": coords and coords.get("longitude"),
        "accuracy": coords and coords.get("accuracy"),
    }
    return from_fields(
        {name: str(value) for name, value in given.items() if value not in (None, {})}
    )


def from_fields(fields: Mapping[str, str]) -> Report:
    key = fields.get("id") or fields.get("deviceid") or ""
    lat, _, lon = fields.get("location", "").partition(",")
    lat, lon = fields.get("lat", lat), fields.get("lon", lon)
    if not (lat or lon) or fields.get("valid", "true").lower() in ("false", "0"):
        return Report(key, None)
    place = {"lat": _number("lat", lat), "lon": _number("lon", lon)}
    if not any(place.values()) or _number("accuracy", fields.get("accuracy") or "0") > COARSEST_M:
        return Report(key, None)
    stamp = fields.get("timestamp", "").strip()
    stamp = "" if stamp == "0" else stamp  # a tracker whose clock is not set
    return Report(key, place | ({"time": _instant(stamp)} if stamp else {}))


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name}: expected a number, with a point for its decimals") from None


def _instant(text: str) -> datetime:
    """A tracker's clock is in UTC, whatever the district's zone."""
    try:
        if re.fullmatch(r"\d+(\.\d*)?", text):
            count = float(text)
            return datetime.fromtimestamp(count / (1000 if count >= _MILLISECONDS_FROM else 1), UTC)
        # A plus that was not escaped has become a space.
        time = datetime.fromisoformat(re.sub(r"([T ]\d\d:\S+) (\d\d:?\d\d)$", r"\1+\2", text))
    except (ValueError, OverflowError, OSError):
        raise InputError(
            "timestamp: expected seconds or milliseconds since 1970, or ISO 8601"
        ) from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)
