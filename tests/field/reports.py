"""What has been reported and ordered, and every state of the field that fits it.

This follows the written rules and nothing else, and is as trusting as they allow. It tries each
combination of the switches in doubt, where the product reasons about the worst one.
"""

from itertools import combinations

EXPLAINS_MIN = 5


class Reports:
    """Times are in minutes."""

    def __init__(self, network):
        self.net = network
        self.closed, self.reported_at, self.closed_at = set(network.normal), {}, {}
        self.steps = {}  # line: the open or close that someone may yet carry out
        self.tried = set()  # switches with a step that was withdrawn or declined, or is late
        self.serves, self.may_be_live, self.standby = {}, {}, {}  # each by MER
        self.faults, self.lost = {}, {}
        self.suspects, self.tripped_sites = {}, {}
        self.clearances, self.dead_work = {}, set()
        self.given = {}  # a clearance's line: the open points that its crew was told to rely on
        self.inside = {}  # a clearance's line: the buses inside those points
        self.troubled = set()  # buses that have been without their normal supply

    def ordered(self, step):
        line = step["line"]
        if step["action"] in ("open", "close"):
            self.steps[line] = {**step, "withdrawal": None, "heard": None}
        elif line in self.steps and self.steps[line]["step"] == step.get("withdraws"):
            self.steps[line]["withdrawal"] = step["step"]
        if step["action"] == "withdraw":
            self.tried.add(line)

    def commanded(self, command):
        mer = command["mer"]
        self.serves.pop(mer, None)
        self.standby[mer] = command["seq"] if command["action"] == "standby" else None
        if command["action"] == "serve":
            self.serves[mer] = command
            if command["station"] not in self.net.sites:
                self.may_be_live[mer] = self.net.bus_of[command["station"]]

    def alerted(self, alert):
        if (points := self.points_in(alert.message)) and "Do not give" not in alert.message:
            net, line = self.net, alert.subject
            self.given.setdefault(line, set()).update(points)
            inside = net.reach(net.ends[line], net.lines.keys() - points)
            self.inside.setdefault(line, set()).update(inside)

    @staticmethod
    def points_in(message):
        points = message.partition("is isolated, by the open points ")[2].partition(".")[0]
        return set(points.split(", ")) if points else set()

    def told(self, event):
        lit = self.lit_by_grid()
        if rule := getattr(self, f"_{event['type']}", None):
            by_the_utility = rule(event)
            for suspect in self.suspects.values() if by_the_utility else ():
                suspect["buses"] -= self.lit_by_grid() - lit
        dark = set(self.net.load) - self.lit_by_grid(self.net.normal)
        self.troubled |= dark
        for line in self.given.keys() - self.clearances.keys():  # only a lifting gives points up
            del self.given[line], self.inside[line]
        self.dead_work = {b for b in self.covered if b in dark or b in self.dead_work}

    # What follows from the reports

    @property
    def covered(self):
        return set().union(*self.clearances.values())

    @property
    def tagged(self):
        return set().union(*self.inside.values())

    def faulted_sections(self):
        attached = (line for line, fault in self.faults.items() if not fault["cut_clear"])
        return {line: self.net.section(line) for line in attached if line in self.net.wires}

    def severed(self):
        return self.faults.keys() - self.faulted_sections().keys()

    def taken_as_tripped(self, section=None):
        sections = self.faulted_sections().items()
        faults = (self.faults[line] for line, buses in sections if section in (None, buses))
        return set().union(*(fault["tripped"] for fault in faults))

    def sources(self):
        dead = set().union(*self.faulted_sections().values())
        return [bus for bus in self.net.sources if bus not in self.lost and bus not in dead]

    def conducting(self):
        return self.closed - self.severed() - self.taken_as_tripped()

    def lit_by_grid(self, within=None):
        """A faulted section is taken to be dark, and so is all beyond it."""
        dead = set().union(*self.faulted_sections().values())
        lines = self.conducting() & (self.closed if within is None else within)
        return self.net.reach(
            self.sources(), {n for n in lines if dead.isdisjoint(self.net.ends[n])}
        )

    def hazards(self):
        """What must stay dead: each with its kind and its buses."""
        found = [("a faulted section", buses) for buses in self.faulted_sections().values()]
        found += [("suspect lines", suspect["buses"]) for suspect in self.suspects.values()]
        found += [("a lost source", {bus}) for bus, out in self.lost.items() if not out]
        return [*found, ("a clearance", self.dead_work)]

    def states(self, but=None):
        """The lines that conduct, for each combination of the steps that are in doubt."""
        unsure = [line for line in self.steps if line != but]
        for count in range(len(unsure) + 1):
            for done in combinations(unsure, count):
                closed = self.conducting()
                for line in done:
                    closed = self.after(self.steps[line], closed)
                yield closed

    def after(self, step, closed):
        line = step["line"]
        if step["action"] == "open":
            return closed - {line}
        again = self.taken_as_tripped(self.net.section(line)) if step.get("ends_outage") else set()
        return closed | {line} | again

    # The rules. Each returns true if the utility, and no step, may have made lines live.

    def _fault(self, event):
        line, time, net = event["line"], event["time"], self.net
        if line not in self.faults:
            ways = (net.way(bus, self.sources(), self.conducting()) for bus in net.ends[line])
            above = set().union(*filter(None, ways))
            normal, section = self.lit_by_grid(net.normal), net.section(line)
            feeding = above & set(net.bounding(section)) if section & normal else set()
            feeding |= self.taken_as_tripped(section)
            mers = net.reach(net.ends[line], self.conducting())
            self.faults[line] = {
                "since": time,
                "cut_clear": not net.isolates,
                "tripped": feeding,
                "above": above | {mer for mer, bus in self.may_be_live.items() if bus in mers},
            }
            self.suspects = {
                name: suspect
                for name, suspect in self.suspects.items()
                if not self._explains(line, suspect)
            }
        self.faults[line]["cut_clear"] |= event.get("cut_clear", False)
        if self.steps.get(line, {}).get("ends_outage"):
            self._position_known(line, time)

    def _explains(self, line, suspect):
        inside = suspect["buses"].issuperset(self.net.ends[line])
        return inside and self.faults[line]["since"] >= suspect["time"] - EXPLAINS_MIN

    def _repair(self, event):
        self.faults.pop(event["line"], None)
        if self.steps.get(event["line"], {}).get("ends_outage"):
            del self.steps[event["line"]]
        return True

    def _source(self, event):
        if event["available"]:
            self.lost.pop(event["bus"], None)
        else:
            self.lost[event["bus"]] = event.get("cut_clear", self.lost.get(event["bus"], False))
        return True

    def _clearance(self, event):
        self.clearances.pop(event["line"], None)
        if event["active"]:
            self.clearances[event["line"]] = set(self.net.ends[event["line"]])

    def _switch(self, event, tripped=False):
        line, time, opened = event["line"], event["time"], event.get("open", True)
        step, late = self.steps.get(line), time < self.reported_at.get(line, time)
        if event.get("planned"):
            self.suspects.pop(line, None)
        if not opened:
            self.closed_at[line] = max(time, self.closed_at.get(line, time))
        as_ordered = step and (step["action"] == "open") == opened
        if as_ordered and (not late or time >= step["time"]):
            del self.steps[line]
        if tripped and step and not as_ordered and time >= step["time"] and line not in self.closed:
            del self.steps[line]  # it was closed, and tripped at once
            self.closed.add(line)
        elif late:
            if tripped and line in self.suspects and time > self.closed_at.get(line, -1):
                suspect = self.suspects[line]  # the later report only found it open still
                suspect["time"] = min(suspect["time"], time)
            return False
        self.reported_at[line] = max(time, self.reported_at.get(line, time))
        live = self._live()
        self.closed = self.closed - {line} if opened else self.closed | {line}
        if (
            opened
            and not event.get("planned")
            and (tripped or not as_ordered)
            and live - self._live()
        ):
            self._suspect(line, time, live - self._live())
        for fault in self.faults.values():
            if opened and line in fault["above"]:
                fault["tripped"] = set()
        self._position_known(line, time)
        return step is None

    def _live(self):
        return self.net.reach([*self.sources(), *self.may_be_live.values()], self.conducting())

    def _position_known(self, line, time):
        if (heard := self.steps.get(line, {}).get("heard")) is not None and time >= heard:
            del self.steps[line]

    def _suspect(self, name, time, buses):
        suspect = {"time": time, "buses": buses | self.suspects.get(name, {}).get("buses", set())}
        for line, fault in self.faults.items():
            recent = fault["since"] >= time - EXPLAINS_MIN
            if (recent and name in fault["above"]) or self._explains(line, suspect):
                return
        self.suspects[name] = suspect

    def _tripped(self, event):
        if "line" in event:
            return self._switch(event, tripped=True)
        mer, station = event["mer"], event["note"]
        if station in self.net.sites:
            self.tripped_sites[mer] = station
        elif mer in self.may_be_live:
            part = self.net.reach([self.may_be_live[mer]], self.conducting())
            self._suspect(mer, event["time"], part - self.lit_by_grid())
        if mer in self.serves and self.serves[mer]["time"] <= event["time"]:
            del self.serves[mer]
        return False

    def _release(self, event):
        name = event.get("line") or event["mer"]
        if name in self.suspects and self.suspects[name]["time"] <= event["time"]:
            del self.suspects[name]
        self.tripped_sites.pop(name, None)

    def _ack(self, event):
        for line, step in list(self.steps.items()):
            if event.get("step") and step["withdrawal"] == event["step"]:
                step["heard"] = event["time"]
                if self.reported_at.get(line, 0) > event["time"]:
                    del self.steps[line]
        if event.get("seq") and self.standby.get(event["mer"]) == event["seq"]:
            self.may_be_live.pop(event["mer"], None)

    def _decline(self, event):
        self.tried.add(event["note"])
        self.steps = {line: s for line, s in self.steps.items() if s["step"] != event["step"]}
