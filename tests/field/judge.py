"""Holding the dispatcher's orders and alerts against every state that fits the reports.

Each function yields a sentence for each thing that is wrong.
"""

from itertools import product

_KW = 1e-3


def _supplies(reports, but=()):
    """With and without the MERs that may be live, and the sources that may be back."""
    mers = [bus for mer, bus in reports.may_be_live.items() if mer not in but]
    back = [bus for bus, cut_clear in reports.lost.items() if not cut_clear]
    for on, returned in product(([], mers), ([], back)):
        yield [*reports.sources(), *returned], on


def harms_of_closing(reports, step):
    net, line = reports.net, step["line"]
    mended = {line} if step.get("ends_outage") else set()
    own = net.section(line) if mended else set()
    others = [other for other in reports.faulted_sections() if other != line]
    if any(line in points for points in reports.given.values()):
        yield f"closing {line} takes an open point from a crew"
    for before in reports.states(but=line):
        before = before - {line}
        after = reports.after(step, before)
        part = net.reach(net.ends[line], after)
        if part & reports.covered:
            yield f"closing {line} joins a clearance"
        if part & reports.tagged:
            yield f"closing {line} joins the lines inside a crew's open points"
        if part & set(reports.may_be_live.values()):
            yield f"closing {line} joins a MER that may be live"
        for sources, mers in _supplies(reports):
            livened = net.reach([*sources, *mers], after) - net.reach([*sources, *mers], before)
            for what, buses in reports.hazards():
                ready = buses == own and not any(own & net.section(other) for other in others)
                ready |= what == "a faulted section" and bool(
                    reports.taken_as_tripped(buses) & before
                )
                if buses & livened and not ready and not (buses & set(sources)):
                    yield f"closing {line} livens {what}"
            tripped = reports.taken_as_tripped()
            exposed = [net.reach([*sources, *mers], lines | tripped) for lines in (before, after)]
            if reports.dead_work & exposed[1] - exposed[0]:
                yield f"closing {line} livens a clearance, unless a switch has tripped"
            then = after - {step.get("then_open")}
            if net.extra_paths(sources, then) > net.extra_paths(sources, before):
                yield f"closing {line} joins two supplies"
        yield from _overloads(reports, line, before, after - {step.get("then_open")})


def _overloads(reports, line, before, after):
    net, dead = reports.net, set().union(*reports.faulted_sections().values())
    own = net.section(line) if line in reports.faults else set()
    sound = {name for name, ends in net.ends.items() if (dead - own).isdisjoint(ends)}
    borne = net.excess_kw(reports.sources(), before & sound)
    for name, kw in net.excess_kw(reports.sources(), after & sound).items():
        if kw > borne.get(name, 0) + _KW and not net.extra_paths(reports.sources(), before & sound):
            yield f"closing {line} overloads {name}"


def harms_of_serving(reports, mer):
    net, station = reports.net, reports.serves[mer]["station"]
    if station in net.sites:
        yield from [f"{mer} serves a site that has tripped"] * (
            station in reports.tripped_sites.values()
        )
        return
    for closed in reports.states():
        part = net.reach([net.bus_of[station]], closed)
        team = [other for other in reports.serves if reports.may_be_live.get(other) in part]
        exposed = net.reach([net.bus_of[station]], closed | reports.taken_as_tripped())
        for what, buses in reports.hazards():
            if buses & (exposed if what == "a clearance" else part):
                yield f"{mer} livens {what}"
        if exposed & reports.tagged:
            yield f"{mer} livens the lines inside a crew's open points"
        if part & set(reports.sources()):
            yield f"{mer} is joined to the grid"
        if sum(net.load[bus] for bus in part) > sum(net.rating[each] for each in team) + _KW:
            yield f"{mer} is overloaded"


def of_new_serve(reports, mer):
    """A MER that has been told to stop is no partner, since it may stop at any moment."""
    net, station = reports.net, reports.serves[mer]["station"]
    for closed in reports.states() if station not in net.sites else ():
        part = net.reach([net.bus_of[station]], closed)
        for other, bus in reports.may_be_live.items():
            if bus in part and other not in reports.serves:
                yield f"{mer} is started beside {other}, which may be live"


def of_new_open(reports, step):
    """Before the step is noted."""
    net, line = reports.net, step["line"]
    healthy = reports.troubled.isdisjoint(net.ends[line]) and line in net.normal
    overloaded = any(net.excess_kw(reports.sources(), reports.conducting()).values())
    if healthy and not overloaded:
        yield f"{line} is opened on a feeder that has been healthy throughout"


def of_orders_in_force(reports, now):
    for step in reports.steps.values():
        if step["action"] == "close" and not step["withdrawal"]:
            yield from harms_of_closing(reports, step)
    for mer, serve in reports.serves.items():
        if serve["until"] > now:
            yield from harms_of_serving(reports, mer)


def of_dangers(reports, alerts):
    """Each danger has its alert, and an order to end it wherever one can be given."""
    net, ranks = reports.net, {alert["rank"] for alert in alerts}
    closed, sources = reports.conducting(), reports.sources()
    grid = net.reach(sources, closed)
    by_tie = grid - net.reach(sources, closed & net.normal)
    for what, buses in reports.hazards():
        mers = [m for m, bus in reports.may_be_live.items() if net.reach([bus], closed) & buses]
        if (mers or buses & grid) and "danger" not in ranks:
            yield f"{what} may be live, and no danger is shown"
        for mer in (mer for mer in mers if not reports.standby[mer]):
            yield f"{mer} may be live on {what}, and is not stood down"
        for bus in buses & by_tie:
            way = net.way(bus, sources, closed)
            if _is_left(reports, way, way[: max(map(way.index, set(way) - net.normal)) + 1]):
                yield f"a tie is left closed on {what}"
    if grid & set(reports.may_be_live.values()) and "danger" not in ranks:
        yield "a MER may be live on the grid, and no danger is shown"
    if grid & reports.tagged and "danger" not in ranks:
        yield "the lines inside a crew's open points are live, and no danger is shown"
    yield from _of_points(reports, alerts)
    yield from _of_loops(reports)
    yield from _of_what_a_repair_would_do(reports, alerts)


def _of_points(reports, alerts):
    """An alert that calls a clearance isolated goes on naming each point that its crew has."""
    for alert in (alert for alert in alerts if alert["kind"] == "clearance"):
        if named := reports.points_in(alert["message"]):
            for line in sorted(reports.given.get(alert["subject"], set()) - named):
                if line not in alert["message"].partition("can no longer rely on ")[2]:
                    yield f"the crew at {alert['subject']} has {line}, and its alert has dropped it"


def _of_loops(reports):
    """A loop may wait only where to open its tie would overload a line."""
    net, sources, lit = reports.net, reports.sources(), reports.lit_by_grid()
    sound = {line for line in reports.conducting() if lit.issuperset(net.ends[line])}
    for tie in sound - net.normal:
        ends_one = net.extra_paths(sources, sound - {tie}) < net.extra_paths(sources, sound)
        harmless = not any(net.excess_kw(sources, sound - {tie}).values())
        if ends_one and harmless and _is_left(reports, net.switches, [tie]):
            yield "two supplies are left joined"


def _is_left(reports, ordered_among, lines):
    """Whether one of these lines could have been ordered open, and none of the others has been."""
    steps = (reports.steps.get(line, {}) for line in ordered_among)
    if any(step.get("action") == "open" and not step["withdrawal"] for step in steps):
        return False
    switches = (line for line in lines if line in reports.net.switches and line in reports.closed)
    return any(not (reports.net.lines[n].get("locked") or n in reports.tried) for n in switches)


def _of_what_a_repair_would_do(reports, alerts):
    net, healthy = reports.net, reports.lit_by_grid(reports.net.normal)
    sources = [bus for bus in net.sources if not reports.lost.get(bus)]
    places = [(n, "clearance", b & reports.dead_work, {n}) for n, b in reports.clearances.items()]
    for line, buses in reports.faulted_sections().items():
        places.append((line, "fault", buses, reports.taken_as_tripped(buses)))
    for line, kind, buses, spared in places:
        lines = reports.closed - (spared & reports.severed() if kind == "clearance" else spared)
        goals = [bus for bus in sources if kind == "clearance" or bus not in buses]
        way = next(filter(None, (net.way(bus, goals, lines) for bus in sorted(buses))), None)
        if way is None:
            continue
        warned = (a["message"] for a in alerts if a["rank"] != "notice" and a["kind"] != "dark")
        if not any(line in message for message in warned):
            yield f"a repair could liven the {kind} at {line}, and no alert says so"
        first = [name for name in way if name in net.switches][:1]
        wires = [line, *way[: way.index(first[0])]] if first else []
        drops_customers = any(healthy & set(net.ends[name]) for name in wires)
        waits_for_mers = any(reports.standby.get(mer) for mer in reports.may_be_live)
        if not (drops_customers or waits_for_mers) and _is_left(reports, way, first):
            yield f"a repair could liven the {kind} at {line}, and no open point is ordered"
