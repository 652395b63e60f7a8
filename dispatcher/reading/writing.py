"""Writing files whole or not at all, and tables whose text stays text."""

import csv
import io
import os
import secrets
import shutil
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.cells import as_text


def write_text(path: str | PathLike[str], text: str) -> None:
    """Write UTF-8. A reader sees the old file or the new one, never a part of either."""
    write_bytes(path, text.encode())


def write_bytes(path: str | PathLike[str], data: bytes) -> None:
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be swapped
            target.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(target)), data)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def _replace(target: Path, data: bytes) -> None:
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(
    path: str | PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Write a table. Give numbers as numbers: text that starts like a formula is guarded."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(as_text, header))
    writer.writerows(map(as_text, row) for row in rows)
    text = buffer.getvalue()
    write_text(path, text if text.isascii() else "\ufeff" + text)  # Excel needs the mark for UTF-8
