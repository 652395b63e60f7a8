"""A tracker's reports in the OsmAnd protocol, as Traccar documents it.

They come as a query, as a form, or as JSON, which may hold a batch. The speed is not needed, and
the battery that they report is the phone's.
"""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from dispatcher.errors import InputError
from dispatcher.reading.documents import parse_json

_MILLISECONDS_FROM = 10**11  # as seconds, that would be past the year 5000
COARSEST_M = 200  # a phone that has no satellites guesses from masts
_FIELD_OF = {"deviceid": "id", "device_id": "id", "latitude": "lat", "longitude": "lon"}
_PARTS = ("coords", "extras", "attributes")  # objects whose keys belong to the report around them

_Pairs = list[tuple[str, str]]


class Report(NamedTuple):
    key: str
    fix: dict[str, Any] | None  # the fields of a `position`; None if it holds no usable fix
    sos: bool = False


def reports_of(query: str, body: str) -> list[Report]:
    """Every report of a request, and at least one. What the query gives holds for each of them."""
    shared, body = parse_qsl(query), body.strip()
    if body.startswith(("{", "[")):
        try:
            batch = list(_objects(parse_json(body), []))
        except InputError:
            if not _report(shared).key:
                raise
            batch = []  # its tracker is known, and would only send the same again
    else:
        batch = [parse_qsl(line) for line in body.splitlines()]
    return [_report([*pairs, *shared]) for pairs in batch or [[]]]


def _objects(value: object, outer: _Pairs) -> Iterator[_Pairs]:
    """A batch is a list: the whole body, its `location`, or a list under any other name."""
    if isinstance(value, list) and value:
        for each in value:
            yield from _objects(each, outer)
    elif isinstance(value, dict):
        pairs = [*outer, *_plain(value)]
        is_whole = value.keys() & {"coords", "lat", "latitude"}
        lists = (each for each in value.values() if isinstance(each, list) and not is_whole)
        batch = [item for each in lists for item in each if isinstance(item, dict)]
        yield from _objects(value.get("location") or batch, pairs)
    else:
        yield outer


def _plain(fields: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in fields.items():
        if name in _PARTS and isinstance(value, dict):
            yield from _plain(value)
        elif value is not None and (name == "alarm" or not isinstance(value, dict | list)):
            yield name, str(value)


def _report(pairs: _Pairs) -> Report:
    named = [(_FIELD_OF.get(name.lower(), name.lower()), value) for name, value in pairs if value]
    # The app's own `device_id` is the key, whatever `id` each of its locations has.
    key = dict(pairs).get("device_id") or dict(named).get("id", "")
    return Report(key, _fix(dict(named)), any(_is_sos(*pair) for pair in named))


def _is_sos(name: str, value: str) -> bool:
    """`alarm` may list several alarms."""
    words = set(re.findall(r"[a-z0-9]+", value.lower()))
    if name == "alarm":
        return bool(words & {"sos", "panic"})
    return name in ("sos", "panic") and bool(words & {"true", "1", "yes"})


def _fix(fields: Mapping[str, str]) -> dict[str, Any] | None:
    if fields.get("valid", "true").lower() in ("false", "0"):
        return None
    first, _, second = fields.get("location", "").partition(",")
    stamp = fields.get("timestamp", "0").strip()  # it is 0 if the tracker's clock is not set
    try:
        lat, lon = float(fields.get("lat", first)), float(fields.get("lon", second))
        coarse = float(fields.get("accuracy", 0)) > COARSEST_M
        time = {} if stamp in ("", "0") else {"time": _instant(stamp)}
    except (ValueError, OverflowError, OSError):
        return None
    on_the_map = abs(lat) <= 90 and abs(lon) <= 180 and (lat, lon) != (0, 0)
    return {"lat": lat, "lon": lon, **time} if on_the_map and not coarse else None


def _instant(text: str) -> datetime:
    """A tracker's clock is in UTC, whatever the district's zone."""
    if re.fullmatch(r"\d+(\.\d*)?", text):
        count = float(text)
        return datetime.fromtimestamp(count / (1000 if count >= _MILLISECONDS_FROM else 1), UTC)
    # A plus that was not escaped has become a space.
    time = datetime.fromisoformat(re.sub(r"([T ]\d\d:\S+) (\d\d:?\d\d)$", r"\1+\2", text))
    return time if time.tzinfo else time.replace(tzinfo=UTC)
