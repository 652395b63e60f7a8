"""The columns of a table of events, and those that an export of outages adds."""

from typing import Any

from dispatcher.reading.columns import Columns
from dispatcher.reading.shapes import Kind
from dispatcher.state.events import MODELS
from dispatcher.state.exports import words
from dispatcher.state.exports.devices import is_device
from dispatcher.state.exports.statuses import FLAGS, STATUSES, is_status

_OLD = {"event": "type", "event type": "type", "timestamp": "time", "date time": "time"}
# Other programs use these keys and two types as words of their own, in tables that a released
# version read. So they play no part in recognising a table, and count only where clearly meant.
_GUARDED_KEYS = ("cut_clear", "ready", "planned", "there")
PLAIN_TYPES = MODELS.keys() - {"tripped", "release"}
EVENT_COLUMNS = Columns.of(*MODELS.values(), aliases=_OLD, guarded=_GUARDED_KEYS)
ESTIMATES = ("eta", "older eta")
TIMES = ("time", *ESTIMATES, "restored", "updated")  # each may have a date, such as `eta date`
_KINDS: dict[str, Kind] = {key: "time" for time in TIMES for key in (time, f"{time} date")}
_KINDS |= dict.fromkeys((*STATUSES, *FLAGS, "stage"), "other")


class _AnyColumns(Columns):
    """Knows the headings of both kinds of table, so as to find a header or a sheet."""

    def find(self, heading: Any) -> str | None:
        if not isinstance(heading, str):
            return None
        if key := EVENT_COLUMNS.find(heading):
            return key
        if is_device(heading):
            return "line"
        if words.is_ticket(heading) or is_status(heading):
            return "id" if words.is_ticket(heading) else "status"
        role = words.role_of(heading)
        return role if role not in ("aside", "duration") else None


COLUMNS = _AnyColumns({**EVENT_COLUMNS.kinds, **_KINDS}, _OLD, guarded=_GUARDED_KEYS)
