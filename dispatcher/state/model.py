"""What is known. `State` is stored as JSON, so fields may be added but never renamed or dropped."""

from datetime import UTC, datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from dispatcher.district.model import Mer
from dispatcher.district.settings import Mode

FORMAT = 1
_STAYS = 4  # kept for each MER, since the state is saved at every change
Action = Literal["go", "serve", "charge", "standby"]
StepAction = Literal["open", "close", "attend"]
Rank = Literal["danger", "warning", "notice"]
_DANGERS = ("live_island", "breach", "limits", "sos")
_NOTICES = ("dark", "overdue", "late", "channel", "blocked")


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Checked(Frozen):
    """What a power flow found of the states that something leads to."""

    checked: bool | None = None  # whether they were solved in the district's `model`
    min_pu: float | None = None  # the lowest voltage at a lit load
    max_loading: float | None = None  # of a line or a MER, as a share of its rating
    min_pu_at: str | None = None  # where each is found, and why it may be outside its limit
    max_loading_at: str | None = None

    @property
    def in_words(self) -> str:
        found = []
        if self.min_pu:
            found.append(
                f"lowest {self.min_pu:.3f} pu" + f" at {self.min_pu_at}" * bool(self.min_pu_at)
            )
        if self.max_loading:
            place = f" on {self.max_loading_at}" * bool(self.max_loading_at)
            found.append(f"highest loading {100 * self.max_loading:.0f} %{place}")
        return "; ".join(found)

    @property
    def figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Checked.model_fields}


class Order(Frozen):
    """What a MER is to do."""

    time: datetime
    mer: str
    action: Action
    station: str
    reason: str
    depart: datetime | None = None
    arrive: datetime | None = None
    power_kw: float | None = None
    until: datetime | None = None
    shed_kw: float | None = None  # of what it is connected to, this much must be cut off first
    open: str | None = None  # with switching: the open switches that bound its load

    @property
    def fed_kw(self) -> float:
        """Negative for a `charge`."""
        return (self.power_kw or 0) * (-1 if self.action == "charge" else 1)


class Command(Order):
    """An order that was published. It replaces the MER's last one."""

    seq: int
    uid: str | None = None  # never repeats, as `seq` does after a backup is restored

    @classmethod
    def of(cls, order: Order, seq: int) -> "Command":
        uid = f"{order.time.astimezone(UTC):%Y%m%dT%H%M%S.%f}-{seq}"
        return cls(**order.model_dump(include=set(Order.model_fields)), seq=seq, uid=uid)


class Proposal(Order):
    """An order that waits for an `approve` event."""

    proposal: int
    expires: datetime


class Step(Checked):
    """A switching order that was published. It waits for the `switch` event that reports it."""

    step: int
    time: datetime
    line: str
    action: Literal[StepAction, "withdraw"]
    reason: str
    withdraws: int | None = None
    then_open: str | None = None  # in a brief parallel: the switch that ends it
    ends_outage: bool | None = None  # it closes a line that is `ready`, so a `repair` reports it


class WithdrawnStep(Step):
    """An `open` or a `close` that was taken back, and that someone may carry out all the same."""

    heard: datetime | None = None  # when its withdrawal had an `ack`


class Outcome(Frozen):
    """How a step ended, unless it was withdrawn."""

    step: int
    time: datetime
    result: Literal["done", "declined"]
    reason: str | None = None


class StepProposal(Checked):
    """A step that waits for an `approve` event."""

    proposal: int
    time: datetime
    line: str
    action: StepAction
    reason: str
    then_open: str | None = None
    ends_outage: bool | None = None
    expires: datetime


class Move(Frozen):
    """A trip that is planned and not yet begun."""

    depart: datetime
    station: str


class Stay(Frozen):
    """The time for which a MER may have served at a station."""

    since: datetime
    station: str
    until: datetime | None = None  # when its crew acknowledged an order to do something else


class Pinned(Frozen):
    station: str
    until: datetime | None = None


class Fix(Frozen):
    time: datetime
    lat: float
    lon: float


class Sighting(Frozen):
    """The last place on the map at which a MER was believed to be reported."""

    fix: Fix
    since: datetime  # when these very coordinates were first reported
    frozen: bool = False  # they are still being sent, though it was told to leave
    jumped_from: str | None = None  # its station before a jump that the next fix may undo


class Spot(Frozen):
    """A place on the roads: the node `start`, or `share` of the way from it along `road`."""

    start: str
    time: datetime  # from when the MER can drive on
    road: str | None = None
    share: float = 0
    off_m: float = 0  # how far a GPS fix lay from the road


class Trip(Frozen):
    """What is known of a trip beyond its destination and arrival."""

    spot: Spot  # its last known place, from which it takes the quickest way
    errand: Literal["serve", "charge"] | None = None  # the work there when it was sent
    left_fed: bool = False  # there was nothing to serve at its origin when it left
    may_turn: bool = False  # it is not bound to finish
    cut_by: str | None = None  # a road whose closure leaves it no way there
    notice: str | None = None  # a change of way that its crew has yet to be told


class Heading(Frozen):
    station: str
    arrive: datetime | None = None


class Level(Frozen):
    time: datetime
    energy_kwh: float


class Gauge(Level):
    """The last reading of a store that was believed."""

    frozen: bool = False
    if_percent_kwh: float | None = None  # what it stood for, should it prove to be a percentage


class HeldLevel(Level):
    """A reading that waits for the next one to confirm it."""

    expected_kwh: float
    misread_as: str | None = None  # the unit that it seems to be in


class MerState(Frozen):
    """One MER: its last report, carried forward by the commands given since."""

    station: str  # where it is parked or is driving to; with a `spot`, where it last was
    arrive: datetime | None = None  # it is on the road until then
    departed: datetime | None = None
    origin: str | None = None
    turned_from: Heading | None = None  # the trip that goes on if its crew declines a diversion
    energy_kwh: float | None = None
    as_of: datetime | None = None  # when it held `energy_kwh`
    levels: tuple[Level, ...] = ()  # before `as_of`, to set a late report against
    in_service: bool = True
    heard: datetime | None = None
    fix: Fix | None = None
    pin: Pinned | None = None
    declined: dict[str, datetime] = {}  # station: not asked for again until then
    command: Command | None = None
    answer: Literal["ack", "decline"] | None = None  # the crew's, to `command`
    proposal: Proposal | None = None
    moves: tuple[Move, ...] = ()
    trip: Trip | None = None
    spot: Spot | None = None  # it stands here, away from any station
    halted: bool = False  # it is at `spot` because its trip was called off
    served: str | None = None  # the station of its last `serve`, unless it has charged since
    serves: tuple[Stay, ...] = ()  # the last few, so that a late report of a trip finds its lines
    sighting: Sighting | None = None
    held_fix: Fix | None = None  # it waits for the next one to confirm it
    gauge: Gauge | None = None
    held_level: HeldLevel | None = None
    live_at: str | None = None  # with switching: it may feed the lines there, until an `ack`
    stopping_at: str | None = None  # the same at a site or without switching, where nothing waits
    renews: Command | None = None  # the acknowledged `serve` that `command` carries on from
    # The station at which the last word placed it. It is "" if there has been none since it set
    # off, and None if nothing has been noted. Only what is shown depends on it, and no plan does.
    seen_at: str | None = None

    @property
    def arrived(self) -> bool:
        """Whether it is known to be at `station`, and not merely taken to be."""
        known = self.arrive is None if self.seen_at is None else self.seen_at == self.station
        return known and self.spot is None

    def expected(self, now: datetime) -> bool:
        """Whether it should be at `station` by now, though nothing has said that it is."""
        return self.parked(now) and not self.arrived

    def put_to_work(self, order: Order) -> "MerState":
        """Note where a `serve` or a `charge` has it work."""
        if order.action != "serve":
            return self.but(served=None)
        again = any(stay.station == order.station and not stay.until for stay in self.serves)
        stays = *self.serves, *[Stay(since=order.time, station=order.station)] * (not again)
        return self.but(served=order.station, serves=stays[-_STAYS:])

    def heeding(self, command: Order, time: datetime) -> "MerState":
        """Its crew has acknowledged a command, and so has stopped serving anywhere else."""
        here = command.station if command.action == "serve" else None
        ended = (s if s.station == here else s.but(until=s.until or time) for s in self.serves)
        return self.but(serves=tuple(ended))

    def may_have_served(self, time: datetime) -> list[str]:
        """The stations at which it may have been serving then; or else the last one before."""
        begun = [stay for stay in self.serves if stay.since <= time]
        stays = [stay for stay in begun if time <= (stay.until or time)] or begun[-1:]
        return [stay.station for stay in stays]

    def travelling(self, now: datetime) -> bool:
        return self.arrive is not None and self.arrive > now

    def parked(self, now: datetime) -> bool:
        """Whether it is at `station`."""
        return self.spot is None and not self.travelling(now)

    def pinned_to(self, now: datetime) -> str | None:
        if self.pin and (self.pin.until is None or self.pin.until > now):
            return self.pin.station
        return None

    def connected(self, now: datetime) -> Command | None:
        """The `serve` or `charge` that it is carrying out, if any."""
        command = self.command
        if command is None or command.power_kw is None or self.answer == "decline":
            return None
        here = command.station == self.station and self.parked(now)
        return command if here else None

    def serving(self, now: datetime) -> Command | None:
        """The `serve` that it is under orders to carry out just now, if any."""
        command = self.connected(now)
        running = command and command.action == "serve" and now <= (command.until or now)
        return command if running else None

    def confirmed_kw(self, now: datetime) -> float | None:
        """What its crew has said that it feeds; None while its `serve` is only an order.

        Until a renewal is acknowledged, the earlier order stands for it as long as that runs.
        """
        command = self.serving(now)
        known = command if self.answer == "ack" else self.renews
        if command and known and now <= (known.until or now):
            return min(known.fed_kw, command.fed_kw)
        return None


class OutageReport(Frozen):
    time: datetime
    eta: datetime | None = None
    id: str | None = None
    cut_clear: bool | None = None
    ready: bool | None = None


class Outage(Frozen):
    since: datetime
    eta: datetime  # as reported; `durations.as_given` extends one that has passed
    guess: bool = False  # `eta` is `default_repair_min` away, since no estimate stands
    reports: tuple[OutageReport, ...] = ()  # since its last repair, in order of time
    cut_clear: bool = False
    ready: bool = False


class Failure(Frozen):
    """How a faulted line was being fed when it failed."""

    switches: tuple[str, ...] = ()  # between it and its source, for as long as they have not moved
    mers: tuple[str, ...] = ()
    cut_off: datetime | None = None  # when one of those switches was opened on purpose
    taken_as_tripped: tuple[str, ...] = ()  # they fed its section in the normal way


class Suspicion(Frozen):
    """Lines that lost their supply for no known reason, and so may be faulted anywhere."""

    time: datetime
    buses: tuple[str, ...]
    in_doubt: tuple[str, ...] = ()  # those of them that it may not have been feeding
    line: str | None = None  # the switch that opened,
    mer: str | None = None  # or else the MER that tripped
    tripped: bool = True  # false if it was only reported open
    site: bool = False  # the MER fed the load of the one bus, and not the lines


class BusLoad(Frozen):
    load_kw: float | None = None
    weight: float | None = None


class Zone(Frozen):
    """The open points that a crew may have been given, and the buses inside them."""

    points: tuple[str, ...] = ()
    buses: tuple[str, ...] = ()


class WorkSite(Frozen):
    line: str | None = None
    bus: str | None = None
    crew: str | None = None
    buses: tuple[str, ...] = ()  # that it still covers, after its line has gone or has other ends
    zone: Zone | None = None  # once it is tagged, which the controller does and no event

    def __str__(self) -> str:
        return f"line {self.line}" if self.line else f"bus {self.bus}"


class RoadState(Frozen):
    closed: bool = False
    factor: float = 1


class Doubt(Frozen):
    subject: str
    message: str


class Alert(Frozen):
    time: datetime
    kind: str
    subject: str
    message: str
    rank: Rank = "warning"
    load_kw: float | None = Field(None, exclude=True)  # of a `dark` island

    @model_validator(mode="before")
    @classmethod
    def _ranked_by_kind(cls, given: Any) -> Any:
        """An alert that is given no rank, as in the states of release 0.2, has that of its kind."""
        kind = given.get("kind") if isinstance(given, dict) else None
        rank = "danger" if kind in _DANGERS else "notice" if kind in _NOTICES else None
        return {"rank": rank} | given if rank else given


class OpenAlert(Alert):
    load_kw: float | None = None
    mark: str | None = None  # tells a condition from the last of its subject; None for a happening
    acknowledged: datetime | None = None
    by: str | None = None


class State(Frozen):
    format: int = FORMAT
    news: int = 0  # counts the changes that call for a new plan

    # What was reported: a function of the events alone
    faults: dict[str, Outage] = {}
    lost_sources: dict[str, Outage] = {}
    switched: dict[str, bool] = {}  # line: open
    loads: dict[str, BusLoad] = {}
    clearances: tuple[WorkSite, ...] = ()
    roads: dict[str, RoadState] = {}
    forbidden: tuple[str, ...] = ()
    hold: bool = False
    mode: Mode | None = None  # None: as the district's settings say
    aid: dict[str, Mer] = {}
    stamps: dict[str, datetime] = {}  # subject: time of the latest event about it
    ends: dict[str, tuple[str, str]] = {}  # line: its buses, to know it by under another name
    road_ends: dict[str, tuple[str, str]] = {}  # the same for a road
    station_buses: dict[str, str] = {}  # the same for each station that the file lists
    former: dict[str, str] = {}  # "line X", "bus X"... of an earlier district file: its name now
    disputed: tuple[str, ...] = ()  # lines and sources that reports call both out and back
    doubts: tuple[Doubt, ...] = Field((), exclude=True)

    # What was reported and what was commanded
    fleet: dict[str, MerState] = {}
    seq: int = 0
    proposals: int = 0
    step: int = 0
    steps: dict[str, Step] = {}  # line: the step that waits to be reported done
    acknowledged: tuple[int, ...] = ()  # of those steps
    outcomes: tuple[Outcome, ...] = ()  # of the latest steps
    step_proposals: dict[str, StepProposal] = {}
    locked: tuple[str, ...] = ()  # switches that were opened without our order
    stuck: dict[str, datetime] = {}  # switch: declined or unanswered, so left alone until then
    failed: dict[str, tuple[str, ...]] = {}  # switch: what was ordered in vain since it last moved
    unsettled: dict[str, WithdrawnStep] = {}  # by line, until its position is known again
    attended: dict[str, Step] = {}  # line: the `attend` for which someone is waiting there
    paralleled: tuple[str, ...] = ()  # switches that are to be opened to end a brief parallel
    suspects: tuple[Suspicion, ...] = ()
    failures: dict[str, Failure] = {}  # by faulted line
    dead_work: tuple[str, ...] = ()  # buses under a clearance that is not for live work
    fed_by_tie: dict[str, tuple[str, ...]] = {}  # closed tie: the closed switches that it fed
    raised: tuple[str, ...] = ()  # standing alerts, which are not raised again
    alerts: dict[str, OpenAlert] = {}  # by kind and subject, until they end or are cleared
    removed: dict[str, Command] = {}  # the stand-downs of MERs taken out of the file while at work
    left_live: dict[str, str] = {}  # those of them that may still feed the lines, and where

    def doubting(self, subject: str, message: str) -> "State":
        """Note something about the event in hand, for an alert and for its sender."""
        return self.but(doubts=(*self.doubts, Doubt(subject=subject, message=message)))

    def with_unit(self, mer: str, unit: MerState, news: bool = False) -> "State":
        return self.but(fleet={**self.fleet, mer: unit}, news=self.news + news)
