"""Judging a GPS fix against where the MER was last seen, and what it was told to do."""

from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer
from dispatcher.state.fleet.placing import at_fix, metres_between, metres_to
from dispatcher.state.fleet.trips import parked_at, yard_m
from dispatcher.state.fleet.verdict import Verdict
from dispatcher.state.model import Fix, MerState, Sighting, State
from dispatcher.times import minutes_between

_HASTE = 2  # times its usual speed that a MER may well drive
_TOP_KMH = 100  # that any MER might, on a good road
_WATCHED_MIN = 5  # an idle MER seen parked this recently is more likely there still than not


def judge_fix(
    district: DistrictIndex, state: State, mer: Mer, unit: MerState, fix: Fix, to: str | None
) -> Verdict:
    last, held = unit.sighting, unit.held_fix
    if last and to is None and _is_frozen(district, unit, last, fix):
        return _frozen(district, mer, unit, last, fix)
    placed = at_fix(district, state, mer, unit, fix, to)
    was_at = unit.station if unit.parked(fix.time) else None
    if last is None:  # `start` is no report, so there is nothing to hold the first fix against
        return _believed(district, unit, placed, fix, was_at)

    too_far = _too_far(district, last.fix, fix, _HASTE * mer.speed_kmh)
    if (
        too_far
        and last.jumped_from
        and metres_to(district, fix, last.jumped_from) <= yard_m(district)
    ):
        return _believed(district, unit, parked_at(unit, last.jumped_from), fix)
    why = _objection(district, mer, unit, placed, last, fix, to)
    if why is None:
        return _believed(district, unit, placed, fix)
    if held and _confirms(district, mer, last.fix, held, fix):
        if held.time > fix.time:
            fix, placed = held, at_fix(district, state, mer, unit, held, to)
        return _believed(district, unit, placed, fix, was_at if too_far else None)
    km, minutes = metres_between(district, last.fix, fix) / 1000, _gap_min(last.fix, fix)
    doubt = (
        f"{mer.id}'s GPS fix moved {km:,.1f} km in {minutes:,.1f} min, {why}. "
        "It is held until the next fix."
    )
    kept = held if held and held.time > fix.time else fix
    return Verdict(unit.but(held_fix=kept), doubt=doubt)


def moved(before: MerState, after: MerState, now: datetime) -> bool:
    """Whether a report changes what a plan starts from, other than along the roadside."""

    def place(unit: MerState) -> tuple[object, ...]:
        arrive = unit.arrive if unit.travelling(now) else None
        return unit.station, arrive, unit.spot is None, (unit.trip and unit.trip.cut_by) or None

    return place(before) != place(after)


def _objection(
    district: DistrictIndex,
    mer: Mer,
    unit: MerState,
    placed: MerState,
    last: Sighting,
    fix: Fix,
    to: str | None,
) -> str | None:
    """Why a fix needs a second to confirm it, if it does."""
    now, gap = fix.time, _gap_min(last.fix, fix)
    if metres_between(district, last.fix, fix) <= _jitter_m(district):
        return None
    if unit.spot is None and not moved(unit, placed, now):  # it is where it should be
        possible = not _too_far(district, last.fix, fix, _top_kmh(mer))
        if possible or last.frozen or unit.parked(now):
            return None
    if _too_far(district, last.fix, fix, _HASTE * mer.speed_kmh):
        return "which is faster than it drives"
    if unit.parked(now) and to is None and (unit.connected(now) or gap <= _WATCHED_MIN):
        return f"though it is parked at {unit.station} with no order to leave"
    if unit.arrive and unit.travelling(now) and placed.arrive and placed.station == unit.station:
        lost = minutes_between(unit.arrive, placed.arrive)
        if lost > gap + district.settings.eta_tolerance_min or (placed.trip and placed.trip.cut_by):
            return f"and off its way to {unit.station}"
    return None


def _confirms(district: DistrictIndex, mer: Mer, last: Fix, held: Fix, fix: Fix) -> bool:
    """Two fixes agree if a MER could drive between them, and the later has not come back."""
    first, second = sorted((held, fix), key=lambda one: one.time)
    onward = metres_between(district, first, second) < metres_between(district, last, second)
    return first.time < second.time and onward and not _too_far(district, held, fix, _top_kmh(mer))


def _believed(
    district: DistrictIndex, before: MerState, unit: MerState, fix: Fix, was_at: str | None = None
) -> Verdict:
    last, held, news = before.sighting, before.held_fix, moved(before, unit, fix.time)
    since = last.since if last and _same_place(last.fix, fix) else fix.time
    sighting = Sighting(fix=fix, since=since, jumped_from=was_at if news else None)
    if unit.spot and (last is None or metres_between(district, last.fix, fix) > yard_m(district)):
        news = True
    held = held if held and held.time > fix.time else None
    return Verdict(unit.but(fix=fix, sighting=sighting, held_fix=held), believed=True, news=news)


def _is_frozen(district: DistrictIndex, unit: MerState, last: Sighting, fix: Fix) -> bool:
    """Whether the coordinates from before a `go` are repeated, digit for digit, after it.

    A live receiver jitters. A fix at a station's own point is another matter: senders round to
    that, so it says that the MER is still there.
    """
    sent_since = unit.command and unit.departed and last.since <= unit.departed < fix.time
    if not ((sent_since or last.frozen) and _same_place(last.fix, fix)):
        return False
    return district.road_map.station_at((fix.lat, fix.lon), district.settings.at_station_m) is None


def _frozen(district: DistrictIndex, mer: Mer, unit: MerState, last: Sighting, fix: Fix) -> Verdict:
    """The MER is assumed to follow its command, as it would be with no receiver at all."""
    waited = minutes_between(unit.departed or fix.time, fix.time) - mer.disconnect_min
    if last.frozen or waited <= district.settings.eta_tolerance_min:
        return Verdict(unit.but(fix=None, held_fix=None))
    doubt = (
        f"{mer.id}'s GPS fix has not changed by a digit since it was sent to {unit.station}. Its "
        "receiver is taken to be stuck. Ask the crew, and send its position if it has not left."
    )
    return Verdict(unit.but(fix=None, held_fix=None, sighting=last.but(frozen=True)), doubt=doubt)


def _too_far(district: DistrictIndex, one: Fix, other: Fix, kmh: float) -> bool:
    reach_m = kmh / 0.06 * _gap_min(one, other) + _jitter_m(district)
    return metres_between(district, one, other) > reach_m


def _top_kmh(mer: Mer) -> float:
    return max(_HASTE * mer.speed_kmh, _TOP_KMH)


def _jitter_m(district: DistrictIndex) -> float:
    return 2 * district.settings.at_station_m


def _gap_min(one: Fix, other: Fix) -> float:
    return abs(minutes_between(one.time, other.time))


def _same_place(one: Fix, other: Fix) -> bool:
    return (one.lat, one.lon) == (other.lat, other.lon)
