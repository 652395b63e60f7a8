"""Printing for people. Users' text is never read as markup or as control codes."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # rich is slow to import, and `--help` does not need it
    from rich.console import Console

_WIDTH_IN_A_PIPE = 160


def inert(text: object) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = _WIDTH_IN_A_PIPE
    return screen


def say(text: object = "", style: str = "", stderr: bool = False) -> None:
    from rich.text import Text

    console(stderr).print(Text(inert(text), style), soft_wrap=True)


@contextmanager
def progress(what: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, if that is a terminal. Call what this gives with the share done."""
    from rich.progress import Progress

    hidden = not sys.stderr.isatty()
    with Progress(console=console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task(what, total=1)
        yield lambda share: bar.update(task, completed=share)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A header that ends in `>` is a column of numbers, set to the right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header in headers:
        justify = "right" if header.endswith(">") else "left"
        table.add_column(header.rstrip(">"), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(inert("" if cell is None else cell)) for cell in row))
    screen = console()
    screen.print(table)
    screen.print()
