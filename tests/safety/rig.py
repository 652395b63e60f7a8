"""The ten-load feeder of `tests/faults/`, and a desk that can also be left to obeying crews.

    S1 -cb1- a1 -la- a2 -s1- b1 -lb- b2 -s2- c1 -lc- c2 -tie- d2 -ld- d1 -cb2- S2
                                      |
                                      s3- e1 -le- e2 (a hospital, with a site)

s1 and s3 take 10 minutes, and the other switches are remote. The tie is open. There is a hub at b1.
"""

import json
from pathlib import Path

import dispatcher
from tests.switched import Desk, closed, opened

FAULTS = Path(__file__).parents[1] / "faults"
NO_TIE = {"tie": {"locked": True}}


def ten_loads(mer_kw=20, lines=None, **settings):
    data = json.loads((FAULTS / "tie-to-faulted-line" / "district.json").read_text())
    data["lines"] = [line | (lines or {}).get(line["id"], {}) for line in data["lines"]]
    data["fleet"][0] |= {"power_kw": mer_kw, "start": "hubB"}
    data["settings"] |= {"isolate_sections": True, "horizon_min": 120, **settings}
    return dispatcher.parse_district(data)


class Room(Desk):
    def __init__(self, *arguments, district=None, **keys):
        super().__init__(district or ten_loads(*arguments, **keys), tries=50)

    def obeyed(self, minutes, *texts):
        """All that is published, when each step and stand-down is carried out at once."""
        said = self.tell(minutes, *texts)
        while answers := self.answers_due():
            said += self.tell(minutes, answers[0])
        return said

    def answers_due(self):
        answers = [self.ack(mer) for mer, unit in self.state.fleet.items() if _to_confirm(unit)]
        for step in sorted(self.state.steps.values(), key=lambda step: step.line in ("s1", "s3")):
            reports = {"open": opened(step.line), "close": closed(step.line)}
            reports |= {"close": f"repair line={step.line}"} if step.ends_outage else {}
            answers.append(reports.get(step.action, f"ack step={step.step} there=true"))
        return answers

    def alert(self, name):
        return self.state.alerts[name]

    def step(self, line):
        return self.state.steps[line].step


def _to_confirm(unit):
    return unit.live_at and unit.command.action == "standby"
