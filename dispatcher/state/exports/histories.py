"""Rows that share a ticket, a line and a start: steps of a restoration, or a ticket's history."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime

from dispatcher.state.exports.spells import OutageRow

Remark = Callable[[str, str], None]  # takes what is to be said, and of which place


@dataclass(frozen=True)
class Version:
    row: OutageRow
    step: str | None = None
    updated: datetime | None = None
    merged: bool = False


def distinct(versions: Iterable[Version], remark: Remark) -> list[OutageRow]:
    """A row for each outage. One that is merged into another is left out, as if it had vanished."""
    tickets: dict[object, dict[str | None, list[Version]]] = defaultdict(lambda: defaultdict(list))
    for number, version in enumerate(versions):
        row = version.row
        key = (row.ticket, row.line, row.off) if row.ticket else number
        tickets[key][version.step].append(version)
    outages = []
    for steps in tickets.values():
        histories = [_latest(history) for history in steps.values()]
        for history in histories:
            if len({_is_open(version) for version in history}) > 1:
                place = next(filter(_is_open, history)).row.place
                remark(
                    "still open, though another row of its ticket is not, so it stays out", place
                )
        outages += _outage([version for history in histories for version in history])
    return outages


def _is_open(version: Version) -> bool:
    return not (version.row.restored or version.row.cancelled or version.merged)


def _latest(history: list[Version]) -> list[Version]:
    """Those that nothing is known to have replaced."""
    last = max((version.updated for version in history if version.updated), default=None)
    return [version for version in history if version.updated in (None, last)]


def _outage(versions: list[Version]) -> list[OutageRow]:
    if out := list(filter(_is_open, versions)):
        etas = {version.step: version.row.eta for version in out}.values()  # each step's last
        return [replace(out[-1].row, eta=max(filter(None, etas), default=None))]
    if any(version.merged for version in versions):
        return []
    rows = [version.row for version in versions]
    rows = [row for row in rows if not row.cancelled] or rows
    return [replace(rows[-1], restored=max((r.restored for r in rows if r.restored), default=None))]
