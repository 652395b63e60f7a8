"""What must be remembered of the moment at which a report about the grid came.

The reports that stand do not say how a line was being fed when it failed, or whether a crew took
its clearance on live lines. Those facts are noted here, as each event is applied.
"""

from collections.abc import Sequence
from datetime import datetime

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.index import DistrictIndex
from dispatcher.state import events
from dispatcher.state.forecast import outages
from dispatcher.state.grid import suspects, switches
from dispatcher.state.grid.clearances import is_placed, work_buses
from dispatcher.state.grid.live import Live
from dispatcher.state.grid.names import named_line
from dispatcher.state.model import Failure, State
from dispatcher.state.stamps import outdated, put
from dispatcher.times import after


def aftermath(district: DistrictIndex, before: State, state: State, event: events.Event) -> State:
    """`state` is what the event's own rule made of `before`."""
    remembers = district.settings.switching or state.suspects
    if not (remembers and isinstance(event, events.OfTheGrid)):
        return state
    old = Live(district, before, event.time)
    line = None
    if not isinstance(event, events.Source | events.Clearance) and event.line:
        line = named_line(district, state, event.line)[0]

    if line and line in state.faults.keys() - before.faults.keys():
        state = suspects.located(district, state, line)
    ordered = line is not None and switches.order_of(before, line) is not None
    by_the_utility = isinstance(event, events.Repair | events.Source) or (
        isinstance(event, events.Switch) and not ordered
    )
    if by_the_utility and state.suspects:
        state = suspects.energised(state, _fed(Live(district, state, event.time)) - _fed(old))
    if not district.settings.switching:
        return state

    if line and isinstance(event, events.Fault | events.Repair):
        state = _line_reported(old, state, line, event)
    if line and isinstance(event, events.Switch | events.Tripped):
        state = _switch_reported(old, state, line, event)
    if isinstance(event, events.Outage):
        state = _failed_together(old, state, event.time)
    return brought_up_to_date(district, state, event.time)


def _fed(live: Live) -> set[str]:
    """The buses that the grid feeds through whole switches."""
    return set(live.feeder.buses(live.still_fed(live.split)))


def _line_reported(
    old: Live, state: State, line: str, event: events.Fault | events.Repair
) -> State:
    """A `repair` completes the `close` of a line that was ready, and a `fault` says it is out."""
    district, was_out, is_out = old.district, line in old.state.faults, line in state.faults
    if is_out and not was_out:
        return state.but(failures=put(state.failures, line, _failure(old, state, line)))
    if switches.is_open(district, state, line):
        return state  # a step for it is about the switch, and not about its fault
    order = switches.order_of(state, line)
    if order and order.action != "close":
        return state
    if is_out:
        still_out = isinstance(event, events.Fault)
        return switches.position_known(state, line, event.time) if still_out else state
    if was_out:
        state = switches.done(state, order, event.time, line)
        return state.but(step_proposals=put(state.step_proposals, line, None))
    return state


def _failure(old: Live, state: State, line: str) -> Failure:
    ends = old.feeder.blocks(old.district.grid.lines.ends_of(line))
    way = {e for block in members(ends & old.circuit.fed) for e in old.circuit.way_up(block)}
    edges = bits(edge for edge in way if edge >= 0)
    new = Live(old.district, state, old.now)
    feeding = new.tripped_for(_section(new, line))  # by an earlier fault in the same section
    if ends & old.normally_fed and not edges & old.may_open and not _overtaken(old, edges):
        feeding |= _feeding(new, line)
    return Failure(
        switches=tuple(old.names(edges)),
        mers=tuple(old.mers_on(old.feeder.reach(ends, old.conducting))),
        taken_as_tripped=tuple(new.names(feeding)),
    )


def _overtaken(old: Live, way: Bits) -> bool:
    """Whether the way from the source has a report that is later than a fault's own.

    The line may then have been dead when it failed, or its switch is known to have stayed closed.
    """
    feeder, grid, on_way = old.feeder, old.district.grid, old.feeder.beside(way)
    for subject, time in old.state.stamps.items():
        kind, _, name = subject.removeprefix("back ").partition(" ")
        if time <= old.now or (kind != "switch" and not subject.startswith("back ")):
            continue
        if kind == "source":
            buses: Sequence[str] = [name] * (name in grid.buses.index)
        else:
            buses = grid.lines.ends_of(name) if name in grid.lines.names.index else ()
        if buses and not feeder.blocks(buses) & ~on_way:
            return True
    return False


def _section(live: Live, line: str) -> Bits:
    """The blocks that a fault keeps dead."""
    return live.feeder.section(live.feeder.edges([line])) & live.cut.dead


def _feeding(live: Live, line: str) -> Bits:
    """The closed switches through which the grid would feed a fault's section in the normal way."""
    edges = live.feeder.touching(_section(live, line)) & live.feeder.touching(live.normally_fed)
    return edges & live.feeder.switches & live.feeder.normal & live.closed


def _switch_reported(
    old: Live, state: State, line: str, event: events.Switch | events.Tripped
) -> State:
    district, before = old.district, old.state
    was_open, is_open = (switches.is_open(district, each, line) for each in (before, state))
    own, opened = old.feeder.edges([line]), is_open and not was_open
    # That an opening was planned says nothing of a later one, after the switch was closed again.
    closed_since = outdated(state, f"switch closed {line}", event.time)
    planned = isinstance(event, events.Switch) and event.planned and not closed_since
    if planned and is_open:
        state = suspects.planned(state, line)
    elif isinstance(event, events.Switch) and not own & old.taken_as_tripped:
        # A switch that opens with no step is locked. Other lines have neither steps nor locks.
        is_switch = district.grid.is_switch[district.grid.lines.names.index[line]]
        newly_locked = line in state.locked and line not in before.locked
        if newly_locked or (opened and not is_switch):
            state = suspects.opened(district, state, line, state.stamps[f"switch {line}"])

    on_purpose = isinstance(event, events.Switch) and (planned or own & old.may_open)
    current, failures = not outdated(state, f"switch {line}", event.time), {}
    for fault, failure in state.failures.items():
        # A switch need not have tripped if one above it is open, and has not if it says so itself.
        denied = line in failure.taken_as_tripped and event.time > state.faults[fault].since
        if current and (denied or (is_open and line in failure.switches)):
            failure = failure.but(taken_as_tripped=())
        if is_open and on_purpose and line in failure.switches:
            failure = failure.but(cut_off=failure.cut_off or event.time)
        if was_open and not is_open:  # if it trips now, that is for some new cause
            failure = failure.but(switches=tuple(s for s in failure.switches if s != line))
        failures[fault] = failure
    state = _with_failures(state, failures)
    return _without_trips_behind(old, state) if opened else state


def _failed_together(old: Live, state: State, time: datetime) -> State:
    """Reports come in any order, so a line may have been dead already when it failed."""
    if len(outages(state)) <= len(outages(old.state)):
        return state
    return _without_trips_behind(old, state, since=after(time, -suspects.EXPLAINS_MIN))


def _without_trips_behind(old: Live, state: State, since: datetime | None = None) -> State:
    """A switch that the event has cut off from the grid is no longer taken to have tripped.

    With `since`, that holds only for the faults that came then or later.
    """
    reached_before, reached = (
        set(live.names(live.feeder.touching(live.normally_fed) & live.taken_as_tripped))
        for live in (old, Live(old.district, state, old.now))
    )
    failures = dict(state.failures)
    for line, failure in state.failures.items():
        recent = since is None or state.faults[line].since >= since
        if recent and (reached_before - reached).intersection(failure.taken_as_tripped):
            failures[line] = failure.but(taken_as_tripped=())
    return _with_failures(state, failures)


def _with_failures(state: State, failures: dict[str, Failure]) -> State:
    old = state.failures
    news = any(old[line].taken_as_tripped != failures[line].taken_as_tripped for line in old)
    return state.but(failures=failures, news=state.news + news)


def brought_up_to_date(district: DistrictIndex, state: State, now: datetime) -> State:
    """Note what holds now and will not show later, and forget what has ceased to matter."""
    live = Live(district, state, now)
    feeder, normal = live.feeder, live.normally_fed
    failures = {line: _still_so(live, line) for line in state.faults}

    placed = (site for site in state.clearances if is_placed(district, site))
    covered = {district.grid.buses.ids[bus] for s in placed for bus in work_buses(district, s)}
    dead_work = {b for b in covered if b in state.dead_work or not feeder.blocks([b]) & normal}

    def is_normal(line: str) -> bool:
        return line not in state.switched and not feeder.beside(feeder.edges([line])) & ~normal

    # A switch that is locked though it counts as closed may be an open one under a new name.
    locked = tuple(n for n in state.locked if not is_normal(n) or feeder.edges([n]) & feeder.normal)
    failed = {n: a for n, a in state.failed.items() if state.clearances or not is_normal(n)}
    return state.but(
        failures=failures,
        dead_work=tuple(sorted(dead_work)),
        locked=locked,
        failed=failed,
        paralleled=tuple(live.names(feeder.edges(state.paralleled) & live.closed)),
        fed_by_tie=_fed_by_tie(live),
        news=state.news + (locked != state.locked),
    )


def _still_so(live: Live, line: str) -> Failure:
    """A switch that tripped is closed again once its section has been cut clear of the fault."""
    if (failure := live.state.failures.get(line)) is None:
        # Release 0.2 kept no such record, and took the switch that feeds a section to have tripped.
        return Failure(taken_as_tripped=tuple(live.names(_feeding(live, line))))
    if not failure.taken_as_tripped:
        return failure
    around = live.feeder.touching(_section(live, line))
    return failure.but(
        taken_as_tripped=tuple(live.names(live.feeder.edges(failure.taken_as_tripped) & around))
    )


def _fed_by_tie(live: Live) -> dict[str, tuple[str, ...]]:
    """A tie that is on a loop keeps what it fed before, which is where the loop is to be broken."""
    feeder, circuit, found = live.feeder, live.circuit, {}
    ties = circuit.sound & ~feeder.normal & feeder.touching(circuit.fed)
    looped = feeder.reach(feeder.beside(circuit.looping), circuit.sound) if ties else 0
    for tie, blocks in circuit.beyond(0).items() if ties else ():
        if has(ties, tie) and not blocks & looped:
            fed = feeder.touching(blocks) & circuit.sound & ~(1 << tie)
            found[feeder.name(tie)] = tuple(live.names(fed))
    on_loops = live.names(ties & feeder.touching(looped))
    return found | {tie: fed for tie, fed in live.state.fed_by_tie.items() if tie in on_loops}
