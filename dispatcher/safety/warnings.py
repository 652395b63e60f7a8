"""The standing alerts about safety. Each says what is wrong, and which report would end it."""

from collections.abc import Iterator

from dispatcher.bits import bits, has, members
from dispatcher.reading.notices import some
from dispatcher.safety.exposure import Exposure, Safety
from dispatcher.safety.hazards import Hazard
from dispatcher.safety.remedies import outages_on, reclosings
from dispatcher.safety.tags import zone_to_tag
from dispatcher.state.grid.live import Live
from dispatcher.state.model import Alert, Rank, Suspicion
from dispatcher.times import clock_face

KINDS = ("clearance", "breach", "isolation", "suspect", "locked", "unsettled", "ready")
Note = tuple[str, str, Rank, str]  # kind, subject, rank and message


def standing_warnings(safety: Safety) -> Iterator[tuple[str, Alert]]:
    """Each with a mark, so that it is raised again when what it says has changed."""
    live = safety.live
    notes = [*_of_hazards(safety), *_of_suspects(live)]
    if live.district.settings.switching:
        notes += [*_of_supplies(live), *_of_switches(safety), *_of_ready_lines(safety)]
    for kind, subject, rank, message in notes:
        mark = "" if message.endswith("over its rating.") else message  # its kW follow the load
        yield mark, Alert(time=live.now, kind=kind, subject=subject, rank=rank, message=message)


def _of_hazards(safety: Safety) -> Iterator[Note]:
    live, switching = safety.live, safety.live.district.settings.switching
    for hazard in (each for each in safety.hazards if each.kind != "zone"):
        exposures = safety.threats_to(hazard)
        if not switching:
            if mers := " and ".join(live.mers_on(safety.around(hazard))):
                message = f"The lines under {hazard.words} may be live from {mers}."
                advice = "Let nobody start work until each is confirmed off."
                yield "clearance", hazard.name, "danger", f"{message} {advice}"
        elif hazard.kind == "clearance":
            yield "clearance", hazard.name, *clearance_standing(safety, hazard)
        elif exposures and exposures[0].now:
            switches = (e for e in exposures[0].way if has(live.feeder.switches, e))
            subject = next(map(live.feeder.name, switches), hazard.name)
            yield "breach", subject, "danger", _exposed(safety, exposures)
        elif exposures:
            yield "isolation", hazard.name, "warning", _exposed(safety, exposures)
        elif hazard.kind == "source" and _has_no_breaker(safety, hazard):
            message = (
                f"Source {hazard.name} may come back at any moment, and no switch of ours parts it "
                f"from the lines beside it, so they stay dark. {_cut_clear(hazard.name)}"
            )
            yield "isolation", hazard.name, "warning", message


def _has_no_breaker(safety: Safety, source: Hazard) -> bool:
    load = safety.live.load_kw()
    return any(load[block] for block in members(safety.keep_dead(~safety.orderable, [source])))


def _cut_clear(bus: str) -> str:
    return f"Have {bus} cut clear by hand, and then report that source lost with `cut_clear`."


def clearance_standing(safety: Safety, hazard: Hazard) -> tuple[Rank, str]:
    """Whether a clearance is isolated, and by which open points; or else what it needs."""
    if exposures := safety.threats_to(hazard):
        advice = "Let nobody start work." if exposures[0].now else "It is not yet isolated."
        return "danger" if exposures[0].now else "warning", _exposed(safety, exposures, advice)
    if (points := safety.open_points(hazard)) is None:
        message = (
            f"{_capital(hazard.words)} is not isolated: its lines are live from their normal "
            f"supply, at {some(hazard.live_buses)}. "
            "Nothing is opened for that, since live work may be meant."
        )
        if hazard.spared:
            message += f" Closing {hazard.name} would liven its other end, so leave it open."
        return "warning", message
    by = f", by the open points {', '.join(points)}" if points else ": no supply is joined to it"
    message = f"{_capital(hazard.words)} is isolated{by}."
    if lost := " and ".join(line for line in hazard.given if line not in points):
        message += f" Tell the crew that it can no longer rely on {lost}, which may be closed."
    if points and zone_to_tag(safety, hazard):
        which = "the new points" if hazard.given else "them"
        message += f" Do not give {which} to the crew yet: nearer switches may take their place."
    return "notice", message


def _exposed(safety: Safety, exposures: list[Exposure], advice: str = "") -> str:
    live, hazard = safety.live, exposures[0].hazard
    causes = dict.fromkeys(_cause(safety, each) for each in exposures)
    remedies = dict.fromkeys(step for each in exposures for step in _remedy(safety, each))
    for mer in live.mers_on(safety.around(hazard)):
        remedies[f"Have {mer} switched off, and send the `ack` of its stand-down."] = None
    return " ".join(filter(None, [*causes, advice, *remedies]))


def _cause(safety: Safety, exposure: Exposure) -> str:
    live, feeder, words = safety.live, safety.feeder, exposure.hazard.words
    way, outages = bits(exposure.way), " and ".join(outages_on(live, exposure))
    sources = [bus for bus in feeder.grid.sources if feeder.of_bus[bus] == exposure.supply]
    mers = [] if sources else live.mers_on(safety.around(exposure.hazard) | 1 << exposure.supply)
    supply = " and ".join(mers) or f"source {feeder.grid.buses.ids[sources[0]]}"
    if ties := live.names(way & ~feeder.normal):
        supply += f", through {' and '.join(ties)}"
    if not exposure.now:
        return f"The return of {outages} would liven {words}, from {supply}."
    reported = not (mers or outages or way & (live.closing | live.taken_as_tripped))
    plural = exposure.hazard.kind == "suspect"
    verb = ("are" if plural else "is") if reported else "may be"
    then = f" The return of {outages} would liven it." * bool(outages)
    return f"{_capital(words)} {verb} live from {supply}.{then}"


def _remedy(safety: Safety, exposure: Exposure) -> Iterator[str]:
    """For the nearest switch on its way, and for the one that is ordered if that is another."""
    live, feeder = safety.live, safety.feeder
    switches = [edge for edge in exposure.way if has(feeder.switches, edge)]
    if exposure.points:
        yield f"Switch {feeder.name(exposure.points[0])} must be reported open."
    if exposure.points[:1] == tuple(switches[:1]) != ():
        return
    if not switches:
        for bus in feeder.grid.sources:
            if feeder.of_bus[bus] == exposure.supply:
                yield f"No switch lies between them. {_cut_clear(feeder.grid.buses.ids[bus])}"
        return
    name = feeder.name(switches[0])
    if has(live.closing, switches[0]):
        yield f"Get {name} open, `ack` the withdrawal of its step, and then report its position."
    elif name in live.overdue:
        yield f"The step to open {name} is overdue: have it carried out, and report that."
    elif has(safety.orderable, switches[0]):
        yield (
            f"No step opens {name}, since that would drop customers from their normal supply. "
            f"Have {name} opened and report it as `planned`, or else get everyone clear."
        )
    else:
        yield f"No step can open {name}: have it opened by hand, and report it open as `planned`."
    others = [edge for edge in switches[1:] if has(safety.orderable, edge)]
    if others and exposure.now and not exposure.points:
        yield f"If that cannot wait, opening {feeder.name(others[0])} would drop the whole supply."


def _of_supplies(live: Live) -> Iterator[Note]:
    """A brief parallel is no breach while the step that ends it is on time."""
    feeder, state = live.feeder, live.state
    for mer in live.mers_on(live.circuit.fed):
        message = (
            f"{mer} may be live at {live.live_at[mer]}, which the grid feeds. "
            "Have it switched off at once, and send the `ack` of its stand-down."
        )
        yield "breach", mer, "danger", message
    brief = feeder.edges(line for line in state.paralleled if line not in live.overdue)
    circuit = live.circuit_with(opened=brief & live.opening) if brief else live.circuit
    for line in map(feeder.name, members(circuit.looping & feeder.touching(circuit.fed))):
        message = (
            f"The live grid has a loop, or two sources, through {line}. Carry out the step that "
            f"ends it; if there is none, have {line} opened by hand, and report that."
        )
        yield "breach", line, "danger", message
    for rating, excess in live.overloads(live.circuit, off=live.served_sites).items():
        name = live.rating_name(rating)
        message = f"The {name} is {excess:,.0f} kW over its rating."
        yield "breach", name.partition(" ")[2], "danger", message


def _of_suspects(live: Live) -> Iterator[Note]:
    for suspicion in {each.line or each.mer: each for each in live.state.suspects}.values():
        name, face = suspicion.line or suspicion.mer or "", _face(live, suspicion)
        what = "The lines that it fed are suspect, and will not be lit"
        if suspicion.site:
            what = f"The site at bus {suspicion.buses[0]} is suspect, and must stay off its feeder"
        how = "tripped" if suspicion.tripped else "was opened with no order"
        message = f"{name} {how} at {face}. {what}. {frees(suspicion)}"
        yield "suspect", name, "warning", message


def _face(live: Live, suspicion: Suspicion) -> str:
    return clock_face(suspicion.time, live.district.zone, suspicion.time)


def frees(suspicion: Suspicion) -> str:
    release = f"send `release` for {suspicion.line or suspicion.mer}"
    if suspicion.site:
        return f"Once it has been inspected, {release}."
    return f"Report the `fault` once it is found; if a patrol finds none, {release}."


def _of_switches(safety: Safety) -> Iterator[Note]:
    live, state, feeder = safety.live, safety.live.state, safety.feeder
    suspected = {each.line for each in state.suspects}  # whose own alert says what frees them
    fuses = live.names(feeder.switches & ~feeder.unlocked & feeder.normal & ~live.closed)
    for line in dict.fromkeys(line for line in (*state.locked, *fuses) if line not in suspected):
        yield "locked", line, *_of_a_lock(safety, line)
    for line in live.given_up:
        message = (
            f"{line} is not ordered again, since it was declined or went unanswered when last "
            "ordered. Send `release` for it to allow another try."
        )
        yield "locked", line, "warning", message
    may_be_live = feeder.reach(live.supplies, live.conducting & ~live.closing)
    for line, step in state.unsettled.items():
        withdrawal = state.steps.get(line)
        if withdrawal and not withdrawal.withdraws:
            continue  # it has been ordered again
        first = (
            f"`ack` step {withdrawal.step} once its crew has heard, and then " if withdrawal else ""
        )
        how = "report how it stands"
        if step.ends_outage:
            how = "send its `repair` if it is closed, or its `fault` if it is still out"
        joins = step.action == "close" and not feeder.beside(feeder.edges([line])) & ~may_be_live
        message = (
            f"{line} may be open or closed, since step {step.step} was withdrawn. "
            + "If it is closed, it joins two supplies. " * joins
            + f"To settle it, {first}{how}."
        )
        yield "unsettled", line, "danger" if joins else "warning", message


def _of_a_lock(safety: Safety, line: str) -> tuple[Rank, str]:
    own, frees_it = safety.feeder.edges([line]), "report it closed, or send `release` for it"
    if not own & safety.feeder.unlocked:
        frees_it = "have it closed by hand and report that, since no step can close it"
    for hazard in (each for each in safety.hazards if each.foreseen):
        if own & safety.feeder.touching(safety.around(hazard)):
            message = f"Switch {line} is locked open, and must stay open for {hazard.words}."
            return "notice", f"{message} After that, {frees_it}."
    return "warning", f"Switch {line} is locked open. To free it, {frees_it}."


def _of_ready_lines(safety: Safety) -> Iterator[Note]:
    live = safety.live
    for each in reclosings(safety):
        waits = [f"{line} to be reported open" for line in live.names(each.opens)]
        waits += [f"{mer} to be confirmed off" for mer in live.mers_on(each.blocks)]
        if each.by_hand:
            message = (
                f"Line {each.line} is ready, and gets no step, since {each.obstacle}. Once every "
                "clearance on it is lifted, have it put back as it was, and send its `repair`."
            )
            yield "ready", each.line, "warning", message
        elif live.feeder.edges([each.line]) & live.closing:
            continue
        elif why := each.obstacle or (waits and f"it waits for {' and '.join(waits)}"):
            message = f"Line {each.line} is ready, and is not to be closed yet: {why}."
            yield "ready", each.line, "notice", message


def _capital(words: str) -> str:
    return words[0].upper() + words[1:]
