"""What outage-management systems call their columns, and the states of an outage."""

import re
from typing import Any, Literal

from dispatcher.reading.shapes import squash

# `time` says no more than that. `reported` and `closed` stand in where there is nothing better.
# An `aside` is a time that says nothing of when the power went off or comes back.
Role = Literal["time", "off", "reported", "eta", "restored", "closed", "duration", "aside"]
Standing = Literal["out", "back", "cancelled"]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WHEN = _set("date day time datetime timestamp stamp dt dts dttm tm ts")
_OUTAGE = _set("outage fault interruption failure")
_FILLERS = _WHEN | _OUTAGE | _set("of the at to local utc gmt event incident power service supply")
_ESTIMATES = _set("etr ert etor eta")
_EXPECTED = _ESTIMATES | _set("est estim estimate estimated expected projected predicted forecast")
_OFF = _set(
    "off out start started starts begin began begun down occurred occurrence trip tripped lost "
    "loss interrupted onset since deenergized deenergised"
)
_BACK = _set(
    "restored restoration restore rest on in up back end ended repaired repair rep fixed "
    "reenergized reenergised energized energised resolved resolution cleared finish finished return"
)
_CLOSED = _set("closed close complete completed completion")
_REPORTED = _set("reported report opened created creation first call called detected received")
_ASIDES = _set(
    "updated update modified changed edited logged entered exported refreshed printed dispatched "
    "dispatch assigned acknowledged arrived arrival enroute route onsite site crew initial original"
)
_DURATIONS = _set("duration elapsed")
_NOT_TIMES = _set("type status source by flag count code zone")

DEVICES = (  # the first group that a table has names its lines
    _set("line lineid linename"),
    _set(
        "device deviceid devicename deviceno devicenumber outagedevice protectivedevice "
        "operateddevice interruptingdevice equipment equipmentid equipmentname asset assetid "
        "element elementname facility facilityid section sectionid linesection span segment "
        "switch switchid branch"
    ),
    _set("feeder feederid feedername circuit circuitid circuitname"),
)
_TICKET = re.compile(
    r"(outage|trouble)?(ticket|outage|incident|event|job|case|order|workorder|ref|reference)"
    r"(id|no|nr|num|number|ref)?|id"
)
_STATUS = re.compile(r"(outage|ticket|incident|event|job|current)?(status|state)")
_STANDINGS: dict[Standing, re.Pattern[str]] = {
    "cancelled": re.compile(
        r"cancel\w*|void(ed)?|deleted|discarded|duplicate|merged|falsealarm|nooutage|nonoutage"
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


def words_of(heading: Any) -> set[str]:
    """`OutageStart_DT` has outage, start and dt. A format such as (hh:mm) is left out."""
    if not isinstance(heading, str):
        return set()
    text = re.sub(r"(?i)\b(?:yy(?:yy)?|mm|dd|hh)(?:[-/:. ]?(?:yy|mm|dd|hh|ss))+", "", heading[:200])
    text = re.sub(r"(?i)\b(de|re|en)[- ](?=energ|route)", r"\1", text)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    return {part for word in words for part in _parts(word)}


def _parts(word: str) -> list[str]:
    """`timeoff` is time and off, however it was capitalised."""
    known = _FILLERS | _EXPECTED | _OFF | _BACK | _CLOSED | _REPORTED | _ASIDES | {"actual"}
    if word in known or len(word) > 40:
        return [word]
    for cut in range(len(word) - 2, 2, -1):
        if word[:cut] in known and known.issuperset(rest := _parts(word[cut:])):
            return [word[:cut], *rest]
    return [word]


def role_of(heading: Any) -> Role | None:
    words = words_of(heading)
    core = words - _FILLERS - {"actual"}
    if not core:
        return ("off" if words & _OUTAGE else "time") if words & _WHEN else None
    if core & _DURATIONS:
        return "duration"
    if core & _ASIDES:
        known = _ASIDES | _EXPECTED | _BACK | {"last", "record", "row", "status"}
        timed = words & (_WHEN | _EXPECTED) or core - {"crew", "site", "route", "status"}
        return "aside" if core <= known and timed else None
    if core & _EXPECTED:
        return "eta" if core <= _EXPECTED | _BACK | _CLOSED | {"current", "latest"} else None
    roles: dict[Role, frozenset[str]] = {
        "restored": _BACK,
        "off": _OFF,
        "reported": _REPORTED,
        "closed": _CLOSED | _BACK,
    }
    core = core - {"on"} if core - _BACK else core  # as in Created On
    return next((role for role, known in roles.items() if core <= known), None)


def names_a_date(heading: Any) -> bool:
    words = words_of(heading)
    return bool(words & {"date", "day", "dt"}) and not words & {"time", "tm"}


def names_a_time(heading: Any) -> bool:
    words = words_of(heading)
    return bool(words & (_WHEN - {"day"} | _ESTIMATES)) and not words & _NOT_TIMES


def is_ticket(heading: Any) -> bool:
    return isinstance(heading, str) and bool(_TICKET.fullmatch(squash(heading)))


def is_status(heading: Any) -> bool:
    return isinstance(heading, str) and bool(_STATUS.fullmatch(squash(heading)))


def standing_of(cell: Any) -> Standing | None:
    word = squash(str(cell))
    return next((name for name, words in _STANDINGS.items() if words.fullmatch(word)), None)
