"""Telling whether a file has changed, without reading it."""

from pathlib import Path

Stamp = tuple[int, ...] | None  # None for a file that is not there


def stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    if path.is_dir():
        return (status.st_mtime_ns,)
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
