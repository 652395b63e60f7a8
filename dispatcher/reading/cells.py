"""What a cell of a table holds, whether it comes from text or from a workbook."""

import re
from dataclasses import dataclass
from typing import Any

CELLS = 20_000_000  # empty ones count, since one stray cell far out stretches its whole row
Numbered = list[tuple[int, list[Any]]]
_GUARDED = re.compile(r"'\s*[-=+@]")


@dataclass(frozen=True)
class BadCell:
    """A cell that holds no value, and why. It matters only if its column is read."""

    cause: str


def clean_cell(cell: str) -> str | None:
    """Take off stray spaces, and the apostrophe that keeps text from being a formula."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):  # how exporters keep the zeros of 007
        cell = cell[2:-1]
    elif _GUARDED.match(cell):
        cell = cell[1:].strip()
    return cell or None


def as_text(cell: Any) -> Any:
    """A cell that no spreadsheet runs. `clean_cell` takes the apostrophe off again."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
