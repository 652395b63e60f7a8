"""Finding a known name from the way someone typed it."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from dispatcher.errors import InputError

_WHOLE_NUMBER = re.compile(r"(\d++)(?:[.,]0+)?")
_DASHES = re.compile("[-\u2010-\u2015\u2212]")


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint to append to a message: the known name most like `name`, if any is close."""
    by_fold = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold()[:80], by_fold, n=1, cutoff=0.5)
    return f"; did you mean {by_fold[close[0]]!r}?" if close else ""


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _loosely(name: str) -> str:
    """The form that survives a change of letter case, or a trip through a spreadsheet."""
    number = _WHOLE_NUMBER.fullmatch(name)
    if number:
        return number[1].lstrip("0") or "0"
    return name.lower() if name.isascii() else _DASHES.sub("-", _caseless(name))


class Names:
    """The ids of one kind of thing, in order."""

    def __init__(self, kind: str, ids: Iterable[str]) -> None:
        self.kind = kind
        self.ids = list(ids)
        self.index = {name: position for position, name in enumerate(self.ids)}

    @cached_property
    def _loose(self) -> dict[str, list[str]]:
        loose = defaultdict(list)
        for name in self.ids:
            loose[_loosely(name)].append(name)
        return dict(loose)

    def knows(self, name: str) -> bool:
        """Whether `name` stands for at least one id."""
        return _loosely(name) in self._loose

    def find(self, name: str) -> str | None:
        """The id that `name` stands for, or None. Two candidates are an error."""
        if name in self.index:
            return name
        matches = self._loose.get(_loosely(name), [])
        if len(matches) > 1:
            options = " or ".join(map(repr, matches))
            raise InputError(f"{self.kind} {name!r} could be {options}; write it exactly")
        return matches[0] if matches else None

    def resolve(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            hint = nearest(name, self._likely(name[:80]))
            raise InputError(f"unknown {self.kind} {name[:200]!r}{hint}")
        return found

    def _likely(self, name: str) -> list[str]:
        """Few enough ids to compare with `name` quickly: those that begin or end like it."""
        ids, size = self.ids, 0
        while len(ids) > 500 and size < len(name):
            size += 1
            ids = [i for i in ids if i.startswith(name[:size]) or i.endswith(name[-size:])]
        return ids[:500]


class Links:
    """Things with two ends, known by id or as `A-B` in either order."""

    def __init__(self, names: Names, ends: Names, pairs: Iterable[tuple[str, str]]) -> None:
        self.names = names
        self._ends = ends
        self._pairs = list(pairs)

    @cached_property
    def _by_ends(self) -> dict[frozenset[str], list[str]]:
        by_ends = defaultdict(list)
        for name, pair in zip(self.names.ids, self._pairs, strict=True):
            by_ends[frozenset(pair)].append(name)
        return dict(by_ends)

    def ends_of(self, name: str) -> tuple[str, str]:
        return self._pairs[self.names.index[name]]

    def between(self, one: str, other: str) -> list[str]:
        return self._by_ends.get(frozenset((one, other)), [])

    def find_all(self, name: str) -> list[str]:
        """The one link with this id, or every link between the two ends that it names."""
        if found := self.names.find(name):
            return [found]
        matches: list[str] = []
        for dash in _DASHES.finditer(name):  # the ends may hold dashes themselves
            halves = name[: dash.start()], name[dash.end() :]
            matches += self.between(*(self._ends.find(half.strip()) or "" for half in halves))
        return list(dict.fromkeys(matches))

    def resolve_all(self, name: str) -> list[str]:
        return self.find_all(name) or [self.names.resolve(name)]

    def resolve(self, name: str) -> str:
        matches = self.resolve_all(name)
        if len(matches) > 1:
            options = " or ".join(map(repr, matches))
            raise InputError(f"{self.names.kind} {name!r} could be {options}; give its id")
        return matches[0]
