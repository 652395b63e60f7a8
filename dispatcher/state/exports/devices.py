"""Which column of a table names the line that is out."""

import re
from collections.abc import Mapping
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.names import Links
from dispatcher.reading.shapes import squash

_NAMED = "(id|name|alias|no|number)?"
_LINE = re.compile("line(id|name)?")
_DEVICE = re.compile(
    "(outage|protective|operated|interrupting|troubled|faulted)?"
    f"(device|equipment|asset|element|facility|(line)?section|span|segment|switch|branch){_NAMED}"
)
_FEEDER = re.compile(f"(feeder|circuit){_NAMED}")
_GEAR = re.compile("fuse|recloser|breaker|sectionali[sz]er|cutout|dev|equip|element")
_ELSEWHERE = re.compile("upstream|parent|source|tie|backfe|substation")


def is_device(heading: Any) -> bool:
    return any(kind.fullmatch(squash(str(heading))) for kind in (_LINE, _DEVICE, _FEEDER))


def lines_named(cell: Any, lines: Links) -> list[str]:
    try:
        return [] if cell is None else lines.find_all(str(cell)[:500])
    except InputError:  # it could be either of two
        return []


def names_a_line(cell: Any, lines: Links) -> bool:
    return bool(lines_named(cell, lines))


def line_column(columns: Mapping[int, tuple[Any, list[Any]]], lines: Links) -> int | None:
    """Among `columns`, each a heading and its cells. A feeder is the last resort."""
    headings = {at: squash(str(heading)) for at, (heading, _) in columns.items()}

    def known(at: int) -> int:
        return sum(names_a_line(cell, lines) for cell in set(columns[at][1]))

    def headed(kind: re.Pattern[str]) -> list[int]:
        return [at for at, heading in headings.items() if kind.fullmatch(heading)]

    def shows_lines(at: int) -> bool:
        """A count of customers may happen to be a line's number."""
        cells = set(columns[at][1])
        if is_device(headings[at]) or _ELSEWHERE.search(headings[at]):
            return False
        if _GEAR.search(headings[at]):
            return known(at) > 0
        return not all(str(cell).isdecimal() for cell in cells) and 2 * known(at) > len(cells)

    found = (
        list(filter(known, headed(_LINE)))
        or headed(_LINE) + headed(_DEVICE)
        or list(filter(shows_lines, columns))
        or headed(_FEEDER)
    )
    return max(found, key=known, default=None)
