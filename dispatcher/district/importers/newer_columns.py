"""The columns of a district's tables that are newer than the first release.

That release passed over such a column, so a table of its time may have anything in one. What is
plain is read. The rest is passed over or taken on the safe side, with a warning, and never refused.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from dispatcher.errors import InputError
from dispatcher.reading.cells import BadCell
from dispatcher.reading.notices import notice_each
from dispatcher.reading.records import Record, validate
from dispatcher.reading.shapes import squash
from dispatcher.reading.tables import NO_VALUE

_PHASE_WORD = re.compile(r"(?i)phases?|ph|[øφϕ]")
_UNLOCKED = ("unlocked", "notlocked", "nolock")


class NewerColumns:
    """Checks the rows of one table. `tell` then warns of the cells that were not read as typed."""

    def __init__(self, model: type[Record], keys: Collection[str]) -> None:
        self._model, self._keys = model, keys
        self._remarks: dict[str, list[str]] = defaultdict(list)

    def checked(self, place: str, row: dict[str, Any]) -> dict[str, Any]:
        """The row's values, if it has any. Only an older column can raise `InputError`."""
        try:
            return self._valid(row)
        except InputError:
            if not (older := {key: cell for key, cell in row.items() if key not in self._keys}):
                self._remarks["skipped, as naming nothing"].append(place)
                return {}
            entry = self._valid(older)
        unread = {}
        for key, cell in row.items():
            if key not in self._keys:
                continue
            plain = _plainly(key, cell)
            try:
                entry = self._valid(entry | {key: plain})
            except InputError:
                unread[key] = cell
                continue
            if plain != cell:
                self._remark(f"`{key}` is read as {plain or 'empty'}", place, cell)
        for key, cell in unread.items():
            self._pass_over(place, entry, key, cell)
        return entry

    def tell(self, origin: object) -> None:
        for what, places in self._remarks.items():
            notice_each(f"warning: {origin}: {what}", places)

    def _valid(self, row: dict[str, Any]) -> dict[str, Any]:
        return validate(self._model, row).model_dump(by_alias=True, exclude_unset=True)

    def _pass_over(self, place: str, entry: dict[str, Any], key: str, cell: Any) -> None:
        """No step may move a switch whose lock is in doubt, or close a tie whose rating is."""
        if key == "locked" or (key == "max_kw" and entry.get("open")):
            entry["locked"] = True
            self._remark(f"`{key}` is not understood, so the line is taken as locked", place, cell)
        else:
            self._remark(f"`{key}` is not understood, and is taken as empty", place, cell)

    def _remark(self, what: str, place: str, cell: Any) -> None:
        shown = cell.cause if isinstance(cell, BadCell) else repr(cell)[:40]
        self._remarks[what].append(f"{place} ({shown})")


def _plainly(key: str, cell: Any) -> Any:
    """The cell as a district file would have it, if it can mean only one thing."""
    text = str(cell)[:80]
    if text.casefold() in NO_VALUE:
        return None
    if key == "phases" and not isinstance(cell, BadCell):
        bare = _PHASE_WORD.sub("", text).strip(" -_")
        return "abc" if bare.casefold() in ("3", "3.0", "3p", "three") else bare or cell
    return "no" if key == "locked" and squash(text) in _UNLOCKED else cell
