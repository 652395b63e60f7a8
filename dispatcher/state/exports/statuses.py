"""How an outage stands, by the words and flags of its row."""

import re
from collections.abc import Mapping
from typing import Any, Literal

from dispatcher.reading.shapes import squash

# A `merged` ticket is over, but its outage may go on under another.
Standing = Literal["out", "back", "cancelled", "merged"]
STATUSES = ("status", "other status")
FLAGS: dict[str, tuple[Standing, Standing | None]] = {  # what yes and no mean
    "is restored": ("back", "out"),
    "is active": ("out", "back"),
    "is cancelled": ("cancelled", None),
    "is merged": ("merged", None),
}
_YES, _NO = {"yes", "y", "true", "t", "1", "x"}, {"no", "n", "false", "f", "0"}
_HEADING = re.compile(
    r"(outage|ticket|incident|event|job|current|restoration|restore|power)?(status|state)"
    r"(desc|description|name)?"
)
_PAPERWORK = re.compile(
    r"(pending|awaiting)(verification|confirmation|review|closure|paperwork)|verified|confirmed"
)
_STANDINGS: dict[Standing, re.Pattern[str]] = {
    "merged": re.compile(r"(merged|duplicate|combined|grouped)\w*|dup"),
    "cancelled": re.compile(
        r"cancel(l?ed(?!\w*(dup|merge))\w*)?|void(ed)?|deleted|discarded|falsealarm|non?outage"
    ),
    "back": re.compile(
        r"(power|service|supply|outage|fully)?(restored?|restoration|back(on)?|on|repair(ed)?"
        r"|closed|completed?|resolved|cleared|fixed|ended|(re)?energi[sz]ed)|inservice"
    ),
    "out": re.compile(
        r"(power|new|unplanned|forced|sustained|confirmed|active)?(outage|out|off|fault(ed)?)"
        r"|open|new|active|ongoing|current|down|trip(ped)?|lockout|interrupt(ed|ion)|outofservice"
        r"|deenergi[sz]ed|reported|confirmed|verified|predicted|pending\w*|awaiting\w*|inprogress"
        r"|(crew)?((un)?assigned|dispatched|enroute|onsite|arrived|working)|assessing|reopened"
        r"|investigating|partial\w*|notrestored|repairing|updated?|etrupdated?"
    ),
}


def is_status(heading: Any) -> bool:
    return isinstance(heading, str) and bool(_HEADING.fullmatch(squash(heading)))


def is_flag(cell: Any) -> bool:
    return squash(str(cell)) in _YES | _NO


def flag_named(heading: Any) -> str | None:
    """The key of a column of yes and no, such as `Active` or `Is Cancelled`."""
    word = re.sub("^is|(flag|yn)$", "", squash(str(heading)))
    if word in ("active", "open"):
        return "is active"
    keys = {"back": "is restored", "cancelled": "is cancelled", "merged": "is merged"}
    return keys.get(_standing_of_word(word) or "")


def standing_of(cell: Any) -> Standing | None:
    """Of one word, or of several, as in `Closed - No Outage`."""
    if whole := _standing_of_word(squash(str(cell))):
        return whole
    parts = filter(None, map(squash, re.split(r"[-–/:;,(]", str(cell)[:200])))
    said = {_standing_of_word(part) for part in parts if not _PAPERWORK.fullmatch(part)}
    doubts: tuple[Standing | None, ...] = ("merged", "out", None, "cancelled", "back")
    return next((standing for standing in doubts if standing in said), None)


def standings_in(row: Mapping[str, Any]) -> set[Standing]:
    """All that a row says. `Outage` or `Fault` may say what it is, and so yields to the rest."""
    statuses = [row[key] for key in STATUSES if key in row]
    said = {standing_of(status) for status in statuses if not _is_a_kind(status)}
    said |= {FLAGS[key][squash(str(row[key])) in _NO] for key in FLAGS if key in row}
    return {standing for standing in said if standing}


def _standing_of_word(word: str) -> Standing | None:
    return next((name for name, words in _STANDINGS.items() if words.fullmatch(word)), None)


def _is_a_kind(status: Any) -> bool:
    kinds = ("outage", "fault", "interruption", "trip", "lockout")
    return standing_of(status) == "out" and squash(str(status)).endswith(kinds)
