"""What outage-management systems call their columns."""

import re
from typing import Any, Literal

from dispatcher.reading.shapes import squash
from dispatcher.reading.zones import split_label

# `time` says no more than that. `reported` and `closed` stand in where there is nothing better.
# An `aside` is a time that says nothing of when the power went off or comes back.
Role = Literal["time", "off", "reported", "eta", "restored", "closed", "duration", "aside"]
# Estimates, the best first. Beside an ETR, an ETA is the crew's own; a `Crew ETA` always is.
REVISED, PLAIN, ETA, CREWS, INITIAL, ARRIVAL = range(6)


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WHEN = _set("date day time datetime timestamp stamp dt dts dttm tm ts")
_OUTAGE = _set("outage fault interruption failure")
_FILLERS = _WHEN | _OUTAGE | _set("of the at to local utc gmt event incident power service supply")
_ESTIMATES = _set("etr ert etor eta")
_EXPECTED = _ESTIMATES | _set(
    "est estim estimate estimated expected projected predicted forecast promised target"
)
_REVISED = _set("updated revised latest current new last")
_INITIAL = _set("initial original first previous")
_CREWS = _set("crew field")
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
_UPDATES = _set("updated update modified changed edited")
_DURATIONS = _set("duration elapsed")
_UNITS = _set("hours hour hrs hr minutes minute mins min")
_WHOLLY = _set("last final full fully")
_KNOWN = _FILLERS | _EXPECTED | _OFF | _BACK | _CLOSED | _REPORTED | _ASIDES | {"actual"}
_NOT_TIMES = _set("type status source by flag count code zone")

_TICKET = re.compile(
    r"(outage|trouble)?(ticket|outage|incident|event|job|case|order|workorder|ref|reference)"
    r"(id|no|nr|num|number|ref)?|id"
)
_STEP = re.compile(r"(restoration|restore)?(step|stage)(id|no|nr|num|number)?")


def words_of(heading: Any) -> set[str]:
    """`OutageStart_DT` has outage, start and dt. A zone, or a format such as hh:mm, is left out."""
    if not isinstance(heading, str):
        return set()
    text = split_label(heading[:200])[0]
    text = re.sub(r"(?i)\b(?:yy(?:yy)?|mm|dd|hh)(?:[-/:. ]?(?:yy|mm|dd|hh|ss))+", "", text)
    text = re.sub(r"(?i)\b(de|re|en)[- ](?=energ|route)", r"\1", text)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    return {part for word in words for part in _parts(word)}


def _parts(word: str) -> list[str]:
    """`timeoff` is time and off, however it was capitalised."""
    if word in _KNOWN or len(word) > 40:
        return [word]
    for cut in range(len(word) - 2, 2, -1):
        if word[:cut] in _KNOWN and _KNOWN.issuperset(rest := _parts(word[cut:])):
            return [word[:cut], *rest]
    return [word]


def role_of(heading: Any) -> Role | None:
    words = words_of(heading)
    core = words - _FILLERS - {"actual"}
    if not core:
        return ("off" if words & _OUTAGE else "time") if words & _WHEN else None
    if core & _DURATIONS or (core & _UNITS and core <= _UNITS | _OFF | _BACK | _EXPECTED):
        return "duration"
    if core & _EXPECTED and core <= _EXPECTED | _BACK | _CLOSED | _REVISED | _INITIAL | _CREWS:
        return "aside" if _stamps_an_estimate(heading) else "eta"
    if _may_say_estimated(heading):
        return None
    if core & _BACK - {"on", "in"} and core - _BACK in ({"first"}, {"partial"}):
        return "aside"
    if core & _ASIDES:
        known = _ASIDES | _EXPECTED | _BACK | {"last", "record", "row", "status"}
        timed = words & (_WHEN | _EXPECTED) or core - {"crew", "site", "route", "status"}
        return "aside" if core <= known and timed else None
    roles: dict[Role, frozenset[str]] = {
        "restored": _BACK | _WHOLLY if core & _BACK else _BACK,
        "off": _OFF,
        "reported": _REPORTED,
        "closed": _CLOSED | _BACK,
    }
    core = core - {"on"} if core - _BACK else core  # as in Created On
    return next((role for role, known in roles.items() if core <= known), None)


def _stamps_an_estimate(heading: str) -> bool:
    """`ETR Updated` says when it was changed, and `Updated ETR` to what."""
    return bool(re.search(r"(etr|ert|etor|eta|estimate)(last)?(updated|revised)", squash(heading)))


def _may_say_estimated(heading: str) -> bool:
    """In `Restoration (EST)`, the last word may be a zone or not."""
    words = words_of(heading)
    is_settled = words & {"restored", "actual", "on"} or not words & (_BACK | _CLOSED)
    return split_label(heading)[1] == "EST" and not is_settled


def estimate_rank(heading: Any) -> int:
    words = words_of(heading)
    if words & _CREWS:
        return ARRIVAL if "eta" in words else CREWS
    if words & _INITIAL:
        return INITIAL
    return (
        ETA if "eta" in words and not words & _REVISED else REVISED if words & _REVISED else PLAIN
    )


def is_of_time(cell: Any) -> bool:
    """Whether it has only such words as head a time."""
    return bool(words := words_of(cell)) and words <= _KNOWN


def needs_a_subject(heading: Any) -> bool:
    """`Date` or `Actual` does not say of what."""
    words = words_of(heading)
    return bool(words) and words <= _WHEN | {"actual", "estimated"}


def may_name_a_span(heading: Any) -> bool:
    """`Repair Time` and `Time to Restore` may be how long it takes."""
    words = words_of(heading)
    return "time" in words and bool(words & {"repair", "to"}) and "of" not in words


def names_a_date(heading: Any) -> bool:
    words = words_of(heading)
    return bool(words & {"date", "day", "dt"}) and not words & {"time", "tm"}


def names_a_time(heading: Any) -> bool:
    words = words_of(heading)
    return bool(words & (_WHEN - {"day"} | _ESTIMATES)) and not words & _NOT_TIMES


def is_ticket(heading: Any) -> bool:
    return isinstance(heading, str) and bool(_TICKET.fullmatch(squash(heading)))


def is_step(heading: Any) -> bool:
    return isinstance(heading, str) and bool(_STEP.fullmatch(squash(heading)))


def is_update(heading: Any) -> bool:
    words = words_of(heading)
    return bool(words & _UPDATES) and not words & _EXPECTED
