"""The files of a model that comes as one file, a folder or a zip archive."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.records import at
from dispatcher.reading.sheets import is_workbook
from dispatcher.reading.text import read_bytes

File = tuple[str, bytes]  # its name within the bundle, which is empty for a lone file
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


def files_in(path: Path, suffixes: tuple[str, ...]) -> Iterator[File]:
    """A lone file, whatever its name, or else the members that end in one of `suffixes`."""
    if not path.is_dir():
        data = read_bytes(path)
        yield from _unpacked(data, suffixes, nested=True) if is_workbook(data) else [("", data)]
        return
    for file in sorted(path.iterdir()):
        if file.is_file() and _is_wanted(file.name, (*suffixes, ".zip")):
            with at(file.name):
                for name, data in files_in(file, suffixes):
                    yield name or file.name, data


def _is_wanted(name: str, suffixes: tuple[str, ...]) -> bool:
    return name.lower().endswith(suffixes) and not PurePosixPath(name).name.startswith(".")


def _unpacked(data: bytes, suffixes: tuple[str, ...], nested: bool) -> Iterator[File]:
    """An archive may hold an archive for each profile, and those hold no more."""
    wanted = (*suffixes, ".zip") if nested else suffixes
    total = 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [m for m in archive.infolist() if _is_wanted(m.filename, wanted)]
            size = sum(member.file_size for member in members)
            limits.within(size, limits.FILE_BYTES, "bytes, once unpacked,")
            files = [(m.filename, archive.read(m)) for m in members if not m.is_dir()]
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"a damaged or encrypted zip archive ({error})") from error
    for name, content in sorted(files):
        is_archive = nested and name.lower().endswith(".zip")
        for file in _unpacked(content, suffixes, False) if is_archive else [(name, content)]:
            limits.within(total := total + len(file[1]), limits.FILE_BYTES, "bytes, once unpacked,")
            yield file
