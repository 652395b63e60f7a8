"""Having the kernels ready without ever waiting for the compiler.

Compiling takes about half a minute, once. It is done in a process of its own, and until it has
finished, plans come from the plain versions in `search/`. Only a budget in tries waits instead.
"""

import contextlib
import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

from dispatcher.district.index import DistrictIndex
from dispatcher.state.model import State

_MANY_STATIONS, _MANY_MERS = 150, 15
_KERNELS = Path(__file__).with_name("kernels")
_DONE, _BUSY = "compiled", "compiling"
_STALE_S = 180  # after which a compiler that has not finished is taken to have died
_loaded, _loading = threading.Event(), threading.Lock()


def is_loaded() -> bool:
    return _loaded.is_set()


def ready() -> bool:
    """Whether kernels can be called now. If not, they are being made ready."""
    if not _loaded.is_set() and not _loading.locked():
        threading.Thread(target=load, name="kernels", daemon=True).start()
    return _loaded.is_set()


def load() -> bool:
    """Load compiled kernels, which takes about a second; or start compiling them."""
    with _loading:
        if not _loaded.is_set():
            if (folder() / _DONE).exists():
                try:
                    _call_each(compiling=False)
                except Exception:  # a damaged cache fails in any way that unpickling can
                    _forget()
            if not _loaded.is_set():
                _start_compiler()
    return _loaded.is_set()


def load_for(district: DistrictIndex, state: State, once: bool = False) -> None:
    """Load them before any clock starts, unless this district is solved as quickly without."""
    limited = any(mer.limited for mer in (*district.fleet.values(), *state.aid.values()))
    limited |= district.settings.switching or any(s.max_kw for s in district.file.stations or ())
    stations = len(district.stations.ids)
    if limited or (
        repays_loading(stations, len(state.fleet)) if once else stations > _MANY_STATIONS
    ):
        load()


def repays_loading(stations: int, mers: int) -> bool:
    """Whether one solve for an unlimited fleet gains the second that loading them takes."""
    return stations > _MANY_STATIONS and mers > _MANY_MERS


def compile_now() -> None:
    """Compile what is not in the cache, and wait."""
    with _loading:
        try:
            _call_each(compiling=True)
        except Exception:  # if the cache is not to blame, it fails again
            _forget()
            _call_each(compiling=True)
    (folder() / _DONE).touch()
    (folder() / _BUSY).unlink(missing_ok=True)


@cache
def folder() -> Path:
    """The first place that has these kernels compiled, or else the first that can be written."""
    name = f"kernels-{_digest()}"
    paths = [place / name for place in _places(name)]
    done = [path for path in paths if (path / _DONE).exists()]
    path = next(filter(_is_writable, (*done, *paths)), None) or Path(tempfile.mkdtemp(), name)
    path.mkdir(exist_ok=True)
    if done and path not in done:  # numba reads no cache that it could not also write
        with contextlib.suppress(OSError):
            _copy(done[0], path)
    return path


def _is_writable(path: Path) -> bool:
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError:
        return False
    return True


def _copy(source: Path, target: Path) -> None:
    """Each file appears whole and the mark comes last, since other processes may be reading."""
    for file in source.glob("*/*"):
        copy = target / file.relative_to(source)
        copy.parent.mkdir(exist_ok=True)
        Path(shutil.copyfile(file, f"{copy}.{os.getpid()}")).replace(copy)
    (target / _DONE).touch()


def _places(name: str) -> Iterator[Path]:
    chosen = os.environ.get("DISPATCHER_CACHE_DIR")
    yield (first := Path(chosen).absolute() if chosen else _KERNELS / "__pycache__")
    if chosen and _is_writable(first / name):
        return
    with contextlib.suppress(RuntimeError):  # a user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mer-dispatcher")
    # The cache holds code, so one in the shared folder counts only if it is this user's alone.
    with contextlib.suppress(OSError, AttributeError):
        shared = Path(tempfile.gettempdir(), f"mer-dispatcher-{os.getuid()}")
        shared.mkdir(0o700, exist_ok=True)
        if (shared.lstat().st_uid, shared.lstat().st_mode & 0o077) == (os.getuid(), 0):
            yield shared


def _digest() -> str:
    """Differs whenever numba would compile afresh, or should: it misses a change in a callee."""
    sources = [(str(p), p.stat().st_mtime, p.read_bytes()) for p in sorted(_KERNELS.glob("*.py"))]
    processor: object = platform.machine(), platform.processor()
    with contextlib.suppress(OSError):
        processor = re.findall(r"(?m)^(?:flags|Features).*", Path("/proc/cpuinfo").read_text())[:1]
    flags = [os.environ.get(f"NUMBA_{n}") for n in ("BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES")]
    facts = sources, processor, flags, sys.version, version("numba"), version("numpy")
    return hashlib.blake2s(repr(facts).encode(), digest_size=8).hexdigest()


def _call_each(compiling: bool) -> None:
    import numba

    numba.config.CACHE_DIR = str(folder())  # type: ignore[attr-defined]
    from dispatcher.horizon.kernels.warming import call_each, load_each

    (call_each if compiling else load_each)()
    _loaded.set()


def _forget() -> None:
    with contextlib.suppress(OSError):
        (folder() / _DONE).unlink(missing_ok=True)
        for index in folder().rglob("*.nbi"):
            index.unlink()


def _start_compiler() -> None:
    """One for the machine. It outlives this process, so that its work is not lost."""
    busy = folder() / _BUSY
    with contextlib.suppress(OSError):
        if busy.exists() and time.time() - busy.stat().st_mtime > _STALE_S:
            busy.unlink()
        busy.touch(exist_ok=False)
        quiet = subprocess.DEVNULL
        compiler = subprocess.Popen(
            [sys.executable, "-m", __name__, "--nice"],
            cwd=Path(__file__).parents[2],  # so that it finds this copy of the package
            env=os.environ | {"DISPATCHER_CACHE_DIR": str(folder().parent)},
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
            start_new_session=True,
        )
        threading.Thread(target=compiler.wait, daemon=True).start()


if __name__ == "__main__":
    if "--nice" in sys.argv and hasattr(os, "nice"):
        os.nice(15)
    compile_now()
