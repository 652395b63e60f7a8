"""Times as people, programs and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.conventions import Conventions, DateOrder
from dispatcher.reading.zones import labels_of

_NOT_A_TIME = "not a date and time such as 2026-01-15T08:00:00Z"
_YEARS = "the year must be between 1971 and 2999"
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?", re.ASCII)
_PACKED = re.compile(r"(20\d{6})(\d{4}|\d{6})?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])[,Tt ]*(.*)", re.ASCII)
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ Tt])(\d\d?)\.(\d\d)(?:\.(\d\d))?(?![\d:])", re.ASCII)
_PART_FRACTION = re.compile(r"\d[ Tt]\d\d?(?::?\d\d)?[.,]\d+(?![\d.])", re.ASCII)
_END_OF_DAY = re.compile(r"(?<=\d[ Tt])24(?=:00(?::00)?$)")
_DAY_OF_2020, _DAY_OF_2036, _DAY_OF_2100 = 43_831, 49_675, 73_051  # 83000 is 08:30:00, not a day
_SPREADSHEET_DAY_0 = datetime.fromisoformat("1899-12-30")


def read_instant(value: Any, conventions: Conventions) -> datetime:
    """`value` as an instant in UTC. A time with no zone is in the conventions' zone."""
    if isinstance(value, str):
        time = _from_text(value.strip(), conventions)
    elif isinstance(value, datetime):
        time = value
    elif isinstance(value, date):
        time = datetime.combine(value, datetime.min.time())
    elif isinstance(value, int | float) and not isinstance(value, bool):
        time = _from_number(value)
    else:
        raise InputError(_NOT_A_TIME)
    if not 1971 <= time.year <= 2999:
        raise InputError(_YEARS)
    if time.tzinfo is UTC:
        return time
    return (time if time.tzinfo else _in_zone(time, conventions)).astimezone(UTC)


def order_shown(values: Iterable[Any]) -> DateOrder | None:
    """The order of day and month that some of `values` prove, unless others prove the other."""
    dates = [_YEAR_LAST.fullmatch(value.strip()) for value in values if isinstance(value, str)]
    day_first = any(found and int(found[1]) > 12 for found in dates)
    month_first = any(found and int(found[3]) > 12 for found in dates)
    if day_first == month_first:
        return None
    return "dmy" if day_first else "mdy"


def _from_text(text: str, conventions: Conventions) -> datetime:
    if len(text) > 80:
        raise InputError(_NOT_A_TIME)
    if text[4:5] != "-" and _NUMBER.fullmatch(text):
        if "e" in text.lower() and len(text) < 14:
            raise InputError("a spreadsheet has rounded this time; save it with all its digits")
        return _from_number(float(text.replace(",", ".")))
    text = _with_colons(text)
    if _END_OF_DAY.search(text):
        midnight = _from_text(_END_OF_DAY.sub("00", text), conventions)
        return midnight + timedelta(days=midnight.year < 9999)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    if found := _YEAR_LAST.fullmatch(text):
        day, month = _day_and_month(found, conventions.date_order)
        year = found[4] if len(found[4]) == 4 else f"20{found[4]}"
        text = f"{year}-{month:02}-{day:02} {found[5]}"
    elif not (_YEAR_FIRST.match(text) or _MONTH_NAME.search(text)):
        raise InputError(_NOT_A_TIME)
    return _from_words(text, conventions.zone)


def _with_colons(text: str) -> str:
    """Both parsers would take the 30 of 08.30 for a part of a second."""
    text = _DOTTED_CLOCK.sub(lambda clock: ":".join(filter(None, clock.groups())), text)
    if _PART_FRACTION.search(text):
        raise InputError("only seconds may have a fraction; write the time as 08:30:00")
    return text


def _from_number(number: float) -> datetime:
    """The size tells a spreadsheet's days from epoch seconds, and those from milliseconds."""
    if not 25_000 < number < 3.3e13:
        raise InputError(f"{_NOT_A_TIME}, nor epoch seconds or milliseconds")
    if number < 402_000:
        is_clock = number % 1 == 0 and number % 100 < 60 and number % 10_000 < 6_000
        if number >= _DAY_OF_2100 or (is_clock and not _DAY_OF_2020 <= number < _DAY_OF_2036):
            raise InputError(f"{_NOT_A_TIME}; if it is a time of day, give its date too")
        return _SPREADSHEET_DAY_0 + timedelta(seconds=round(number * 86_400))
    if number == int(number) and (packed := _PACKED.fullmatch(str(int(number)))):
        return datetime.fromisoformat(f"{packed[1]}T{packed[2] or '00'}")
    return datetime.fromtimestamp(number if number < 3.3e10 else number / 1000, UTC)


def _day_and_month(found: re.Match[str], order: DateOrder | None) -> tuple[int, int]:
    first, second = int(found[1]), int(found[3])
    if first > 12 or first == second:
        return first, second
    if second > 12 or order == "mdy":
        return second, first
    if order == "dmy" or (found[2] == "." and len(found[4]) == 4):  # dots go with the day first
        return first, second
    raise InputError(
        "the day or the month could come first; set settings.date_order to dmy or mdy, "
        "or write the year first"
    )


def _from_words(text: str, zone: tzinfo) -> datetime:
    from dateutil import parser  # clean times never need it

    label: list[str] = []

    def offset_of(name: str | None, seconds: int | None) -> tzinfo | None:
        if seconds is not None:
            return timezone(timedelta(seconds=seconds))
        label.extend([name] if name else [])
        return None

    # dateutil takes UTC+2 to be two hours west, as POSIX does and no person means.
    text = re.sub(r"(?:UTC|GMT) ?(?=[-+]\d)", "", text.upper())
    text = re.sub(r"(?<![A-Z])([AP])\. ?M\b\.?", r"\1M", text)
    try:
        # It fills in whatever is missing, which shows as a difference between two defaults.
        time, again = (
            parser.parse(text, default=datetime.fromisoformat(day), tzinfos=offset_of)
            for day in ("2004-01-01", "2008-03-03")
        )
    except (ValueError, ArithmeticError) as error:
        raise InputError(_NOT_A_TIME) from error
    if time != again:
        raise InputError("the year, the month or the day is missing")
    return _labelled(time, label[0], zone) if label else time


def _labelled(time: datetime, label: str, zone: tzinfo) -> datetime:
    """Labels such as CST are shared between zones, so only the district's own are taken."""
    for fold in (0, 1):
        if label in labels_of(local := time.replace(tzinfo=zone, fold=fold)):
            return local
    raise InputError(f"{label} is not the time kept in {zone} then; give an offset such as -07:00")


def _in_zone(time: datetime, conventions: Conventions) -> datetime:
    zone = conventions.zone
    first, second = time.replace(tzinfo=zone, fold=0), time.replace(tzinfo=zone, fold=1)
    if first.utcoffset() == second.utcoffset():
        return first
    if first.timestamp() > second.timestamp():
        raise InputError(f"the clocks in {zone} skip this time; correct it, or give an offset")
    if conventions.repeated_hour is None:
        raise InputError(
            f"this time occurs twice in {zone}; give an offset ({first:%z} or {second:%z}), "
            "or set settings.repeated_hour to first or second"
        )
    return first if conventions.repeated_hour == "first" else second
