"""Logs go to standard error: readable on a terminal, and one JSON object a line otherwise."""

import logging
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable

import structlog
from structlog.typing import EventDict, FilteringBoundLogger, Processor

_LINES, _PERIOD_S = 20, 60
_TELLS_APART = ("event", "district", "kind", "subject", "logger")


class Limiter:
    """Lets through `_LINES` like warnings or errors in each period, so that no flood fills a disk.

    The last of them has `muted`, and the next one that is let through has the count `left_out`.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._began, self._lock = clock, clock(), threading.Lock()
        self._counts: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()

    def __call__(self, _: object, level: str, line: EventDict) -> EventDict:
        if level in ("debug", "info"):
            return line
        like = repr([line.get(name) for name in _TELLS_APART])
        with self._lock:
            if self._clock() - self._began >= _PERIOD_S:
                self._began, self._counts = self._clock(), Counter()
            self._counts[like] += 1
            if self._counts[like] > _LINES:
                self._left_out[like] += 1
                raise structlog.DropEvent
            if self._counts[like] == _LINES:
                line["muted"] = True
            if like in self._left_out:
                line["left_out"] = self._left_out.pop(like)
        return line


class _Libraries(logging.Handler):
    """What a library logs would otherwise go to standard error unlimited, and not as JSON."""

    def emit(self, record: logging.LogRecord) -> None:
        fields = {"logger": record.name, "message": record.getMessage()}
        logger().warning("library", **fields, exc_info=record.exc_info)


def configure(level: int = logging.INFO) -> None:
    processors: list[Processor] = [
        Limiter(),
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    if sys.stderr.isatty():
        # Quoting keeps control characters in users' text from reaching the terminal, and a plain
        # traceback shows no local variable, which might be a password.
        plain = structlog.dev.plain_traceback
        processors.append(
            structlog.dev.ConsoleRenderer(repr_native_str=True, exception_formatter=plain)
        )
    else:
        processors += [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    logging.lastResort = _Libraries(logging.WARNING)
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )


def logger(**context: object) -> FilteringBoundLogger:
    log: FilteringBoundLogger = structlog.get_logger(**context)
    return log
