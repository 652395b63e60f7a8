"""One table that a web page has split into several, as reports do at each page break."""

from dataclasses import replace
from typing import Any

from dispatcher.reading.clocks import looks_like_a_time
from dispatcher.reading.columns import Columns
from dispatcher.reading.notices import notice
from dispatcher.reading.sheets import HEADER_ROWS, Sheet


def is_header(cells: list[Any], columns: Columns) -> bool:
    """A row of a report's parameters has headings too, but with dates beside them."""
    return columns.count(cells) > 1 and not any(map(looks_like_a_time, cells))


def rejoined(tables: list[Sheet], columns: Columns) -> list[Sheet]:
    """A table goes on from an earlier one if it repeats its header, or has timed rows as wide."""
    whole: dict[tuple[Any, ...], Sheet] = {}  # by header
    others, last = [], None
    for table in tables:
        heads = [cells for _, cells in table.rows[:HEADER_ROWS] if is_header(cells, columns)]
        timed = [cells for _, cells in table.rows if any(map(looks_like_a_time, cells))]
        if heads:
            last = tuple(max(heads, key=columns.count))
            whole[last] = _followed_by(whole[last], table) if last in whole else table
        elif last and any(len(cells) == len(last) for cells in timed):
            whole[last] = _followed_by(whole[last], table)
        else:
            others.append(table)
            if last and timed:
                notice(f"sheet {table.title!r} is not read: it does not fit the header before it")
    filled = [table for header, table in whole.items() if tuple(table.rows[-1][1]) != header]
    return [*(filled or whole.values()), *others]


def _followed_by(first: Sheet, second: Sheet) -> Sheet:
    end = first.rows[-1][0]
    rows = [(end + number, cells) for number, cells in second.rows]
    places = {end + number: second.place(number) for number, _ in second.rows}
    return replace(first, rows=first.rows + rows, places={**first.places, **places})
