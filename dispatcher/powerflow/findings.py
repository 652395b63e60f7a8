"""What `dispatcher check` says of a district's network model."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice

from dispatcher.district.flows import EXCUSED, EngineFailure
from dispatcher.district.index import DistrictIndex
from dispatcher.district.review import Remark
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.switching.survey import Reach, Survey
from dispatcher.horizon.switching.verdicts import Verdict, worst_of
from dispatcher.powerflow.process import engine_for

_STATIONS_S = 60
_ALLOWED = "see that the model is right, since orders may leave it that far out"
_UNTIL_THEN = "until then, switching is only proposed"


def review_model(district: DistrictIndex) -> Iterator[Remark]:
    engine = engine_for(district)
    if engine is None:
        if district.file.model:
            found = "`model` is not used while switching is off"
            yield Remark("warning", "model", found, "set `settings.switching` to true")
        elif district.settings.switching:
            yield Remark("ok", "model", "there is no `model`, so no voltage or current is checked")
        return
    try:
        yield from _surveyed(district, Survey(district, engine, datetime.now(UTC)))
    except EngineFailure as error:
        mend = f"mend that, or import the model again; {_UNTIL_THEN}"
        yield Remark("failed", "model", str(error), mend)


def _surveyed(district: DistrictIndex, survey: Survey) -> Iterator[Remark]:
    normal, ties = survey.normal(), survey.ties()
    deadline, stations, untried = Deadline(_STATIONS_S), list[Reach](), survey.stations()
    while not deadline.passed and (one := list(islice(untried, 1))):
        stations += one
    useful = sum(any(reach.kw for reach in ways) for ways in ties)
    found = (
        f"{district.file.model} matches the district. Load can be picked up by {useful} of "
        f"{len(ties)} ties, and from {sum(bool(reach.kw) for reach in stations)} of the "
        f"{len(stations)} stations tried{f' in {_STATIONS_S} s' * deadline.passed}"
    )
    yield Remark("ok", "model", found)
    if normal.cause or normal.doubt:
        found = f"in the normal state, {normal.doubt or normal.detail}"
        yield Remark("warning", "model", found, f"mend the model; {_UNTIL_THEN}")
    elif (figures := _figures(normal)) and EXCUSED in figures:
        found = "in the normal state, with customers' generation on or off, a limit is broken: "
        yield Remark("warning", "model", found + figures.replace(EXCUSED, ""), _ALLOWED)
    elif figures:
        yield Remark("ok", "model", f"in the normal state: {figures}")
    for reach in (*(reach for ways in ties for reach in ways), *stations):
        yield _remark(reach)


def _remark(reach: Reach) -> Remark:
    if reach.verdict is None or not reach.kw:
        found = f"{reach.place}: nothing ({reach.limit or 'there is no load'})"
        return Remark("warning", "carries", found, "do not count on it in a storm")
    found = f"{reach.place}: {reach.kw:,.0f} of {reach.of_kw:,.0f} kW"
    found += f"; {figures}" if (figures := _figures(reach.verdict)) else ""
    return Remark("ok", "carries", found + f" (no more: {reach.limit})" * bool(reach.limit))


def _figures(verdict: Verdict) -> str:
    return worst_of([verdict]).in_words
