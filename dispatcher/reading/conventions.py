"""What a file may leave unsaid: its time zone, code page, decimal mark and order of dates."""

import codecs
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal

from dispatcher.errors import InputError

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]
RepeatedHour = Literal["first", "second"]

_NOT_CODE_PAGES = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined"}


@dataclass(frozen=True, slots=True)
class Conventions:
    """Each of these settles only what a file leaves open. What the file makes plain wins."""

    zone: tzinfo = UTC
    encoding: str | None = None
    decimal_mark: DecimalMark | None = None
    date_order: DateOrder | None = None
    repeated_hour: RepeatedHour | None = None


PLAIN = Conventions()


def known_encoding(name: str) -> str:
    try:
        b"    ".decode(name, "replace")
        if codecs.lookup(name).name not in _NOT_CODE_PAGES:
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(f"unknown encoding {name[:40]!r}; give one such as cp1252 or cp1251")
