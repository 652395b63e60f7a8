"""Having the kernels ready without ever waiting for the compiler.

Compiling takes some twenty seconds, once. It is done in a process of its own, and until it has
finished, plans come from the plain versions in `search/`.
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

MANY_STATIONS = 150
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
    """Load compiled kernels, which takes under a second; or start compiling them."""
    with _loading:
        if not _loaded.is_set():
            if (folder() / _DONE).exists():
                _call_each()
            else:
                _start_compiler()
    return _loaded.is_set()


def load_for(district: DistrictIndex, state: State) -> None:
    """Load them before any clock starts, unless this district is solved as quickly without."""
    limited = any(mer.limited for mer in (*district.fleet.values(), *state.aid.values()))
    stations = district.file.stations or ()
    if limited or len(district.stations.ids) > MANY_STATIONS or any(s.max_kw for s in stations):
        load()


def compile_now() -> None:
    """Compile what is not in the cache, and wait."""
    with _loading:
        _call_each()
    (folder() / _DONE).touch()


@cache
def folder() -> Path:
    """The first place that has these kernels compiled, or else the first that can be written."""
    name, places = f"kernels-{_digest()}", list(_places())
    done = [place / name for place in places if (place / name / _DONE).exists()]
    for path in (*done[:1], *(place / name for place in places)):
        with contextlib.suppress(OSError):
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
            if done and path != done[0]:  # numba reads no cache that it could not also write
                shutil.copytree(done[0], path, dirs_exist_ok=True, copy_function=shutil.copyfile)
                for part in (path, *path.iterdir()):
                    part.chmod(0o700)
            return path
    return Path(tempfile.mkdtemp())


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("DISPATCHER_CACHE_DIR"):
        yield Path(chosen)
        return
    yield _KERNELS / "__pycache__"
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
    facts = sources, processor, sys.version, version("numba"), version("numpy")
    return hashlib.blake2s(repr(facts).encode(), digest_size=8).hexdigest()


def _call_each() -> None:
    import numba

    numba.config.CACHE_DIR = str(folder())  # type: ignore[attr-defined]
    from dispatcher.horizon.kernels.warming import call_each

    call_each()
    _loaded.set()


def _start_compiler() -> None:
    """One for the machine. It outlives this process, so that its work is not lost."""
    busy = folder() / _BUSY
    with contextlib.suppress(OSError):
        if busy.exists() and time.time() - busy.stat().st_mtime > _STALE_S:
            busy.unlink()
        busy.touch(exist_ok=False)
        quiet = subprocess.DEVNULL
        command = [sys.executable, "-P", "-m", __name__, "--nice"]
        compiler = subprocess.Popen(
            command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
        )
        threading.Thread(target=compiler.wait, daemon=True).start()


if __name__ == "__main__":
    if "--nice" in sys.argv and hasattr(os, "nice"):
        os.nice(15)
    compile_now()
