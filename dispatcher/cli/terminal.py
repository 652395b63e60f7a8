"""Printing for people. Users' text is never read as markup or as control codes."""

from collections.abc import Iterable, Sequence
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
