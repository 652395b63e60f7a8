"""What each MER does, as a row of marks."""

from rich.text import Text

from dispatcher.cli.terminal import console, inert, say

_MARKS = {
    "go": (">", "yellow"),
    "serve": ("#", "green"),
    "charge": ("+", "cyan"),
    "standby": (".", "dim"),
}
_LEGEND = "> travel   # serve   + charge   . stand by"
COLUMNS = 72


def show_timelines(actions: dict[str, list[str]], start: str, end: str) -> None:
    if not actions:
        return
    screen, indent = console(), max(len(inert(mer)) for mer in actions) + 2
    spans = len(next(iter(actions.values())))
    room = max(min(COLUMNS, screen.width - indent), 12)
    columns = spans * (room // spans) or room
    say(" " * indent + start + f" {end}".rjust(columns - len(start)), "dim")
    for mer, row in actions.items():
        line = Text(inert(mer).ljust(indent))
        for column in range(columns):
            first = column * spans // columns
            covered = row[first : max((column + 1) * spans // columns, first + 1)]
            line.append(*_MARKS["go" if "go" in covered else covered[0]])
        screen.print(line, soft_wrap=True)
    say(" " * indent + _LEGEND, "dim")
