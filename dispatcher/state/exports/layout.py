"""Whether a table has a row for each event or for each outage, and an export's columns."""

import re
from collections import defaultdict
from typing import Any

from dispatcher.reading.clocks import looks_like_a_time, means_no_time
from dispatcher.reading.columns import Columns, column_keys
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.names import Links
from dispatcher.reading.shapes import squash
from dispatcher.reading.values import read_flag
from dispatcher.state.exports import statuses, words
from dispatcher.state.exports.columns import PLAIN_TYPES, TIMES
from dispatcher.state.exports.header import Header, Layout
from dispatcher.state.exports.logs import log_layout, means_trips
from dispatcher.state.exports.tidying import is_half_of_day

_Roles = dict[str, list[int]]


def layout_of(header: Header, lines: Links, conventions: Conventions, takes_trips: bool) -> Layout:
    has_trips = takes_trips and means_trips(header, lines)
    if _is_a_log(header):
        return log_layout(header, lines, conventions, has_trips)
    flags, status = _flags(header), _statuses(header)
    roles = _roles(header, set(flags.values()))
    by_outage = _is_by_outage(header, roles, "is restored" in flags, bool(status))
    if "type" in header.fields and not (by_outage or header.types or status):
        return log_layout(header, lines, conventions)
    if has_trips and not by_outage:
        return log_layout(header, lines, conventions, has_trips)
    if by_outage:
        typed = [] if header.typed is None else [header.typed]
        header.keys |= dict(zip(status or typed, statuses.STATUSES, strict=False))
        header.keys |= {at: key for key, at in flags.items()}
    else:
        found = status if header.typed is None else [header.typed, *status]
        header.keys |= dict(zip(found, ("type", "status"), strict=False))
    _take_times(header, roles, by_outage)
    _take_details(header, roles, by_outage)
    header.take_line(lines)
    _refuse_unread_times(header)
    return header.layout(by_outage)


def _is_a_log(header: Header) -> bool:
    """With nothing but faults it is an export only if it has `Time Off` in place of `time`."""
    kinds = header.types & PLAIN_TYPES
    if kinds != {"fault"} or "time" in header.fields:
        return bool(kinds)
    starts = (at for at, h in enumerate(header.headings) if words.role_of(h) in ("off", "reported"))
    return not any(looks_like_a_time(cell) for at in starts for cell in header.cells(at))


def _flags(header: Header) -> dict[str, int]:
    """By key, the columns of yes and no. `Restored` wins over `Closed`."""
    found: dict[str, int] = {}
    for at in sorted(header.free(), key=lambda at: words.role_of(header.headings[at]) == "closed"):
        heading, cells = header.headings[at], header.cells(at)
        key = statuses.flag_named(heading)
        if key and cells and all(map(statuses.is_flag, cells)):
            found.setdefault(key, at)
    return found


def _statuses(header: Header) -> list[int]:
    """By their cells, since `State` may hold CO."""
    found = [at for at, heading in enumerate(header.headings) if statuses.is_status(heading)]
    known = [at for at in found if any(map(statuses.standing_of, set(header.cells(at))))]
    return known or [at for at in found if squash(header.headings[at]) != "state"][:1]


def _roles(header: Header, flags: set[int]) -> _Roles:
    roles: _Roles = defaultdict(list)
    for at, heading in enumerate(header.headings):
        role = words.role_of(heading)
        if not role or at in flags or header.fields[at] not in (None, "start", "closed", *TIMES):
            continue
        if role == "aside" and not any(map(looks_like_a_time, header.cells(at))):
            header.asides |= {at} if words.names_a_time(heading) else set()
        elif role == "duration" or _may_be_times(header, at):
            roles[role].append(at)
    for main, stand_in in (("off", "reported"), ("restored", "closed")):
        timed = main == "off" and not all(map(header.is_date, roles["time"]))
        roles["aside" if roles[main] or timed else main] += roles.pop(stand_in, [])
    return roles


def _may_be_times(header: Header, at: int) -> bool:
    """`Resolution` may hold a sentence, `Out` a count of customers, and `ETR` yes or no."""
    cells = [cell for cell in header.cells(at) if not means_no_time(cell)]
    if cells and all(map(statuses.is_flag, cells)):
        return False
    if not cells or words.names_a_time(header.headings[at]):
        return True
    return any(looks_like_a_time(c) or re.search(r"\d{3}|\d[:.]\d\d", str(c)) for c in cells)


def _is_by_outage(header: Header, roles: _Roles, flagged: bool, has_status: bool) -> bool:
    if roles["off"] or flagged:
        return True
    if roles["restored"]:
        return "back" not in map(statuses.standing_of, header.types)
    # With `line` for a heading, it may be a log that has lost its types.
    return not has_status and not {"type", "line"} & set(header.fields) and bool(roles["eta"])


def _take_times(header: Header, roles: _Roles, by_outage: bool) -> None:
    plain, off = roles["time"], roles["off"]
    if len(off) == len(plain) == 1 and header.is_date(plain[0]) != header.is_date(off[0]):
        off = off + plain
    if not off:  # `time` wins over `timestamp`
        proper = [at for at in plain if squash(header.headings[at]) == "time"]
        off = proper + list(filter(header.is_date, plain)) if proper else plain
    header.take_time("time", off)
    _take_estimates(header, roles["eta"])
    header.take_time("restored", roles["restored"])
    header.asides |= {*plain, *roles["aside"], *roles["eta"]}
    for at in roles["duration"]:
        if by_outage and not roles["restored"] and header.cells(at):
            header.stop(at)
        else:
            header.asides.add(at)


def _take_estimates(header: Header, found: list[int]) -> None:
    """The best of them. Where a revised estimate is empty, the one before it stands."""
    ranked: dict[int, list[int]] = defaultdict(list)
    for at in found:
        ranked[words.estimate_rank(header.headings[at])].append(at)
    ranks = sorted(rank for rank in ranked if rank != words.ARRIVAL)
    keys = ("eta", "older eta") if words.REVISED in ranks else ("eta",)
    for key, rank in zip(keys, ranks, strict=False):
        header.take_time(key, ranked[rank])


def _take_details(header: Header, roles: _Roles, by_outage: bool) -> None:
    """A crew or a place may stand beside an outage, but a fault has no such field."""
    for at in header.free():
        if (field := header.fields[at]) in ("eta_min", "note"):
            header.keys[at] = str(field)
    free = [at for at in header.free() if at != header.typed]
    if tickets := [at for at in free if words.is_ticket(header.headings[at])]:
        header.keys[max(tickets, key=lambda at: len(set(map(str, header.cells(at)))))] = "id"
    if by_outage and tickets:
        steps = [at for at in free if words.is_step(header.headings[at])]
        updates = [at for at in roles["aside"] if words.is_update(header.headings[at])]
        header.keys |= dict.fromkeys(steps[:1], "stage")
        if len(updates) == 1 or (len(updates) == 2 and sum(map(header.is_date, updates)) == 1):
            header.take_time("updated", updates)
    left = [header.headings[at] for at in header.free()]
    column_keys(left, Columns({"": "time"}), header.place)  # refuses a column of zones


def _refuse_unread_times(header: Header) -> None:
    for at in header.free():
        cells = [cell for cell in header.cells(at) if not means_no_time(cell)]
        timed = sum(looks_like_a_time(cell) or is_half_of_day(cell) for cell in cells)
        is_named = words.names_a_time(header.headings[at]) and any(map(_has_figures, cells))
        if cells and (is_named or 2 * timed >= len(cells)):
            header.stop(at)


def _has_figures(cell: Any) -> bool:
    """With none, as under `showEta` or `ETR Confidence`, a column holds no times."""
    return read_flag(cell) is None and bool(re.search(r"\d", str(cell)))
