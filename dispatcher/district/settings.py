"""A district's `settings`. The descriptions are what `dispatcher schema` prints."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from dispatcher import limits
from dispatcher.reading.conventions import DateOrder, DecimalMark, RepeatedHour, known_encoding
from dispatcher.reading.records import Record
from dispatcher.reading.values import Amount, Flag, Minutes, Name, Number, Positive
from dispatcher.times import SLACK

Mode = Literal["auto", "advisory"]
Duration = Annotated[Minutes, Field(ge=0.01)]

# The loop honours these where a file gives them, even at their defaults.
MATTER_IF_GIVEN = {"default_repair_min", "overdue_min", "horizon_min"}


class Settings(Record):
    # The window and the solve
    span_min: Duration = Field(10, description="Length of one span")
    horizon_min: Duration = Field(360, description="Length of the window")
    time_limit_s: Positive = Field(10, le=86_400, description="Time from state to checked plan")
    first_answer_s: Positive = Field(0.5, description="The loop's first try at a plan")
    gap: Number = Field(1e-4, ge=0, le=1, description="Relative gap that counts as optimal")

    # The grid
    outage_median_min: Duration = Field(
        280, description="Median outage, where there is no estimate"
    )
    outage_spread: Positive = Field(1.3, le=5, description="Deviation of its logarithm")
    estimate_factor: Positive = Field(
        1, le=100, description="Median of true over estimated time left"
    )
    estimate_spread: Amount = Field(
        1, le=5, description="Deviation of its logarithm; 0: trust estimates"
    )
    default_repair_min: Duration = Field(240, description="The guess for a fault with no estimate")
    overdue_min: Duration = Field(30, description="Added each time that an estimate passes")
    isolate_sections: Flag = Field(False, description="A fault takes out all between switches")
    critical_weight: Amount | None = Field(
        None, description="A load of this weight or more is shown as critical"
    )
    reclose_warning_min: Minutes = Field(15, description="Lead of the live-island alert")

    # Switching
    switching: Flag = Field(False, description="Light whole blocks of load, and order switches")
    operate_min: Minutes = Field(
        0, description="From a step to its deed, where a switch gives none"
    )
    switch_cost_kwh: Amount = Field(5, description="Charged for each operation")
    cold_load: Number = Field(1, ge=1, le=10, description="Factor on a load that has been dark")
    cold_min: Minutes = Field(20, description="How long that lasts")
    unanswered_min: Duration = Field(15, description="A step this far overdue is withdrawn")
    attend: Flag = Field(False, description="Someone is at a manual switch before load is dropped")
    brief_parallel: Flag = Field(False, description="A transfer closes first, and then opens")

    # The power flow
    min_pu: Number = Field(0.917, gt=0, le=1, description="Lowest voltage at a lit load")
    max_pu: Number = Field(1.058, ge=1, le=2, description="Highest voltage at a lit load")
    mer_pu: Number = Field(1.02, ge=0.8, le=1.2, description="Voltage that a MER holds")
    engine_limit_s: Positive = Field(
        30, le=3_600, description="An engine that is silent for this long has hung"
    )

    # The rolling loop
    mode: Mode = Field("auto", description="`advisory` makes proposals instead of commands")
    proposal_ttl_min: Duration = Field(15, description="Age at which a proposal is stale")
    change_threshold_kwh: Amount = Field(1, description="Gain needed to change a MER's moves")
    trip_cost_kwh_per_h: Amount = Field(80, description="What an hour of a trip must earn")
    interruption_min: Minutes = Field(
        30, description="Cutting a load off costs this much of its supply"
    )
    estimate_margin: Number = Field(
        0, ge=0, le=5, description="Share added to a repair's time left"
    )
    gather_idle: Flag = Field(
        False, description="In an outage, idle MERs wait at a central station"
    )
    energy_worth: Amount = Field(0.1, description="Worth of a kWh left, with no outage in view")
    lookahead_min: Minutes = Field(720, description="How far past the window energy is kept for")
    decline_min: Minutes = Field(60, description="How long a declined station is not asked again")

    # Positions
    eta_tolerance_min: Minutes = Field(2, description="A smaller change of arrival is not news")
    late_min: Minutes = Field(5, description="Delay that raises the `late` alert")
    silent_min: Minutes = Field(60, description="Silence that raises the `silent` alert; 0: never")
    at_station_m: Amount = Field(75, description="A GPS fix this near a station is at it")
    off_road_m: Amount = Field(2_000, description="A GPS fix this far from any road is refused")
    divert: Flag = Field(False, description="A MER on the road may be sent elsewhere")
    divert_gain_kwh: Amount = Field(100, description="Gain needed to divert a MER")
    fix_fresh_min: Minutes = Field(2, description="Oldest GPS fix on which a MER is diverted")
    recall_min: Minutes = Field(5, description="How long after leaving a MER can be called back")

    # Reading
    case_sensitive_ids: Flag = Field(False, description="Allow ids that differ only in case")
    encoding: Annotated[Name, AfterValidator(known_encoding)] | None = Field(
        None, description="Code page of files that are not Unicode, such as `cp1251`"
    )
    decimal_mark: DecimalMark | None = Field(None, description="Settles a number such as 1,234")
    date_order: DateOrder | None = Field(None, description="Settles a date such as 03/04/2026")
    repeated_hour: RepeatedHour | None = Field(
        None, description="Settles a local time that occurs twice as the clocks go back"
    )

    @property
    def spans(self) -> int:
        return math.ceil(self.horizon_min / self.span_min - SLACK)

    @model_validator(mode="after")
    def _window_has_a_sane_size(self) -> Self:
        if self.horizon_min < self.span_min:
            raise ValueError("horizon_min is shorter than span_min")
        limits.within(self.spans, limits.SPANS, "spans")
        return self
