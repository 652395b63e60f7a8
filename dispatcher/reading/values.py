"""Field types shared by the district file and the events."""

import math
import re
import unicodedata
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from dispatcher import limits
from dispatcher.reading.conventions import PLAIN, Conventions
from dispatcher.reading.documents import check_characters
from dispatcher.reading.instants import read_instant
from dispatcher.reading.numerals import read_number

_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_CONTROL = re.compile("[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
_TRUE = ("true", "t", "yes", "y", "on", "1", "1.0", "1,0", "wahr", "vrai", "verdadero")
_FALSE = ("false", "f", "no", "n", "off", "0", "0.0", "0,0", "falsch", "faux", "falso")
_FLAGS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)


def _conventions(info: ValidationInfo) -> Conventions:
    conventions: Conventions = (info.context or {}).get("conventions", PLAIN)
    return conventions


def _text(value: Any) -> Any:
    if isinstance(value, str):
        if value.isascii() and value.isprintable():
            return value.strip()
        check_characters(value)
        if _CONTROL.search(value):
            raise ValueError("the text holds a control character")
        return unicodedata.normalize("NFC", _INVISIBLE.sub("", value)).strip()
    if isinstance(value, bool):
        raise ValueError("expected text, not true or false; put it in quotes")
    if isinstance(value, date | time | timedelta):
        raise ValueError("a spreadsheet has turned this into a date; format the cell as text")
    if isinstance(value, float):
        if not math.isfinite(value) or abs(value) > 2**53:
            raise ValueError("as a number this has lost digits; write it as text")
        return str(int(value) if value.is_integer() else value)
    return str(value) if isinstance(value, int) else value


def _name(value: Any) -> Any:
    if type(value) is str and value.isascii() and value.isprintable():
        return value.strip()
    text = _text(value)
    return re.sub(r"\s+", " ", text) if isinstance(text, str) else text


def _number(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            number = read_number(value, _conventions(info).decimal_mark)
        if number is None:
            raise ValueError("expected a number")
        return number
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    if isinstance(value, int) and value.bit_length() > 1000:
        raise ValueError("the number is too large")
    return value


def _share(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return _number(value.rstrip()[:-1], info) / 100
    return _number(value, info)


def read_flag(value: Any) -> bool | None:
    """None for what says neither yes nor no."""
    return _FLAGS.get(str(value).strip().lower()) if isinstance(value, str | int | float) else None


def _flag(value: Any) -> bool:
    if isinstance(value, bool):
        return value
    if (flag := read_flag(value)) is None:
        raise ValueError("expected true or false")
    return flag


def _phases(value: Any) -> str:
    """A neutral is passed over. Digits are refused, since 3 may mean three phases or the third."""
    letters = re.sub(r"[\s,;./+&-]", "", value).lower() if isinstance(value, str) else ""
    if not re.fullmatch("[abc]+n?", letters):
        raise ValueError("expected some of the letters a, b and c, such as abc or b")
    return "".join(phase for phase in "abc" if phase in letters)


def _instant(value: Any, info: ValidationInfo) -> datetime:
    return read_instant(value, _conventions(info))


# Bounds stand before the reader in each type, so that pydantic checks them in compiled code.
_finite = Field(allow_inf_nan=False)
_read = BeforeValidator(_number)

Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_CHARS), BeforeValidator(_name)]
Text = Annotated[str, Field(max_length=limits.TEXT_CHARS), BeforeValidator(_text)]
Instant = Annotated[datetime, BeforeValidator(_instant)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Phases = Annotated[str, BeforeValidator(_phases)]
Ordinal = Annotated[int, Field(ge=1, lt=2**53), _read]
Count = Annotated[int, Field(ge=0, le=limits.QUANTITY), _read]
Number = Annotated[float, _finite, _read]
Share = Annotated[float, _finite, Field(ge=0.01, le=1), BeforeValidator(_share)]
Amount = Annotated[float, _finite, Field(ge=0, le=limits.QUANTITY), _read]
Positive = Annotated[float, _finite, Field(gt=0, le=limits.QUANTITY), _read]
Minutes = Annotated[float, _finite, Field(ge=0, le=366 * 24 * 60), _read]
Latitude = Annotated[float, _finite, Field(ge=-90, le=90), _read]
Longitude = Annotated[float, _finite, Field(ge=-180, le=180), _read]
