"""A feeder with switches, small enough to check on paper.

    grid --- a -/- b -/- c          a: 100 kW;  b: 80 kW;  c: 60 kW, weight 10;  d: 50 kW
      \\                  |
       --- d ---- tie ----           The tie is open, and carries 100 kW.

There is a hub at b and a site at c.
"""

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.orders.controller import Controller
from dispatcher.orders.replan import replan
from dispatcher.powerflow.process import engine_for
from dispatcher.runs import make_options
from dispatcher.state.fold import initial_state
from tests.support import at, event

OUT = (0, "fault line=grid-a eta_min=600")
NO_TIE = {"tie": {"locked": True}}


def opened(line):
    return f"switch line={line} open=true"


def closed(line):
    return f"switch line={line} open=false"


def generator(name="m1", start="hub", kw=200, **fields):
    return {"id": name, "start": start, "speed_kmh": 30, "power_kw": kw, **fields}


def feeder(*fleet, lines=None, buses=None, **settings):
    """`lines` and `buses` give more keys for some of them, by name."""
    loads = {"grid": (0, 1), "a": (100, 1), "b": (80, 1), "c": (60, 10), "d": (50, 1)}
    drawn = [
        {"id": "grid-a", "from": "grid", "to": "a"},
        {"id": "ab", "from": "a", "to": "b", "switch": True},
        {"id": "bc", "from": "b", "to": "c", "switch": True},
        {"id": "grid-d", "from": "grid", "to": "d"},
        {"id": "tie", "from": "d", "to": "c", "switch": True, "open": True, "max_kw": 100},
    ]
    return dispatcher.parse_district(
        {
            "name": "switched",
            "buses": [
                {"id": bus, "load_kw": kw, "weight": weight, "source": bus == "grid"}
                | (buses or {}).get(bus, {})
                for bus, (kw, weight) in loads.items()
            ],
            "lines": [
                line | {"length_m": 1000} | (lines or {}).get(line["id"], {}) for line in drawn
            ],
            "stations": [
                {"id": "yard", "bus": "grid", "charge_kw": 100},
                {"id": "hub", "bus": "b"},
                {"id": "site", "bus": "c", "feeds": "site"},
            ],
            "fleet": list(fleet),
            "settings": {
                "switching": True,
                "horizon_min": 120,
                "silent_min": 0,
                "estimate_spread": 0,
                **settings,
            },
        }
    )


class Desk:
    """A controller with no crews: nothing is reported or confirmed unless a test says so."""

    def __init__(self, district, hurried=False, tries=1000):
        self.district, self._hurried, self._tries = DistrictIndex(district), hurried, tries
        self.restart(initial_state(self.district))

    def restart(self, state):
        options = make_options(self.district.settings, solver="highs", tries=self._tries)
        self.controller = Controller(self.district, state, options, self._hurried)

    @property
    def state(self):
        return self.controller.state

    def tell(self, minutes, *texts, solve=True):
        """What is published in answer: steps and then commands, each in a few words.

        A text may come with a minute of its own, as a pair.
        """
        controller, now = self.controller, at(minutes)
        for text in texts:
            controller.receive(event(*text) if type(text) is tuple else event(minutes, text), now)
        controller.tick(now)
        while solve and (request := controller.request(now)):
            self.solve(request)
        self.batch = batch = controller.drain()
        self.alerts = [f"{a.kind} {a.subject}" for a in batch.alerts if a.kind != "dark"]
        return [f"{step.action} {step.line}" for step in batch.steps] + [
            f"{c.mer} {c.action} {c.station}" + (f" {c.power_kw:.0f}" if c.power_kw else "")
            for c in batch.commands
        ]

    def answers(self, minutes, text):
        """What is published after each solve."""
        self.controller.receive(event(minutes, text), at(minutes))
        while request := self.controller.request(at(minutes)):
            self.solve(request)
            yield self.controller.drain()

    def solve(self, request):
        reply = replan(self.district, request, engine_for(self.district))
        self.controller.deliver(request, reply, request.now)

    def ack(self, mer):
        return f"ack seq={self.state.fleet[mer].command.seq}"
