"""Telling the user what a reader assumed or left out, where that is no reason to refuse."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(message: str) -> None:
    """Hand `message` to whoever is collecting, or else log it, which reaches standard error."""
    collected = _collected.get()
    if collected is None:
        logging.getLogger("dispatcher.reading").warning("%s", message)
    elif message not in collected:
        collected.append(message)


def notice_each(what: str, names: Sequence[str]) -> None:
    """One notice for all of `names`, and none if there are none."""
    if names:
        notice(f"{what}: {some(names)}")


def some(names: Sequence[str], shown: int = 5) -> str:
    more = len(names) - shown
    return ", ".join(names[:shown]) + (f" and {more:,} more" if more > 0 else "")


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the notices given inside, in place of logging them."""
    notices: list[str] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


@contextmanager
def held() -> Iterator[list[str]]:
    """Give the notices from inside at the end, each once, unless the list has been cleared."""
    notices: list[str] = []
    try:
        with collecting() as notices:
            yield notices
    finally:
        for message in notices:
            notice(message)
