"""Ending on Ctrl-C or SIGTERM."""

import signal
from collections.abc import Callable


def on_stop_signal(act: Callable[[], None]) -> None:
    """This holds even where a shell began the command in the background, with SIGINT ignored."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: act())


def interrupt() -> None:
    raise KeyboardInterrupt
