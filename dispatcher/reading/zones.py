"""The labels that people give time zones, in a time, a heading or a title."""

import re
from datetime import UTC, datetime, tzinfo

from dispatcher.errors import InputError

_LABEL = r"(?:AK|NZ|A[ECW]|[ECMPAHN])[SD]T|[CEW]ES?T|[BIJ]ST|UTC|GMT"
_IN_HEADING = re.compile(rf"[ _(\[]+({_LABEL}|(?<=\()[ECMP]T)[)\]]?$")
_IN_TITLE = re.compile(
    rf"(?i:\b(?:times?|(?:time)?zone)(?:\W+(?:are|is|in|shown|given))*)\W+"
    rf"((?:{_LABEL}|[ECMP]T|utc|gmt)\b(?: ?[-+]\d[\d:]*)?)"
)


def split_label(heading: str) -> tuple[str, str | None]:
    """`Time Off (MST)` is `Time Off` in MST."""
    found = _IN_HEADING.search(heading[:200])
    return (heading[: found.start()], found[1]) if found else (heading, None)


def label_stated(title: str) -> str | None:
    """As in `All times UTC`."""
    found = _IN_TITLE.search(title[:500])
    return found[1].upper() if found else None


def labels_of(time: datetime) -> set[str]:
    """MST, and MT, which holds all year."""
    name = time.tzname() or ""
    return {name, re.sub(r"^(AK|[ECMPAHN])[SD]T$", r"\1T", name)}


def zone_labelled(label: str, own: tzinfo) -> tzinfo:
    """Labels such as CST are shared between zones, so only UTC and the district's are taken."""
    if label in ("UTC", "GMT"):
        return UTC
    if any(label in labels_of(datetime(2026, month, 1, tzinfo=own)) for month in (1, 7)):
        return own
    raise InputError(f"{label} is not the time kept in {own}; give each time an offset")
