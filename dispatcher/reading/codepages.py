"""Choosing the code page of text that is not Unicode and does not say what it is.

charset-normalizer is asked only about long samples. A district's file often has just a few
accented names, and on so little it chooses wrongly: it reads "Peñón" and "Школа" as cp1250.
"""

import re
from collections.abc import Iterable
from itertools import islice

from dispatcher.errors import InputError
from dispatcher.reading.notices import notice

_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)]
_PAGES += ["gbk", "cp874"]
_SETTLE = "save it as UTF-8, or name its code page in settings.encoding (on import, --encoding)"

_ENOUGH = 100  # bytes past ASCII, below which statistics choose wrongly too often

# Latin text has a few accents in a word and no sign inside one. Other alphabets, misread as
# Latin, give runs of accents, or signs among the letters.
_NOT_LATIN = re.compile(
    r"[^\x00-\x7f]{4}"
    r"|[^\W\d_][¡-¬®-±³¶-¹¼-¿×÷][^\W\d_]|[¢-¥][^\W\d_]|[ƒ†‡‰¤¦¨¬¯\xb8\u02c6-\u02dd]"
)
_CYRILLIC_WORD = re.compile("[\u0401\u0404\u0406\u0407\u0410-\u042f]*+[\u0430-\u0457\u0491]*+")
_KANA = re.compile("[\u3041-\u30ff]")


def choose_code_page(data: bytes, origin: object, known: Iterable[str]) -> str:
    """The code page under which the text spells names in `known`, or else the likeliest."""
    foreign = ((n, line) for n, line in enumerate(data.splitlines(), 1) if not line.isascii())
    lines = list(islice(foreign, 200))
    sample = b"\n".join(line for _, line in lines)[:100_000]
    _refuse_damaged_utf8(lines, sample)

    readings = {page: text for page in _PAGES if (text := _attempt(sample, page))}
    names = [name for name in known if not name.isascii()]
    spelt = {page: sum(name in text for name in names) for page, text in readings.items()}
    if any(spelt.values()):
        return max(spelt, key=spelt.__getitem__)

    number, line = lines[0]
    page = _likeliest(sample, readings)
    if page is None:
        raise InputError(f"line {number}: not UTF-8, and its code page is unclear; {_SETTLE}")
    word = _first_word(line, page)
    notice(
        f"{origin}: line {number}: not UTF-8, so read as {page}, which gives {word!r}; "
        f"if that is wrong, {_SETTLE}"
    )
    return page


def _first_word(line: bytes, page: str) -> str:
    words = re.findall(r'[^ \t,;":]+', line[:2000].decode(page, "replace"))
    return next((word[:40] for word in words if not word.isascii()), "")


def _refuse_damaged_utf8(lines: list[tuple[int, bytes]], sample: bytes) -> None:
    """Read in any code page, a file that is mostly UTF-8 would have all its accents garbled."""
    bad = [number for number, line in lines if _attempt(line, "utf-8") is None]
    text = sample.decode(errors="replace")
    broken = text.count("\ufffd")
    whole = sum(not character.isascii() for character in text) - broken
    if bad and (len(bad) * 2 <= len(lines) or whole > 2 * broken):
        raise InputError(f"line {bad[0]}: has a byte that is not UTF-8, in a file that mostly is")


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _likeliest(sample: bytes, readings: dict[str, str]) -> str | None:
    for page in ("cp1252", "cp1250"):
        if page in readings and not _NOT_LATIN.search(readings[page]):
            return page
    words = [word for word in re.split(rb'[\s,;":]', sample) if not word.isascii()]
    if readings and sum(map(len, set(words))) >= _ENOUGH:
        from charset_normalizer import from_bytes  # slow to import, and seldom needed

        if best := from_bytes(b" ".join(words), cp_isolation=list(readings)).best():
            return best.encoding
    if _KANA.search(readings.get("cp932", "")):
        return "cp932"
    runs = re.findall(r"[^\x00-@\[-`{-\x7f«»№–—\xa0]+", readings.get("cp1251", ""))
    foreign = [word for word in runs if not word.isascii()]
    return "cp1251" if foreign and all(map(_CYRILLIC_WORD.fullmatch, foreign)) else None
