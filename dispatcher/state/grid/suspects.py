"""Trips, and the lines that they leave *suspect*: faulted somewhere, though nobody knows where.

Lines are suspect from when they lose their supply by a trip, or by an opening that was neither
ordered nor planned. That ends when a new fault is located among them, when an operator releases
them, or when the utility makes them live again.
"""

from collections.abc import Callable
from datetime import datetime

from dispatcher.bits import Bits, bits, has
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.state import events
from dispatcher.state.fleet.controls import resolve_mer
from dispatcher.state.forecast import settled, spec
from dispatcher.state.grid import switches
from dispatcher.state.grid.live import Live
from dispatcher.state.grid.names import named_line
from dispatcher.state.model import Failure, State, Suspicion
from dispatcher.state.stamps import outdated, put, revise
from dispatcher.times import after

EXPLAINS_MIN = 5  # a fault that is reported this long before an opening is taken to be its cause


def tripped(district: DistrictIndex, state: State, event: events.Tripped) -> State:
    if event.mer:
        return _mer_tripped(district, state, resolve_mer(state, event.mer), event.time)
    line, state = named_line(district, state, event.line or "")
    order, was_open = switches.order_of(state, line), switches.is_open(district, state, line)
    closed_since = outdated(state, f"switch {line}", event.time) and not was_open
    if closed_since or outdated(state, f"release line {line}", event.time):
        return state
    reclosed = order is not None and order.action == "close" and event.time >= order.time
    if (
        was_open
        and not reclosed
        and _is_known(state, f"tripped {line}", f"line {line}", event.time)
    ):
        return state
    if order and order.ends_outage:  # it was closed, and has opened again
        state = switches.done(state, order, event.time)
    elif was_open and reclosed:
        state, was_open = switches.done(state, order, event.time), False  # it closed, and tripped
    state = switches.switch(district, state, events.Switch(time=event.time, line=line, open=True))
    state = revise(state, f"tripped {line}", event.time)
    if (
        district.settings.switching
        and district.grid.is_switch[district.grid.lines.names.index[line]]
    ):
        state = switches.locking(state, line, True)
    return opened(district, state, line, event.time, tripped=True, known_before=was_open)


def _is_known(state: State, stamp: str, supply: str, time: datetime) -> bool:
    """Whether a trip of that time or later was taken in, and no release has ended this one.

    A second look, from the state of a later time, could suspect lines that have been explained.
    """
    known, released = state.stamps.get(stamp), state.stamps.get(f"release {supply}")
    return known is not None and time <= known and time != released


def opened(
    district: DistrictIndex,
    state: State,
    line: str,
    time: datetime,
    tripped: bool = False,
    known_before: bool = False,
) -> State:
    """Suspect what a line fed until it opened, unless a fault explains that.

    If it was `known_before` to be open, a fault that has been located since is older than `time`.
    """
    live = Live(district, state, time)
    feeder, ends = live.feeder, live.feeder.blocks(district.grid.lines.ends_of(line))
    own = feeder.edges([line])  # with the rest of its gang, which may be closed still
    supplies = live.supplies
    if not (ends & feeder.reach(supplies, live.conducting) or tripped):
        return state
    still_fed = live.still_fed(own)
    cut_off = ends & ~still_fed
    if cut_off == ends:  # the grid is on neither side, so it fed the one that has no MER
        cut_off = ends & ~feeder.reach(supplies, live.conducting & live.closed & ~own) or ends
    if cut_off == ends:  # failing that, it fed the side that it normally does
        sources = bits(feeder.of_bus[district.grid.sources])
        cut_off = ends & ~feeder.reach(sources, feeder.normal & feeder.closed({}) & ~own) or ends
    suspicion = _behind(live, cut_off, own, still_fed).but(line=line, tripped=tripped)

    def fed_through_it(fault: str, failure: Failure) -> bool:
        if has(feeder.switches, own.bit_length() - 1):
            return bool(feeder.edges(failure.switches) & own)
        ends_of = district.grid.lines.ends_of  # a line that is no switch is in no record
        return any(set(ends_of(each)) & set(suspicion.buses) for each in (fault, *failure.switches))

    since = after(time, -EXPLAINS_MIN) if known_before else time
    return _suspecting(district, state, suspicion, fed_through_it, since)


def _mer_tripped(district: DistrictIndex, state: State, mer: str, time: datetime) -> State:
    if outdated(state, f"release mer {mer}", time):
        return state
    unit, stamp = state.fleet[mer], f"tripped mer {mer}"
    # Only the very same time counts here, since an earlier trip may have been at another station.
    same = state.stamps.get(stamp) == time and not unit.connected(time)
    if same and _is_known(state, stamp, f"mer {mer}", time):
        return state
    state = revise(state, stamp, time)
    live = Live(district, state, time)
    stations = unit.may_have_served(time) or [live.live_at.get(mer) or unit.served or ""]
    stations = [s for s in stations if s in district.stations.index and live.block(s) != DEPOT]
    if (command := unit.command) and command.power_kw and command.time <= time:
        # It no longer carries that command out, which is all that a `decline` says too.
        unit = settled(spec(district, state, mer), unit, time).but(answer="decline")
        state = state.with_unit(mer, unit, news=True)
    if not stations:
        return state.doubting(mer, f"{mer} tripped, but is not known to have fed any load.")
    served_anew = command.time if command and command.action == "serve" else None

    def fed_by_it(fault: str, failure: Failure) -> bool:
        since = live.state.faults[fault].since
        return mer in failure.mers and (served_anew or since) <= since

    for station in stations:
        if district.feeds_site(station):
            bus = district.grid.buses.ids[district.bus_of(station)]
            state = _adding(state, Suspicion(time=time, buses=(bus,), mer=mer, site=True))
        else:
            suspicion = _behind(live, 1 << live.block(station), 0, live.circuit.fed).but(mer=mer)
            state = _suspecting(district, state, suspicion, fed_by_it, time)
    return state


def _behind(live: Live, blocks: Bits, opened: Bits, still_fed: Bits) -> Suspicion:
    """Of all that may have been joined to these blocks."""
    feeder, edges = live.feeder, live.conducting & ~opened
    perhaps = feeder.reach(blocks, edges) & ~still_fed
    unsure = perhaps & ~feeder.reach(blocks, edges & ~live.closing & ~live.may_open)
    buses, in_doubt = (tuple(feeder.buses(each)) for each in (perhaps, unsure))
    return Suspicion(time=live.now, buses=buses, in_doubt=in_doubt)


def _suspecting(
    district: DistrictIndex,
    state: State,
    suspicion: Suspicion,
    fed_it: Callable[[str, Failure], bool],
    located_since: datetime,
) -> State:
    """`fed_it` says whether the supply that was lost was feeding a faulted line when it failed."""
    earliest = after(suspicion.time, -EXPLAINS_MIN)
    for line, fault in state.faults.items():
        failure = state.failures.get(line)
        cut_off = failure and failure.cut_off and failure.cut_off < suspicion.time
        if fault.since >= earliest and failure and not cut_off and fed_it(line, failure):
            return state
        if fault.since >= located_since and _is_among(district, suspicion, line):
            return state
    return _adding(state, suspicion)


def _adding(state: State, suspicion: Suspicion) -> State:
    place = suspicion.line, suspicion.mer, suspicion.buses
    others = [each for each in state.suspects if (each.line, each.mer, each.buses) != place]
    return _with(state, [*others, suspicion])


def _is_among(district: DistrictIndex, suspicion: Suspicion, line: str) -> bool:
    ends = set(district.grid.lines.ends_of(line))
    inside = ends.issubset(suspicion.buses) and ends.isdisjoint(suspicion.in_doubt)
    return not suspicion.site and (inside or line == suspicion.line)


def located(district: DistrictIndex, state: State, line: str) -> State:
    """A new fault explains each trip that it lies behind, unless it came long before."""
    latest = after(state.faults[line].since, EXPLAINS_MIN)
    left = (s for s in state.suspects if s.time > latest or not _is_among(district, s, line))
    return _with(state, list(left))


def energised(state: State, buses: set[str]) -> State:
    """The utility has made these buses live, and has found that they hold."""
    left = (
        each if each.site else each.but(buses=tuple(b for b in each.buses if b not in buses))
        for each in state.suspects
    )
    return _with(state, list(left))


def planned(state: State, line: str) -> State:
    """An opening that had no known cause turns out to have been made on purpose."""
    return _with(state, [each for each in state.suspects if each.line != line or each.tripped])


def release(district: DistrictIndex, state: State, event: events.Release) -> State:
    line, mer = event.line, event.mer
    # One that has left the district file is released by the name under which it tripped.
    if not any((each.line, each.mer) == (line, mer) for each in state.suspects):
        mer = mer and resolve_mer(state, mer)
        line, state = named_line(district, state, line) if line else (None, state)
    own = [each for each in state.suspects if (each.line, each.mer) == (line, mer)]
    told = revise(state, f"release mer {mer}" if mer else f"release line {line}", event.time)
    told = _with(told, [s for s in state.suspects if s not in own or s.time > event.time])
    if line is None:
        return told
    if not (own or line in {*state.locked, *state.stuck, *state.failed}):
        for other in (each for each in state.suspects if _is_among(district, each, line)):
            what = f"line {other.line}" if other.line else f"mer {other.mer}"
            raise Refusal(f"line {line} did not trip; to free the lines around it, release {what}")
    if outdated(state, f"switch {line}", event.time) and line in state.locked:
        message = f"Switch {line} was reported open after that release, so it stays locked."
        return told.doubting(line, message)
    stuck, failed = put(told.stuck, line, None), put(told.failed, line, None)
    news = told.news + ((stuck, failed) != (told.stuck, told.failed))
    return switches.locking(told.but(stuck=stuck, failed=failed, news=news), line, False)


def _with(state: State, suspects: list[Suspicion]) -> State:
    kept = tuple(each for each in suspects if each.buses)
    return state if kept == state.suspects else state.but(suspects=kept, news=state.news + 1)
