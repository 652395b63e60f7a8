"""The buses and lines of a district file, and what is joined to what."""


class Network:
    def __init__(self, data):
        self.settings = data["settings"]
        self.lines = {line["id"]: line for line in data["lines"]}
        self.ends = {name: (line["from"], line["to"]) for name, line in self.lines.items()}
        self.load = {bus["id"]: bus.get("load_kw", 0) for bus in data["buses"]}
        self.sources = [bus["id"] for bus in data["buses"] if bus.get("source")]
        self.switches = [name for name, line in self.lines.items() if line.get("switch")]
        self.wires = frozenset(self.lines) - set(self.switches)
        self.normal = frozenset(name for name, line in self.lines.items() if not line.get("open"))
        self.bus_of = {station["id"]: station["bus"] for station in data["stations"]}
        self.sites = {s["id"] for s in data["stations"] if s.get("feeds") == "site"}
        self.rating = {mer["id"]: mer["power_kw"] for mer in data["fleet"]}
        self.isolates = self.settings.get("isolate_sections", False)
        self.at = {bus: [] for bus in self.load}
        for name, (one, other) in self.ends.items():
            self.at[one].append((name, other))
            self.at[other].append((name, one))

    def __deepcopy__(self, memo):
        return self

    def reach(self, buses, closed):
        found, ahead = set(buses), list(buses)
        while ahead:
            for line, other in self.at[ahead.pop()]:
                if line in closed and other not in found:
                    found.add(other)
                    ahead.append(other)
        return found

    def section(self, line):
        """The buses that no switch parts from a line."""
        return self.reach(self.ends[line], self.wires)

    def bounding(self, buses):
        return [name for name in self.switches if len(buses & set(self.ends[name])) == 1]

    def way(self, start, goals, closed):
        """The lines from a bus to the nearest of some others, or None."""
        ways = {start: []}
        for bus in (ahead := [start]):
            if bus in goals:
                return ways[bus]
            for line, other in self.at[bus]:
                if line in closed and other not in ways:
                    ways[other] = [*ways[bus], line]
                    ahead.append(other)
        return None

    def extra_paths(self, sources, closed):
        """How many loops, and paths between two sources, the lit lines have."""
        lit = self.reach(sources, closed)
        return sum(self.ends[line][0] in lit for line in closed) - len(lit) + len(sources)

    def excess_kw(self, sources, closed):
        """By line: how far what can come only through it is over its rating."""
        lit, found = self.reach(sources, closed), {}
        for name in closed:
            if most := self.lines[name].get("max_kw"):
                beyond = lit - self.reach(sources, closed - {name})
                found[name] = max(sum(self.load[bus] for bus in beyond) - most, 0)
        return found
