"""Estimates and restorations as a dispatcher jots them down."""

import re
from datetime import datetime, timedelta
from typing import Any

from dispatcher.reading.clocks import time_of_day
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.instants import read_instant

_HEDGE = re.compile(r"(?i)^(by|before|around|about|approx\.?|~) ?")
_CLOCK = r"\d\d?(?::\d\d)? ?(?:[ap]\.?m\.?)?"
_RANGE = re.compile(rf"(?i)(\d\d?/[\d/]+ )?({_CLOCK}) ?(?:-|–|to) ?({_CLOCK})")
_YEARLESS = re.compile(r"(\d\d?/\d\d?),? (\d\d?(?::\d\d| ?[apAP]).*)")


def plain_estimate(cell: Any) -> Any:
    """`by 5pm` is 5pm, and a range is its end. After a date, `10:00-07:00` has an offset."""
    if not isinstance(cell, str):
        return cell
    text = _HEDGE.sub("", cell)
    if found := _RANGE.fullmatch(text):
        first, last = (time_of_day(part.strip()) for part in found.groups()[1:])
        if last is not None and (not found[1] or first is None or first < last):
            return f"{found[1] or ''}{found[3]}"
    return "12:00" if text.casefold() == "noon" else text


def yearless(cell: Any, since: datetime, conventions: Conventions) -> datetime | None:
    """`1/16 10:30 AM`, in the year that puts it nearest to `since`."""
    if not (found := _YEARLESS.fullmatch(str(cell))):
        return None
    year = since.astimezone(conventions.zone).year
    time = read_instant(f"{found[1]}/{year} {found[2]}", conventions)
    if since - time > timedelta(days=183):
        return read_instant(f"{found[1]}/{year + 1} {found[2]}", conventions)
    return time
