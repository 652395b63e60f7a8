"""Which key each heading of a table stands for."""

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic import BaseModel

from dispatcher.errors import InputError
from dispatcher.reading.notices import notice
from dispatcher.reading.shapes import Kind, shape_of, squash
from dispatcher.reading.values import read_flag

HOW_TO_NAME = "say what it holds in the district's `columns` (for import and fit, in --columns)"
_ZONE_HEADINGS = {"tz", "timezone", "utcoffset"}


@dataclass(frozen=True)
class Columns:
    """The columns of one kind of table, with other headings that people give them.

    `guarded` has keys of yes and no that a released version did not know. Someone's table may use
    such a heading for something else, so `find` does not know it and nothing is a near miss of it.
    Only `guarded_keys` takes its column.

    `newer` has the other keys that the first release did not know. Their columns are read, but no
    heading or cell of theirs is refused. A near miss of one that is also `cautious` counts as it.
    """

    kinds: Mapping[str, Kind]
    aliases: Mapping[str, str] = field(default_factory=dict)
    keywords: Mapping[str, str] = field(default_factory=dict)  # a heading's word, and its key
    guarded: Collection[str] = ()
    newer: Collection[str] = ()
    cautious: Collection[str] = ()

    @classmethod
    def of(
        cls,
        *models: type[BaseModel],
        aliases: Mapping[str, str] | None = None,
        keywords: Mapping[str, str] | None = None,
        guarded: Collection[str] = (),
        first: Collection[str] | None = None,
        cautious: Collection[str] = (),
    ) -> "Columns":
        """`first` has the keys that the first release knew, if it read such tables."""
        kinds = {key: kind for model in models for key, kind in shape_of(model).kinds.items()}
        times = {key: key for key, kind in kinds.items() if kind == "time"}
        newer = () if first is None else kinds.keys() - {*first, *guarded}
        return cls(kinds, aliases or {}, {**times, **(keywords or {})}, guarded, newer, cautious)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        headings = {**self.aliases, **{key: key for key in self.kinds}}
        return {squash(text): key for text, key in headings.items() if key not in self.guarded}

    def find(self, heading: Any) -> str | None:
        return self._spellings.get(squash(heading)) if isinstance(heading, str) else None

    def find_guarded(self, heading: Any) -> str | None:
        return next((key for key in self.guarded if squash(key) == squash(str(heading))), None)

    def meaning_of(self, heading: Any) -> object:
        """Equal for two headings that stand for the same thing, and None for an unknown one."""
        return self.find(heading) or self.find_guarded(heading)

    def count(self, cells: list[Any]) -> int:
        return len(set(map(self.find, cells)) - {None})


def column_keys(
    header: list[Any], columns: Columns, place: str, origin: object = None
) -> dict[int, str]:
    """The key of each column that is read. A proper heading wins over an alias.

    `origin` is named in notices, which only `newer` keys give rise to.
    """
    found = {at: key for at, heading in enumerate(header) if (key := columns.find(heading))}
    for at, key in found.items():  # `name` was another word for `id` before it was a key
        if squash(header[at]) == key and columns.aliases.get(key, key) not in found.values():
            found[at] = columns.aliases[key]
    proper = {at for at, key in found.items() if squash(header[at]) == squash(key)}
    taken = {found[at] for at in proper}
    keys = {at: key for at, key in found.items() if at in proper or key not in taken}
    first: dict[str, int] = {}
    for at, key in keys.items():
        if first.setdefault(key, at) != at and key not in columns.newer:
            both = f"{header[first[key]]!r} and {header[at]!r}"
            raise InputError(f"{place}: columns {both} both give {key!r}; rename one")
    absent = [key for key in columns.kinds if key not in {*first, *columns.guarded}]
    older = [key for key in absent if key not in columns.newer]
    for at, heading in enumerate(header):
        if at in found or not isinstance(heading, str):
            continue
        _refuse_near_miss(heading, columns, older, place)
        if (near := _near_miss(heading, columns, absent)) in columns.cautious and near:
            first.setdefault(near, at)
        if near and first.get(near) != at:
            notice(
                f"warning: {origin}: column {heading[:80]!r} is not read; did you mean {near!r}? "
                f"If so, {HOW_TO_NAME}"
            )
    for key, at in first.items():
        if key in columns.newer and header[at] != key:
            tell_how_taken(origin, header[at], f"`{key}`")
    return {at: key for key, at in first.items()}


def guarded_keys(
    header: list[Any],
    body: list[list[Any]],
    columns: Columns,
    fits: Callable[[str, list[Any]], bool] = lambda key, row: True,
) -> dict[int, str]:
    """The columns that clearly give a guarded key.

    Such a column is the only one with its heading, and each cell that is filled says yes or no, on
    a row that `fits` the key.
    """
    named, keys = list(map(columns.find_guarded, header)), {}
    for at, key in enumerate(named):
        if key and named.count(key) == 1:
            rows = [row for row in body if at < len(row) and row[at] is not None]
            if rows and all(read_flag(row[at]) is not None and fits(key, row) for row in rows):
                keys[at] = key
    return keys


def tell_how_taken(origin: object, heading: Any, meaning: str) -> None:
    """For a column that an earlier release passed over."""
    notice(
        f"{origin}: column {str(heading)[:80]!r} is read as {meaning}; "
        "if it means something else, give it another heading"
    )


def _refuse_near_miss(heading: str, columns: Columns, absent: list[str], place: str) -> None:
    """Passing over `capacity_mwh` would leave a battery unlimited, so a near miss stops."""
    if squash(heading) in _ZONE_HEADINGS and "time" in columns.kinds.values():
        raise InputError(
            f"{place}: column {heading[:80]!r} is not read, so the times would be in the "
            "district's zone; put an offset in each time, or remove the column"
        )
    if near := _near_miss(heading, columns, absent):
        raise InputError(
            f"{place}: unknown column {heading[:80]!r}; did you mean {near!r}? "
            f"Rename it, or {HOW_TO_NAME}"
        )


def _near_miss(heading: str, columns: Columns, keys: list[str]) -> str | None:
    """The one of `keys` that the heading may have been meant for."""
    typed, absent = squash(heading), {squash(key): key for key in keys}
    close = difflib.get_close_matches(typed, absent, n=1, cutoff=0.8)
    stem = squash(re.split(r"[\W_]", heading)[0])
    close += [s for s, key in absent.items() if "_" in key and typed == stem == key.split("_")[0]]
    hinted = (columns.keywords.get(word) for word in re.split(r"[\W_]+", heading[:200].casefold()))
    close += [squash(key) for key in hinted if key in absent.values() and key]
    return absent[close[0]] if close else None
