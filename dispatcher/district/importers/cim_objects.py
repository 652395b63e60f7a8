"""CIM in RDF/XML as plain objects, whatever its version and however it is spread over files."""

import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from lxml import etree

from dispatcher.district.importers.bundles import File
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice_each
from dispatcher.reading.records import at
from dispatcher.reading.text import decode

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_ID, _ABOUT, _RESOURCE = (f"{{{RDF}}}{name}" for name in ("ID", "about", "resource"))
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*?encoding\s*=\s*[\"'](?!(?i:utf))([\w-]+)")
_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*>")
_UUID_CHARS = 36
_VAGUE = {"Description", "Equipment", "ConductingEquipment", "PowerSystemResource", "Switch"}
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
# An association may be written from either of its ends. These are turned to the usual one.
_INVERSES = {
    "ConnectivityNode.Terminals": "ConnectivityNode",
    "TopologicalNode.Terminal": "TopologicalNode",
    "ConductingEquipment.Terminals": "ConductingEquipment",
    "Location.PowerSystemResources": "Location",
    "Location.PositionPoints": "Location",
    "Feeder.NormalHeadTerminal": "NormalHeadFeeder",
    "ACLineSegment.ACLineSegmentPhases": "ACLineSegment",
    "Switch.SwitchPhase": "Switch",
    "EnergyConsumer.EnergyConsumerPhase": "EnergyConsumer",
    "PowerTransformer.TransformerTanks": "PowerTransformer",
    "TransformerTank.TransformerTankEnds": "TransformerTank",
}


@dataclass(eq=False, slots=True)
class CimObject:
    """Its attributes go by their last part: `length` for `Conductor.length`."""

    key: str
    kind: str = ""  # empty for one that is referred to but never described
    values: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    @property
    def name(self) -> str:
        return self.values.get("name") or self.values.get("mRID") or self.key

    def choice(self, attribute: str) -> str:
        """A member of an enumeration: `AN` for `PhaseCode.AN`."""
        return self.values.get(attribute, "").rpartition(".")[2]

    def number(self, *attributes: str) -> float | None:
        """The first of `attributes` that it has."""
        for attribute in attributes:
            if text := self.values.get(attribute):
                try:
                    if math.isfinite(number := float(text)):
                        return number
                except ValueError:
                    pass
                raise InputError(f"{self}: {attribute}: expected a number (got {text[:40]!r})")
        return None

    def flag(self, *attributes: str) -> bool | None:
        for attribute in attributes:
            if text := self.values.get(attribute):
                if text.lower() not in _FLAGS:
                    cause = f"expected true or false (got {text[:40]!r})"
                    raise InputError(f"{self}: {attribute}: {cause}")
                return _FLAGS[text.lower()]
        return None


class CimModel:
    def __init__(self, files: Iterable[File], encoding: str | None) -> None:
        self._objects: dict[str, CimObject] = {}
        self._children: dict[tuple[str, str], dict[str, list[CimObject]]] = {}
        read: list[str] = []
        skipped: list[str] = []
        for name, data in files:
            with at(name) if name else nullcontext():
                (read if self._read(data, name, encoding) else skipped).append(name)
        notice_each("files that hold no CIM, and are not read", list(filter(None, skipped)))
        notice_each("read together as one model", read if len(read) > 1 else [])
        self._kinds: dict[str, list[CimObject]] = defaultdict(list)
        for found in self._objects.values():
            self._kinds[found.kind].append(found)

    def all(self, *kinds: str) -> list[CimObject]:
        return [found for kind in kinds for found in self._kinds.get(kind, ())]

    def follow(self, start: CimObject | None, attribute: str) -> CimObject | None:
        key = start.values.get(attribute) if start else None
        return self._object(key) if key else None

    def children(self, parent: CimObject, kind: str, attribute: str) -> list[CimObject]:
        """Those of a kind whose `attribute` points to `parent`, in their numbered order."""
        if (kind, attribute) not in self._children:
            index = self._children[kind, attribute] = defaultdict(list)
            for child in sorted(self.all(kind), key=_rank):
                index[child.values.get(attribute, "")].append(child)
        return self._children[kind, attribute].get(parent.key, [])

    def _object(self, key: str) -> CimObject:
        return self._objects.get(key) or self._objects.setdefault(key, CimObject(key))

    def _read(self, data: bytes, name: str, encoding: str | None) -> bool:
        """The parser sees only text that has been searched for a DTD, where entities are made."""
        declared = _DECLARED_ENCODING.search(data[:200])
        text = decode(data, name or "the file", encoding or (declared and declared[1].decode()))
        if RDF not in text:
            return False
        if "<!DOCTYPE" in text:
            raise InputError("has a DOCTYPE, which CIM does not use and is not read; remove it")
        events = etree.iterparse(
            io.BytesIO(_DECLARATION.sub(r"\1", text).encode()),
            encoding="utf-8",
            resolve_entities=False,
            load_dtd=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
        )
        try:
            for _, element in events:
                if reference := element.get(_ID) or element.get(_ABOUT):
                    self._add(_key(reference), element)
                    element.clear()
        except etree.XMLSyntaxError as error:
            raise InputError(f"not well-formed XML: {error.msg}") from error
        return True

    def _add(self, key: str, element: Any) -> None:
        found, kind = self._object(key), _names(element.tag)[0]
        if kind == "DifferenceModel":
            raise InputError("holds only the differences from another model; export the full one")
        for child in element:
            whole, attribute = _names(child.tag)
            target = child.get(_RESOURCE)
            value = _key(target) if target else (child.text or "").strip()
            if whole == "type":
                kind = value
            elif whole in _INVERSES:
                self._object(value).values.setdefault(_INVERSES[whole], key)
            elif value:
                found.values[attribute] = value
        if not found.kind or (found.kind in _VAGUE and kind not in _VAGUE):
            found.kind = kind


def _rank(child: CimObject) -> float:
    return child.number("sequenceNumber", "endNumber") or 0


@lru_cache(maxsize=4096)
def _names(tag: str) -> tuple[str, str]:
    whole = tag.rpartition("}")[2]
    return whole, whole.rpartition(".")[2]


def _key(reference: str) -> str:
    """What `#_ID`, `_ID` and `urn:uuid:id` share."""
    key = reference.strip().rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")
    return key.lower() if len(key) == _UUID_CHARS and key[8] == "-" else key
