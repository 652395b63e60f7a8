"""The headings of RNM-US, the program that made the SMART-DS networks, as the usual ones."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.records import Record, validate
from dispatcher.reading.shapes import squash
from dispatcher.reading.values import Name, Number

_STATES = {"0": "open", "0.0": "open", "1": "closed", "1.0": "closed"}
_DEVICE = re.compile(r"(?i)fuse|switch|breaker|recloser")


class _Plain(Record):
    nodea: Name | None = None
    nodeb: Name | None = None
    code: Name | None = None
    dempkw: Annotated[Number, Field(ge=-limits.QUANTITY, le=limits.QUANTITY)] | None = None


def rnm_properties(given: Mapping[str, Any], layer: str) -> dict[str, tuple[str, Any]]:
    """By usual heading, the feature's own heading and its value. Empty for any other feature.

    `Code` and `Status` are common words, so they count only beside both nodes or a `DemP_kW`.
    """
    headings = {squash(heading): heading for heading in given}
    if not {"nodea", "dempkw"} & headings.keys():
        return {}
    plain = {
        key: _plain(key, given[headings[key]]) for key in _Plain.model_fields if key in headings
    }
    plain = {key: value for key, value in plain.items() if value is not None}
    start, end = (plain.get(key, "").casefold() for key in ("nodea", "nodeb"))
    is_branch = bool(start and end) and start != end
    if not is_branch and "dempkw" not in plain:
        return {}
    usual = {"id": "code", "load_kw": "dempkw"}
    usual |= {"from": "nodea", "to": "nodeb"} if is_branch else {"bus": "code"}
    found = {name: (headings[key], plain[key]) for name, key in usual.items() if key in plain}
    if is_branch and (state := _STATES.get(str(given.get(headings.get("status", ""))).strip())):
        found["state"] = headings["status"], state
    if is_branch and squash(layer).startswith("switchingdevices"):
        named = _DEVICE.search(plain.get("code", ""))
        found["type"] = "", named[0] if named else "switch"
    return found


def _plain(key: str, value: Any) -> Any:
    """None for a value that does not suit its heading, which is then listed as not read."""
    try:
        return getattr(validate(_Plain, {key: value}), key)
    except InputError:
        return None
