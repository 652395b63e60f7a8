"""A district's power-flow engine, in a child process that may crash or hang without harm."""

import atexit
import os
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from weakref import WeakKeyDictionary

from dispatcher.district.flows import Case, EngineFailure, Flow
from dispatcher.district.importers.dss_child import Child, ChildLost
from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import District
from dispatcher.errors import InputError
from dispatcher.powerflow.matching import Outline
from dispatcher.powerflow.stamps import Stamp, stamp

BACK_OFF_S = 60  # before a model that would not load is tried again, unless its files change


@dataclass(eq=False)
class _Load:
    """One loading of the model, and the child that holds it."""

    files: dict[Path, Stamp]
    child: Child | None = None
    done: threading.Event = field(default_factory=threading.Event)
    failure: str | None = None
    retry_at: float = 0
    dropped: bool = False

    @property
    def is_spent(self) -> bool:
        if not self.done.is_set():
            return False
        if self.failure:
            return time.monotonic() >= self.retry_at
        return self.child is None or self.child.process.poll() is not None


class EngineProcess:
    """Loading may take `engine_limit_s`, and goes on though a caller has stopped waiting for it."""

    def __init__(self, district: District, back_off_s: float = BACK_OFF_S) -> None:
        self.version = 0  # goes up when the model's files are found to have changed
        self._district = district
        self._model = Path(district.model or "").absolute()
        self._back_off_s = back_off_s
        self._load: _Load | None = None
        self._files: dict[Path, Stamp] = {}  # as they were last read
        self._guard = threading.RLock()  # never held while waiting for an answer
        self._turn = threading.Lock()

    @property
    def pid(self) -> int | None:
        load = self._load
        return load.child.process.pid if load and load.child else None

    def start(self) -> None:
        """Begin to load the model, unless it is loaded or has lately failed to."""
        self._current(0)

    def files(self) -> object:
        """The same in every process that has loaded the same files."""
        with self._guard:
            self.check_files()
            return frozenset(self._files.copy().items())

    def check_files(self) -> bool:
        """Whether a file has changed since it was read. If so, the model will be loaded again."""
        with self._guard:
            if all(stamp(path) == seen for path, seen in list(self._files.items())):
                return False
            self.version += 1
            self._files = {}
            self._drop()
            return True

    def solve(self, case: Case, seconds: float) -> Flow:
        deadline = time.monotonic() + seconds
        while True:
            version = self.version
            load = self._current(seconds)
            try:
                return self._ask(load, case, deadline)
            except EngineFailure:
                if not load.dropped or version == self.version or time.monotonic() >= deadline:
                    raise

    def close(self) -> None:
        """End the child. A later call starts another."""
        with self._guard:
            self._drop()

    def _ask(self, load: _Load, case: Case, deadline: float) -> Flow:
        if not load.done.wait(max(deadline - time.monotonic(), 0)):
            raise EngineFailure(f"the power-flow engine is still loading {self._model.name}")
        if load.failure or load.child is None:
            raise EngineFailure(load.failure or "the power-flow engine has been closed")
        left = deadline - time.monotonic()
        if left <= 0 or not self._turn.acquire(timeout=left):
            raise EngineFailure("the power-flow engine had no time left for this state")
        try:
            flow: Flow = load.child.ask(case, deadline - time.monotonic())
        except ChildLost as lost:
            cause = "has been closed" if load.dropped else lost
            raise EngineFailure(f"the power-flow engine {cause}") from lost
        except InputError as error:
            raise EngineFailure(f"the model {self._model} cannot be solved: {error}") from error
        finally:
            self._turn.release()
        return flow

    def _current(self, seconds: float) -> _Load:
        with self._guard:
            self.check_files()
            if self._load is None or self._load.is_spent:
                self._drop()
                self._load = _Load(self._files)
                self._files.setdefault(self._model, stamp(self._model))
                limit = max(seconds, self._district.settings.engine_limit_s)
                threading.Thread(
                    target=self._begin, args=(self._load, limit), name="engine", daemon=True
                ).start()
            return self._load

    def _begin(self, load: _Load, seconds: float) -> None:
        failure: str | None = f"the power-flow engine could not be given {self._model}"
        try:
            failure = self._why_not_loaded(load, seconds)
        finally:
            load.failure, load.retry_at = failure, time.monotonic() + self._back_off_s
            if failure and load.child:
                load.child.close()
            load.done.set()

    def _why_not_loaded(self, load: _Load, seconds: float) -> str | None:
        if stamp(self._model) is None:
            return f"the model {self._model} is missing"
        try:
            child = Child("dispatcher.powerflow.worker")
            with self._guard:
                load.child = child
                if load.dropped:
                    return "the power-flow engine has been closed"
            request = self._model, Outline.of(self._district)
            child.ask(request, seconds, lambda read: load.files.setdefault(*read))
        except ChildLost as lost:
            cause = "was closed" if load.dropped else lost
            return f"the power-flow engine {cause} while loading {self._model}"
        except InputError as error:
            return f"the model {self._model} {error}"
        return None

    def _drop(self) -> None:
        load, self._load = self._load, None
        if load:
            load.dropped = True
            if load.child:
                load.child.close()


_engines: WeakKeyDictionary[DistrictIndex, EngineProcess] = WeakKeyDictionary()
_finding = threading.Lock()


def engine_for(district: DistrictIndex) -> EngineProcess | None:
    """This process's engine for a district that has a model and switches. Nothing is started."""
    if not district.has_model:
        return None
    with _finding:
        if district not in _engines:
            alike = (e for other, e in _engines.items() if other.file == district.file)
            _engines[district] = next(alike, None) or EngineProcess(district.file)
        return _engines[district]


@atexit.register
def _close_all() -> None:
    for engine in list(_engines.values()):
        engine.close()


os.register_at_fork(after_in_child=_engines.clear)
