"""What `dispatcher check` says of a district's network model."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain

from dispatcher.district.flows import EngineFailure
from dispatcher.district.index import DistrictIndex
from dispatcher.district.review import Remark
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.switching.survey import Reach, Survey
from dispatcher.powerflow.process import engine_for

_SURVEY_S = 60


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
        survey, deadline = Survey(district, engine, datetime.now(UTC)), Deadline(_SURVEY_S)
        yield Remark("ok", "model", f"{district.file.model} matches the district, and solves")
        for reach in chain(survey.ties(), survey.stations()):
            yield Remark("ok", "carries", _in_words(reach))
            if deadline.passed:
                yield Remark("ok", "carries", f"any others were not tried, after {_SURVEY_S} s")
                break
    except EngineFailure as error:
        mend = "mend that, or import the model again; until then, switching is only proposed"
        yield Remark("failed", "model", str(error), mend)


def _in_words(reach: Reach) -> str:
    verdict = reach.verdict
    if verdict is None or not reach.kw:
        return f"{reach.place}: nothing ({reach.limit or 'there is no load'})"
    figures = f"{reach.kw:,.0f} of {reach.of_kw:,.0f} kW"
    figures += f", at {verdict.min_pu:.3f} pu" if verdict.min_pu else ""
    return f"{reach.place}: {figures}" + f" (no more: {reach.limit})" * bool(reach.limit)
