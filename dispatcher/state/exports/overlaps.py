"""A log whose faults carry their own restorations: one must not end another that is still out."""

from collections import defaultdict
from datetime import datetime

from dispatcher.state.events import Event, Fault, Repair
from dispatcher.state.exports.histories import Remark

_Entry = tuple[str, Event]


def without_early_repairs(events: list[_Entry], remark: Remark) -> list[_Entry]:
    """A repair that has the place of a fault came from that fault's row."""
    faults = {place: event for place, event in events if isinstance(event, Fault)}
    ends = {p: event.time for p, event in events if isinstance(event, Repair) and p in faults}
    by_line = defaultdict(list)
    for place, fault in faults.items():
        by_line[fault.line].append((fault, ends.get(place)))
    early = {
        place
        for place, end in ends.items()
        if any(_outlasts(*other, faults[place], end) for other in by_line[faults[place].line])
    }
    for place in filter(early.__contains__, ends):
        remark("restored while another fault of its line is not, so the line stays out", place)
    return [(p, event) for p, event in events if p not in early or isinstance(event, Fault)]


def _outlasts(other: Fault, other_end: datetime | None, fault: Fault, end: datetime) -> bool:
    """An earlier fault with no end is one that `fault` revises, unless their ids differ."""
    if other.time >= end:
        return False
    if other_end:
        return other_end > end
    return other.time >= fault.time or other.id != fault.id
