"""The columns of a table of events, and those that an export of outages adds."""

from dataclasses import replace
from typing import Any

from dispatcher.reading.columns import Columns
from dispatcher.reading.shapes import Kind, squash
from dispatcher.state.events import MODELS
from dispatcher.state.exports import words
from dispatcher.state.exports.devices import is_device
from dispatcher.state.exports.statuses import FLAGS, STATUSES, is_status

_OLD = {"event": "type", "event type": "type", "timestamp": "time", "date time": "time"}
# Other programs use these keys and three types as words of their own, in tables that a released
# version read. So they play no part in recognising a table, and count only where clearly meant.
_GUARDED_KEYS = ("cut_clear", "ready", "planned", "there")
PLAIN_TYPES = MODELS.keys() - {"tripped", "release", "sos"}
# The fields that the first release read. Every other field is `newer`, so add none here.
_FIRST = (
    "type time id by note eta eta_min line open bus available load_kw weight crew active road "
    "closed factor mer station to departed lat lon energy_kwh in_service start speed_kmh "
    "travel_kwh_per_h disconnect_min connect_min power_kw capacity_kwh reserve_kwh charge_kw "
    "efficiency kind drives_on_store until until_min mode proposal seq reason state"
)
EVENT_COLUMNS = Columns.of(
    *MODELS.values(), aliases=_OLD, guarded=_GUARDED_KEYS, first=_FIRST.split()
)
FIRST_COLUMNS = replace(EVENT_COLUMNS, kinds={k: EVENT_COLUMNS.kinds[k] for k in _FIRST.split()})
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

    def meaning_of(self, heading: Any) -> object:
        """A date and its time of day are two things. `fit` alone reads `estimate_issued`."""
        if squash(str(heading)) == "estimateissued":
            return "estimate_issued"
        key = "updated" if words.is_update(heading) and words.role_of(heading) == "aside" else None
        key = key or self.find(heading) or self.find_guarded(heading)
        return key and (key, words.names_a_date(heading))


COLUMNS = _AnyColumns({**EVENT_COLUMNS.kinds, **_KINDS}, _OLD, guarded=_GUARDED_KEYS)
