"""The field as it really is: hidden faults, protection, sources, and people.

Nothing happens by itself. `moves` lists all that could happen next, and a driver chooses. So people
are late or silent for as long as their moves are passed over, and reports that are on their way
arrive in any order.
"""

from functools import partial
from typing import NamedTuple


class Move(NamedTuple):
    kind: str  # "storm" for what goes wrong, "work" for what people get on with, "slip" or "report"
    name: str
    make: object


class Field:
    def __init__(self, network, protected):
        """The `protected` switches trip when they feed a fault, and report it."""
        self.net, self.protected, self.now = network, protected, 0
        self.closed, self.blown = set(network.normal), set()  # a blown one has not been reported
        self.faults, self.lost, self.clearances = {}, set(), set()
        self.running, self.commands, self.unanswered = {}, {}, {}  # each by MER
        self.may_start = {}  # MER: a `serve` that its crew has, and has not heard replaced
        self.orders = {}  # by number: the steps that their crews have
        self.withdrawals = {}
        self.on_the_way = []  # reports, each with whether it tells of something nobody ordered
        self.harms = []

    def say(self, type, unbidden=False, **fields):
        self.on_the_way.append(({"type": type, "time": self.now, **fields}, unbidden))

    # What the dispatcher sends

    def step(self, step):
        if step["action"] == "withdraw":
            self.withdrawals[step["step"]] = step
        else:  # one crew looks after a switch, so its new step replaces its last
            line = step["line"]
            self.orders = {n: order for n, order in self.orders.items() if order["line"] != line}
            self.withdrawals = {n: w for n, w in self.withdrawals.items() if w["line"] != line}
            self.orders[step["step"]] = step

    def command(self, command):
        self.commands[command["mer"]] = self.unanswered[command["mer"]] = command
        if command["action"] == "serve":
            self.may_start[command["mer"]] = command

    # Electricity

    def conducting(self):
        return self.closed - {line for line, fault in self.faults.items() if fault["severed"]}

    def supplies(self):
        mers = [self.net.bus_of[at] for at in self.running.values() if at not in self.net.sites]
        return [*(bus for bus in self.net.sources if bus not in self.lost), *mers]

    def live(self):
        return self.net.reach(self.supplies(), self.conducting())

    def _protect(self):
        """Whatever feeds a fault trips, unless it is one that draws too little current."""
        net = self.net
        for line, fault in self.faults.items():
            while not (fault["severed"] or fault["quiet"]):
                way = net.way(net.ends[line][0], self.supplies(), self.conducting())
                if way is None:
                    break
                fault["shown"] = True
                if device := next((name for name in way if name in self.protected), None):
                    self.closed.remove(device)
                    kind = (
                        {"type": "tripped"}
                        if self.protected[device]
                        else {"type": "switch", "open": True}
                    )
                    self.say(**kind, unbidden=True, line=device)
                    continue
                part = net.reach(net.ends[line], self.conducting())
                mers = [
                    mer
                    for mer, at in self.running.items()
                    if at not in net.sites and net.bus_of[at] in part
                ]
                for mer in mers:
                    self.trip(mer)
                if not mers:
                    break

    def trip(self, mer):
        self.may_start.pop(mer, None)
        self.say("tripped", unbidden=True, mer=mer, note=self.running.pop(mer))

    def _energise(self, what, in_force, change):
        """Note the harm that an order does, if all that bears on it had been reported."""
        before, paths = self.live(), self.net.extra_paths(self.supplies(), self.conducting())
        change()
        livened = self.live() - before
        known = [n for n, fault in self.faults.items() if fault["located"] and not fault["severed"]]
        found = {
            "livened a fault": any(livened & set(self.net.ends[line]) for line in known),
            "livened a crew": any(livened & set(self.net.ends[line]) for line in self.clearances),
            "back-fed a source": bool(livened & self.lost),
            "joined two supplies": self.net.extra_paths(self.supplies(), self.conducting()) > paths,
        }
        if in_force and not any(unbidden for _, unbidden in self.on_the_way):
            self.harms += [f"{what} {harm}" for harm, happened in found.items() if happened]
        self._protect()

    # What goes wrong

    def fail(self, line, how):
        """A `hidden` fault is found later. Of a `seen` one, the switch that fed it may blow."""
        net, seen = self.net, how != "hidden"
        self.faults[line] = {
            "located": False,
            "shown": False,
            "quiet": how == "quiet",
            "severed": False,
            "ready": False,
        }
        if seen:
            sources = [bus for bus in net.sources if bus not in self.lost]
            way = net.way(net.ends[line][0], sources, self.conducting() & net.normal) or []
            feeding = [name for name in way if name in net.switches][:1]
            if net.isolates and how != "upstream":
                self.closed -= set(feeding)
                self.blown |= set(feeding)
            if how == "upstream":
                self._protect()
            self.locate(line)
        self._protect()

    def locate(self, line):
        self.faults[line] |= {"located": True, "severed": not self.net.isolates}
        estimate = {"eta_min": 200} if len(line) % 2 or self.faults[line]["shown"] else {}
        self.say("fault", unbidden=True, line=line, **estimate)

    def lose(self, bus):
        self.lost.add(bus)
        self.say("source", unbidden=True, bus=bus, available=False)

    def open_by_hand(self, line, planned):
        self.closed.remove(line)
        self.say("switch", unbidden=True, line=line, open=True, planned=planned)

    def clear(self, line, active):
        self.clearances ^= {line}
        self.say("clearance", unbidden=active, line=line, crew="line-7", active=active)

    # What line crews do

    def bring_back(self, bus):
        self.lost.remove(bus)
        self.say("source", unbidden=True, bus=bus, available=True)
        self._protect()

    def cut_clear(self, line):
        self.faults[line]["severed"] = True
        self.say("fault", unbidden=True, line=line, cut_clear=True)
        self._close_what_blew(line)
        self._protect()

    def finish(self, line):
        self.faults[line] |= {"ready": True, "quiet": True}
        self.say("fault", line=line, ready=True)

    def repair(self, line, ordered=False):
        del self.faults[line]
        self.orders = {n: order for n, order in self.orders.items() if order["line"] != line}
        self.say("repair", unbidden=not ordered, line=line)
        self._close_what_blew(line)
        if not ordered:
            self._protect()

    def _close_what_blew(self, line):
        section = self.net.section(line)
        others = (n for n, f in self.faults.items() if f["located"] and not f["severed"])
        if not any(self.net.ends[other][0] in section for other in others):
            blown = self.blown & set(self.net.bounding(section))
            normal = self.net.reach(self.net.sources, self.net.normal - blown)
            feeding = {name for name in blown if normal & set(self.net.ends[name])}
            again = set() if normal & section else feeding
            self.closed, self.blown = self.closed | again, self.blown - again

    # What switching crews do

    def carry_out(self, number):
        order = self.orders.pop(number)
        line, withdrawn = (
            order["line"],
            any(w["withdraws"] == number for w in self.withdrawals.values()),
        )
        judged = not (withdrawn or order.get("then_open"))
        if order["action"] == "attend":
            self.say("ack", step=number, there=True)
        elif order["action"] == "open":
            self.closed.discard(line)
            self.poll(line)
        elif not order.get("ends_outage"):
            self.say("switch", line=line, open=False)
            self._energise(f"step {number}", judged, partial(self._close, line))
        elif self.faults.get(line, {}).get("ready"):
            self._energise(f"step {number}", judged, partial(self.repair, line, ordered=True))

    def _close(self, line):
        self.closed.add(line)
        self.now += 0.01  # so that a trip is dated after the close

    def decline(self, number):
        self.say("decline", step=number, reason="jammed", note=self.orders.pop(number)["line"])

    def hear(self, number, with_position):
        withdrawal = self.withdrawals.pop(number)
        self.orders.pop(withdrawal["withdraws"], None)
        self.say("ack", step=number)
        if with_position:
            self.now += 0.01
            self.poll(withdrawal["line"])

    def poll(self, line):
        if line in self.net.switches:
            unbidden = line in self.blown
            self.blown.discard(line)
            self.say("switch", unbidden, line=line, open=line not in self.closed)
        elif self.faults.get(line, {}).get("located"):
            self.say("fault", line=line)

    # What the crews of MERs do

    def start(self, mer):
        serve = self.may_start.pop(mer)
        station, net = serve["station"], self.net
        if station in net.sites or mer in self.running:
            self.running[mer] = station
            return
        part = net.reach([net.bus_of[station]], self.conducting())
        team = [
            m for m, at in self.running.items() if at not in net.sites and net.bus_of[at] in part
        ]
        if all(self.commands[other]["action"] == "serve" for other in team) and team:
            self.running[mer] = station  # they are planned in parallel
            return
        in_force = self.commands[mer] is serve and serve["until"] > self.now
        self._energise(
            f"command {serve['seq']}", in_force, partial(self.running.update, {mer: station})
        )

    def answer(self, mer):
        command = self.unanswered.pop(mer)
        if command["action"] != "serve":
            self.running.pop(mer, None)
            self.may_start.pop(mer, None)
        elif self.running.get(mer) != command["station"]:
            self.running.pop(mer, None)
        self.say("ack", seq=command["seq"], mer=mer)

    # All that could happen next

    def moves(self):
        def move(kind, do, *arguments):
            return Move(
                kind, " ".join(map(str, (do.__name__, *arguments))), partial(do, *arguments)
            )

        for number in self.orders:
            yield move("work", self.carry_out, number)
            yield move("slip", self.decline, number)
        for number in self.withdrawals:
            yield move("work", self.hear, number, True)
            yield move("slip", self.hear, number, False)
        for mer, serve in self.may_start.items():
            if serve["until"] > self.now:
                yield move("work", self.start, mer)
        for mer in self.unanswered:
            yield move("work", self.answer, mer)
        for line, fault in self.faults.items():
            if not fault["located"]:
                yield from [move("work", self.locate, line)] * fault["shown"]
            elif line not in self.clearances:
                yield from [move("mend", self.finish, line)] * (not fault["ready"])
                yield move("slip" if fault["ready"] else "mend", self.repair, line)
            if fault["located"] and not fault["severed"]:
                yield move("slip", self.cut_clear, line)
        yield from (move("mend", self.bring_back, bus) for bus in sorted(self.lost))
        yield from (move("mend", self.clear, line, False) for line in sorted(self.clearances))

    def mishaps(self):
        def move(do, *arguments):
            return Move(
                "storm", " ".join(map(str, (do.__name__, *arguments))), partial(do, *arguments)
            )

        net, pending = self.net, {report.get("line") for report, _ in self.on_the_way}
        for line in sorted(net.wires - self.faults.keys() - pending):
            for how in ("seen", "hidden", "upstream", "quiet"):
                yield move(self.fail, line, how)
        yield from (move(self.clear, line, True) for line in sorted(net.wires - self.clearances))
        yield from (move(self.lose, bus) for bus in net.sources if bus not in self.lost)
        yield from (move(self.trip, mer) for mer in self.running)
        busy = {order["line"] for order in self.orders.values()} | pending
        for line in net.switches:
            yield move(self.poll, line)
            if line in self.closed and line not in busy:
                yield from (move(self.open_by_hand, line, planned) for planned in (False, True))

    def may_arrive(self):
        """The reports that could come next. Only a switch's may overtake another about it."""
        seen = set()
        for place, (report, _) in enumerate(self.on_the_way):
            subject = report.get("line") or report.get("bus") or report.get("mer")
            if subject not in seen or subject is None or subject in self.net.switches:
                yield place
            seen.add(subject)
