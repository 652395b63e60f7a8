"""YAML text as plain values, and back. Import this only when needed, since it loads PyYAML.

Values are built from PyYAML's events. Its composer has no limit on nesting (the C one overflows
the stack) or on aliases, and its constructor lets a repeated key replace the first in silence.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.documents import TOO_DEEP, check_characters

_NULLS = {"", "~", "null", "Null", "NULL"}
_TAGS = {f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "map", "seq")}
_WHOLE_FLOAT = re.compile(r"[1-9][0-9]{0,14}\.0")


class _Parser:
    def __init__(self, text: str) -> None:
        self.line = 0  # of the latest event, from 0
        self._events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size and depth
        self._size = 0  # values so far, with every alias expanded

    def document(self) -> Any:
        found = None
        for event in self._until(yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, 0)[0]) is not None:
                if found is not None:
                    raise InputError("a second document ends here, and a file holds only one")
                found = value
        return found

    def _until(self, end: type[yaml.Event]) -> Iterator[Any]:
        for event in self._events:
            self.line = event.start_mark.line if event.start_mark else self.line
            if isinstance(event, end):
                return
            yield event

    def _node(self, event: Any, level: int) -> tuple[Any, int]:
        """The value that `event` begins inside `level` collections, and its own depth."""
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"the alias *{event.anchor} follows no finished anchor")
            value, size, depth = self._anchors[event.anchor]
            self._count(size, level + depth)
            return value, depth
        if event.tag and event.tag not in _TAGS:
            raise InputError(f"the tag {event.tag[:80]!r} is not supported")
        before, is_scalar = self._size, isinstance(event, yaml.ScalarEvent)
        self._count(1, level if is_scalar else level + 1)
        value, depth = (_scalar(event), 0) if is_scalar else self._collection(event, level + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before, depth
        return value, depth

    def _collection(self, start: yaml.Event, level: int) -> tuple[Any, int]:
        children = (self._node(event, level) for event in self._until(yaml.CollectionEndEvent))
        if isinstance(start, yaml.SequenceStartEvent):
            items = list(children)
            return [item for item, _ in items], 1 + max((depth for _, depth in items), default=0)
        mapping: dict[str, Any] = {}
        deepest = 0
        for typed, _ in children:
            key = _key(typed, mapping)
            mapping[key], depth = next(children)
            deepest = max(deepest, depth)
        return _merged(mapping), 1 + deepest

    def _count(self, size: int, depth: int) -> None:
        self._size += size
        limits.within(self._size, limits.YAML_NODES, "values, with aliases expanded,")
        if depth > limits.NESTING:
            raise InputError(TOO_DEEP)


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style or event.tag:
        check_characters(text)
        return text
    if text in _NULLS:
        return None
    return float(text) if _WHOLE_FLOAT.fullmatch(text) else text  # 701.0 is id 701, as in JSON


def _key(value: Any, mapping: dict[str, Any]) -> str:
    if not isinstance(value, str | float):
        raise InputError("a key must be plain text")
    key = str(value)
    if key in mapping:
        raise InputError(f"key {key[:80]!r} appears twice")
    return key


def _merged(mapping: dict[str, Any]) -> dict[str, Any]:
    """Apply a merge key: the mapping's own keys win, then the earlier of those merged in."""
    bases = mapping.pop("<<", [])
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            raise InputError("<< takes a mapping or a list of mappings")
        mapping = base | mapping
    return mapping


def parse_yaml(text: str) -> Any:
    """Every scalar is kept as typed, since only its field knows what `007` or `on` is."""
    parser = _Parser(text)
    try:
        return parser.document()
    except InputError as error:
        raise InputError(f"line {parser.line + 1}: {error}") from error
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        row = mark.line if mark else 0
        tabs = "\t" in "".join(text.split("\n")[row : row + 1])
        hint = "; indent with spaces, not tabs" if tabs else ""
        raise InputError(f"not YAML{place}: {error.problem}{hint}") from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"not YAML: {' '.join(str(error).split())}") from error


def dump_yaml(data: dict[str, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text: str = yaml.dump(
        data, Dumper=dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=999
    )
    return text
