"""Alerts that cannot be worked out again from Redis, held until a commit has saved them."""

import threading
from collections import deque
from collections.abc import Callable

from dispatcher.state.model import Alert

_MOST = 100


class Notices:
    def __init__(self) -> None:
        self._held: deque[Alert] = deque(maxlen=_MOST)
        self._lock = threading.Lock()

    def add(self, alert: Alert) -> None:
        with self._lock:
            self._held.append(alert)

    def held(self) -> list[Alert]:
        with self._lock:
            return list(self._held)

    def drop(self, done: Callable[[Alert], bool]) -> list[Alert]:
        with self._lock:
            dropped = [alert for alert in self._held if done(alert)]
            for alert in dropped:
                self._held.remove(alert)
        return dropped
