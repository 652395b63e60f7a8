"""A file's bytes as text."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.codepages import choose_code_page
from dispatcher.reading.conventions import known_encoding

_MARKS = (  # UTF-32 comes first, since its mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or a zip archive, not text",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"%PDF": "is a PDF, not text",
    b"\xd0\xcf\x11\xe0": "is a workbook or another Office file, not text",
}


def read_bytes(path: Path) -> bytes:
    try:
        limits.within(path.stat().st_size, limits.FILE_BYTES, "bytes")
        with path.open("rb") as file:
            chunks, size = [], 0
            while chunk := file.read(2**20):  # a pipe has no size to check beforehand
                limits.within(size := size + len(chunk), limits.FILE_BYTES, "bytes")
                chunks.append(chunk)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error
    return b"".join(chunks)


def read_text(path: Path, encoding: str | None = None, known: Iterable[str] = ()) -> str:
    """The text of a file, with every line ending in a newline alone. See `decode`."""
    return decode(read_bytes(path), path, encoding, known)


def decode(
    data: bytes, origin: object, encoding: str | None = None, known: Iterable[str] = ()
) -> str:
    """Text from bytes. Unicode shows itself; anything else is taken to be in `encoding`.

    With no `encoding`, the names in `known` may settle the code page. Failing that it is
    guessed, with a notice that names `origin`.
    """
    for start, cause in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(cause)
    if marked := _marked_encoding(data):
        text = _strictly(data, marked)
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            if b"\0" in data:
                raise InputError("holds NUL bytes, so it is not a text file") from None
            page = known_encoding(encoding) if encoding else choose_code_page(data, origin, known)
            text = _strictly(data, page)
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # joined files keep each one's mark
    if (nul := text.find("\0")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise InputError(f"line {line}: holds a NUL character")
    return text


def _marked_encoding(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero halves of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line}: not valid {encoding} ({error.reason})") from error
