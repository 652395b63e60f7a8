"""Logs go to standard error: readable on a terminal, and one JSON object a line otherwise."""

import logging
import sys

import structlog
from structlog.typing import FilteringBoundLogger, Processor


def configure(level: int = logging.INFO) -> None:
    processors: list[Processor] = [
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
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )


def logger(**context: object) -> FilteringBoundLogger:
    log: FilteringBoundLogger = structlog.get_logger(**context)
    return log
