"""Times of day with no date, and the words and dates that stand for no time at all."""

import re
from datetime import datetime, time, timedelta
from typing import Any

from dispatcher.reading.conventions import Conventions
from dispatcher.reading.instants import read_instant
from dispatcher.reading.shapes import squash

_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?)? ?(?:([ap])\.? ?m?\.?|h|hrs|uhr)?",
    re.ASCII | re.IGNORECASE,
)
_DAY_0 = re.compile(r"(?:1899-12-3[01]|1900-01-0[01]|12/3[01]/1899|0?1/0?[01]/1900)[ T](.+)")
_NEVER = re.compile(
    r"(0000-00-00|(0001|1753|1900|1970)[-/.]?0?1[-/.]?0?[01]|(1899|1969)[-/.]?12[-/.]?3[01]"
    r"|(2099|2999|9999)[-/.]\d\d[-/.]\d\d"
    r"|([a-z]+,? )?(0?[01]|jan[a-z]*)[-/. ](0?[01]|jan[a-z]*),?[-/. ](0000|0001|1753|1900|1970)"
    r"|((12|dec[a-z]*)[-/. ]3[01]|3[01][-/. ](12|dec[a-z]*)),?[-/. ](1899|1969|2099|2999|9999))"
    r"(?!\d).*",
    re.IGNORECASE,
)
_NO_TIME = re.compile(
    r"|0+|n|na|nan|nat|nil|null|none|no|blank|empty|tb[acd]|tobe(determined|confirmed|advised)"
    r"|unk|unknown|undetermined|undefined|unavailable|pending\w*|awaiting\w*|open|active|out"
    r"|stillout|ongoing|inprogress|(\w*(assess|evaluat|investigat)\w*)|calculating|updating"
    r"|suspended|expired|etrnull|etrexp|no(etr|ert|eta|estimate|data)\w*"
    r"|not(yet)?(available|applicable|known|set|determined|estimated|restored)?(yet)?"
)
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?/\d\d?/(\d{4}|\d\d)|\d\d?([-.])\d\d?\2\d{4}"
    r"|(\w+,? )?(\d\d?[- ][a-z]{3,9}|[a-z]{3,9}\.? \d\d?,?)[- ](\d{4}|\d\d)",
    re.ASCII | re.IGNORECASE,
)
_MONTHS = r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DAY = timedelta(days=1)


def means_no_time(cell: Any) -> bool:
    """`NULL`, `Assessing`, 1900-01-01 and the like."""
    text = str(cell)[:80]
    if ":" in text and re.search("[1-9]", text[10:]) and _DAY_0.fullmatch(text):
        return not time_of_day(cell)
    if _NEVER.fullmatch(text):
        return True
    return time_of_day(cell) is None and bool(_NO_TIME.fullmatch(squash(text)))


def is_date_alone(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_DATE.fullmatch(cell))


def looks_like_a_time(cell: Any) -> bool:
    if isinstance(cell, datetime | time | timedelta):
        return True
    if not isinstance(cell, str) or len(cell) > 40:
        return False
    if date := _DATE.match(cell):
        rest = cell[date.end() :]
        named = not re.search("[a-z]", date[0], re.I) or re.search(_MONTHS, date[0], re.I)
        return bool(named) and (not rest or bool(re.match(r"[,T ]+\d\d?[:.]\d\d", rest)))
    return ":" in cell and time_of_day(cell) is not None


def time_of_day(cell: Any) -> timedelta | None:
    """From midnight, if `cell` is a time of day alone. A bare number such as 830 is not."""
    if isinstance(cell, time):
        return timedelta(
            hours=cell.hour,
            minutes=cell.minute,
            seconds=round(cell.second + cell.microsecond / 1e6),
        )
    if isinstance(cell, timedelta):
        return cell if timedelta() <= cell <= _DAY else None
    text = str(cell)[:80].replace("\u202f", " ").replace("\xa0", " ")
    if re.fullmatch(r"0[.,]\d{3,}", text) or (isinstance(cell, float) and 0 < cell < 1):
        return timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    if day_0 := _DAY_0.fullmatch(text):  # how databases write a time with no date
        text = day_0[1]
    found = None if isinstance(cell, float) else _CLOCK.fullmatch(text)
    if not found or not (found[2] or found[4]) or re.fullmatch(r"0\.\d\d", text):
        return None
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    return _since_midnight(hour, minute, second)


def packed_time_of_day(digits: str, with_seconds: bool) -> timedelta | None:
    """830 or, `with_seconds`, 83000."""
    digits = digits.zfill(6) if with_seconds else f"{digits:0>4}00"
    return _since_midnight(int(digits[:-4]), int(digits[-4:-2]), int(digits[-2:]))


def _since_midnight(hour: int, minute: int, second: int) -> timedelta | None:
    since = timedelta(hours=hour, minutes=minute, seconds=second)
    return since if minute < 60 and second < 60 and since <= _DAY else None


def on_day_of(day: datetime, clock: timedelta, conventions: Conventions) -> datetime:
    """That time of day, on the local day that holds `day`."""
    return read_instant(_midnight(day, conventions) + clock, conventions)


def next_time(clock: timedelta, since: datetime, conventions: Conventions) -> datetime:
    """When the local clock next shows that time. The minute of `since` itself counts."""
    local = since.astimezone(conventions.zone).replace(tzinfo=None, second=0, microsecond=0)
    time = _midnight(since, conventions) + clock
    return max(read_instant(time + _DAY * (time < local), conventions), since)


def last_time(clock: timedelta, now: datetime, conventions: Conventions) -> datetime:
    """When the local clock last showed that time."""
    time = _midnight(now, conventions) + clock
    local = now.astimezone(conventions.zone).replace(tzinfo=None)
    return read_instant(time - _DAY * (time > local), conventions)


def _midnight(time: datetime, conventions: Conventions) -> datetime:
    return datetime.combine(time.astimezone(conventions.zone).date(), datetime.min.time())
