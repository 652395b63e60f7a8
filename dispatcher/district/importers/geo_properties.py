"""What the properties of a GIS feature mean, under the headings that they usually have."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from dispatcher.district.importers.drafting import KILOWATTS, METRES, factor
from dispatcher.district.importers.geo_rnm import rnm_properties
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.errors import InputError
from dispatcher.reading.columns import Columns
from dispatcher.reading.mapping import ColumnMapping
from dispatcher.reading.numerals import read_number
from dispatcher.reading.records import Record, validate
from dispatcher.reading.shapes import is_blank, squash
from dispatcher.reading.values import Amount, Flag, Minutes, Name, Number, Positive


class Properties(Record):
    id: Name | None = None
    start: Name | None = None
    end: Name | None = None
    bus: Name | None = None
    line: Name | None = None  # that a switch is on
    length_m: Amount | None = None
    load_kw: Number | None = None
    weight: Amount | None = None
    sheddable: Flag | None = None
    source: Flag | None = None
    switch: Flag | None = None
    open: Flag | None = None
    closed: Flag | None = None
    locked: Flag | None = None
    operate_min: Minutes | None = None
    max_kw: Positive | None = None
    role: str = ""  # one of `_ROLES`, `other`, or empty where nothing says
    conductors: str = ""
    is_rnm: bool = False  # its ends are `NodeA` and `NodeB`


def _ends(word: str) -> str:
    return " ".join(word + tail for tail in ("", "bus", "node", "busid", "nodeid", "id"))


# Each key's headings, squashed. Where a feature has several, the first here is read.
_HEADINGS = {
    "id": "id facilityid name sectionid segmentid deviceid switchid loadid assetid",
    "start": f"{_ends('from')} bus1 node1 fbus fnode startnode origin",
    "end": f"{_ends('to')} bus2 node2 tbus tnode endnode",
    "bus": "bus busid node nodeid",
    "line": "line lineid",
    "serial": "objectid fid gid globalid",
    "length_m": "lengthm lenm lengthkm lenkm lengthft lenft lengthkft lengthmi length",
    "load_kw": "loadkw kw pkw demandkw peakkw loadmw pmw mw load demand",
    "weight": "weight priorityweight",
    "sheddable": "sheddable",
    "source": "issource source",
    "switch": "switch isswitch",
    "open": "normallyopen normalopen open isopen",
    "closed": "normallyclosed closed isclosed",
    "state": "normalstatus normalstate normalposition normstatus normalstat normalposi state",
    "status": "status lifecyclestatus",
    "locked": "locked",
    "operate_min": "operatemin",
    "max_kw": "maxkw ratingkw",
    "phases": "phases phase phasing phasecode phasedesignation phasedesig",
    "type": "type kind devicetype equipmenttype assettype featuretype nodetype class subtype layer",
}
_KEYS = {
    heading: (key, rank)
    for key, headings in _HEADINGS.items()
    for rank, heading in enumerate(headings.split())
}
_NAMES = {"start": "from", "end": "to", "serial": "objectid"}  # keys that are not headings
PROPERTIES = Columns(
    {_NAMES.get(key, key): "other" for key in _HEADINGS},
    {heading: _NAMES.get(key, key) for heading, (key, _) in _KEYS.items()},
)
_ROLES = {  # the first that fits wins, so a load-break switch is no load
    "fuse": r"fuse|cutout",
    "switch": r"switch|breaker|recloser|sectionali[sz]er|disconnect|\bties?\b|open ?point",
    "generator": r"generat|solar|\bpv\b|photovolt|batter|storage|\bwind\b|\bder\b",
    "transformer": r"transformer|xfmr|regulator|(secondary|distribution) substation",
    "source": r"source|substation|feeder ?head|infeed|slack|swing",
    "load": r"load|customer|consumer|meter|service",
    "bus": r"\bbus|node|junction",
    "other": r"pole|capacitor|light|manhole|arrester|\broads?\b|\bstreets?\b|boundar",
}
_OPEN = {"open", "opened", "o", "no", "normallyopen"}
_CLOSED = {"closed", "close", "c", "nc", "normallyclosed"}
_GONE = {"abandoned", "removed", "retired", "proposed", "planned"}
_OUT = {"outofservice", "inactive"}
_OTHER = _OUT | {"inservice", "active", "existing", "energized", "energised", "installed"}
_NO_VALUE = {"null", "<null>", "none", "n/a", "-"}
_MAY_MATTER = re.compile(r"load|demand|kw|kva|open|closed|stat(us|e)|phas|normal")


class PropertyReader:
    """Reads feature after feature, and keeps what it has to say of them in `remarks`."""

    def __init__(self, options: ImportOptions) -> None:
        self._options = options
        self.mapping = ColumnMapping("geojson", options.columns, PROPERTIES)
        self.headings: set[str] = set()  # of all the features so far
        self.remarks: dict[str, dict[str, None]] = defaultdict(dict)

    def remark(self, what: str, name: str) -> None:
        self.remarks[what][name] = None

    def read(
        self, given: Mapping[str, Any], layer: str, name: str, is_point: bool
    ) -> Properties | None:
        """None for a feature that is not in service. `name` serves where it has no id."""
        self.headings.update(given)
        given, is_rnm = self._with_rnm(self.mapping.renamed_keys(given), layer)
        found = self._by_key(given)
        values = {key: value for key, (_, value) in found.items()}
        own = values.get("bus" if is_point else "line")
        values["id"] = next(
            v for v in (values.get("id"), own, values.pop("serial", None), name) if v is not None
        )
        label = str(values["id"])[:80]
        for key in ("length_m", "load_kw", "weight", "operate_min", "max_kw"):
            if key in values:
                values[key] = self._quantity(key, *found[key])
        types = [str(v) for h, v in given.items() if _KEYS.get(squash(h), "-")[0] == "type" and v]
        role = _role(types) or self._role_of_layer(layer, is_point)
        values.pop("type", None)
        if "source" in values and not _is_flag(values["source"]):  # it often names a survey
            self._unread(found["source"][0])
            del values["source"]
        is_switch = role in ("switch", "fuse") or "switch" in values
        states = dict(found[key] for key in ("open", "state", "status") if key in found)
        if "open" in values and _is_flag(values.pop("open")):
            values["open"] = states.pop(found["open"][0])
        values = {key: value for key, value in values.items() if key not in ("state", "status")}
        words = {squash(str(value)) for value in states.values()}
        if words & _GONE or (words & _OUT and is_point and not is_switch):
            self.remark("left out, as not in service", label)
            return None
        if words & _OUT:
            self.remark("out of service, and taken as open and locked", label)
            values |= {"open": True, "locked": True}
        self._read_states(states, values, must=is_switch or "open" in found)
        values["conductors"] = self._conductors(values.pop("phases", ""))
        return validate(Properties, values | {"role": role, "is_rnm": is_rnm})

    def _with_rnm(self, given: Mapping[str, Any], layer: str) -> tuple[Mapping[str, Any], bool]:
        """The properties with those of RNM-US renamed, and whether they gave the ends."""
        if not (found := rnm_properties(given, layer)):
            return given, False
        taken = {PROPERTIES.find(heading) for heading in given if not is_blank(given[heading])}
        if taken & {"from", "to"}:
            taken |= {"from", "to", "state"}
        if taken & {"open", "closed"}:
            taken.add("state")
        found = {usual: pair for usual, pair in found.items() if usual not in taken}
        used = {heading for heading, _ in found.values()}
        for usual, (heading, _) in found.items():
            told = f"{heading!r} as `{usual}`" if heading else f"layer {layer} as switches"
            self.remark("properties of RNM-US, read as the usual ones", told)
        rest = {heading: value for heading, value in given.items() if heading not in used}
        return rest | {usual: value for usual, (_, value) in found.items()}, "from" in found

    def _role_of_layer(self, layer: str, is_point: bool) -> str:
        """Its last word counts most. Lines take a role only from a name that says no more."""
        if not is_point and not re.fullmatch(r"(switch|fuse|tie|road|street)(e?s)?", squash(layer)):
            return ""
        if role := _role([*re.findall(r"[A-Za-z][a-z]*", layer)[-1:], layer]):
            self.remark("features with no type, known by their layer", f"{layer} ({role})")
        return role

    def _read_states(self, states: dict[str, Any], values: dict[str, Any], must: bool) -> None:
        """A code such as 0 may mean open or closed, so on a switch it is refused."""
        words = {heading: squash(str(value)) for heading, value in states.items()}
        for word in words.values():
            if word in _OPEN | _CLOSED:
                values.setdefault("open", word in _OPEN)
        for heading in (h for h, word in words.items() if word not in _OPEN | _CLOSED | _OTHER):
            if must and not {"open", "closed"} & values.keys():
                cause = f"expected open or closed (got {str(states[heading])[:40]!r})"
                raise InputError(f"{heading}: {cause}; or add a property open, true or false")
            self._unread(heading)

    def _by_key(self, given: Mapping[str, Any]) -> dict[str, tuple[str, Any]]:
        """The heading and value of each key."""
        ranked = []
        for heading, value in given.items():
            if is_blank(value) or (isinstance(value, str) and value.strip().lower() in _NO_VALUE):
                continue
            if known := _KEYS.get(squash(heading)):
                ranked.append((known, heading))
            else:
                self._unread(heading)
        return {key: (heading, given[heading]) for (key, _), heading in sorted(ranked)[::-1]}

    def _unread(self, heading: str) -> None:
        what = "properties not read"
        if _MAY_MATTER.search(squash(heading)):
            what = "warning: properties not read, which may hold a load, a state or phases"
        self.remark(what, repr(heading[:80]))

    def _quantity(self, key: str, heading: str, value: Any) -> Any:
        """In the key's own unit. One whose heading has no unit is read only with a flag."""
        options, squashed = self._options, squash(heading)
        scale = 1.0
        if key in ("length_m", "load_kw"):
            units, unit, flag = METRES, options.length_unit, "--length-unit"
            if key == "load_kw":
                units, unit, flag = KILOWATTS, options.load_unit, "--load-unit"
            unit = max((u for u in units if squashed.endswith(u.lower())), key=len, default=unit)
            if not unit:
                self.remark(f"warning: not read without {flag}, having no unit", repr(heading))
                return None
            scale = factor(unit, units, flag)
        if isinstance(value, str):
            number = read_number(value, options.settings.decimal_mark)
            value = value if number is None else number
        is_number = type(value) in (int, float) and abs(value) < 1e300
        if is_number and not value and key in ("length_m", "max_kw"):  # a GIS's way to say none
            return None
        return value * scale if is_number else value

    def _conductors(self, value: Any) -> str:
        """Digits are passed over: 3 may be a count, the third phase, or a code for two."""
        letters = re.sub(r"phase|[\s,;./+&_-]", "", str(value).lower())
        if letters and not re.fullmatch("[abc]+n?", letters):
            what = "warning: phases not in the letters a, b and c, taken as all that reach there"
            self.remark(what, repr(str(value)[:20]))
            return ""
        return "".join(phase for phase in "abc" if phase in letters)


def _is_flag(value: Any) -> bool:
    try:
        validate(Properties, {"source": value})
    except InputError:
        return False
    return True


def _role(texts: list[str]) -> str:
    for text in texts:
        words = re.sub(r"[\W_]+", " ", text[:200].lower())
        if role := next((r for r, sign in _ROLES.items() if re.search(sign, words)), None):
            return role
    return ""
