"""The real controller in its control room, wired to the field and watched by the judge."""

import copy
from functools import partial

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon import compiled
from dispatcher.orders.controller import Controller
from dispatcher.orders.replan import replan
from dispatcher.powerflow.process import engine_for
from dispatcher.runs import make_options
from dispatcher.state.fold import initial_state
from dispatcher.state.model import State
from dispatcher.state.stored import carry_over
from tests.field import judge
from tests.field.field import Field, Move
from tests.field.network import Network
from tests.field.reports import Reports
from tests.support import START, at

TRIES = 5
_TIMES = ("time", "until", "expires")


class Harm(AssertionError):
    pass


def _plain(record):
    fields = record.model_dump(exclude_none=True)
    return fields | {n: (fields[n] - START).total_seconds() / 60 for n in _TIMES if n in fields}


class Room:
    def __init__(self, data, protected, hurried=False):
        self.district = DistrictIndex(dispatcher.parse_district(data))
        self._options = make_options(self.district.settings, "greedy", "highs", tries=TRIES)
        self._hurried, self.story, self.proposals = hurried, [], {}
        self.controller = self._controller(initial_state(self.district))
        compiled.load_for(self.district, self.controller.state)
        network = Network(data)
        self.field, self.reports = Field(network, protected), Reports(network)
        self.published = 0

    def _controller(self, state):
        return Controller(self.district, state, self._options, self._hurried)

    def fork(self):
        other = copy.copy(self)
        other.field, other.reports = copy.deepcopy((self.field, self.reports))
        other.story, other.proposals = self.story[:], dict(self.proposals)
        other.controller = copy.copy(self.controller)
        other.controller.drain()  # so that it fills a batch of its own
        other.controller._agenda = copy.copy(self.controller._agenda)
        other.controller._agenda._out = []
        return other

    @property
    def alerts(self):
        return [
            _plain(alert)
            for alert in self.controller.state.alerts.values()
            if alert.mark is not None
        ]

    def make(self, move):
        self.field.now += 0.1
        self.story.append(f"{self.field.now:.1f} {move.name}")
        move.make()
        self._check(self.field.harms)

    def moves(self):
        yield from self.field.moves()
        for place in self.field.may_arrive():
            yield Move("report", f"report {place} arrives", partial(self.deliver, place))
        for number in self.proposals:
            yield Move("work", f"approve {number}", partial(self.approve, number))

    def approve(self, number):
        del self.proposals[number]
        self.send({"type": "approve", "proposal": number})

    def take_over(self):
        """Another daemon goes on from the state as it is stored."""
        stored = State.model_validate_json(self.controller.state.model_dump_json())
        self.controller = self._controller(carry_over(self.district, stored).state)
        self.think()

    def deliver(self, place, think=True):
        self.send(self.field.on_the_way.pop(place)[0], think)

    def send(self, report, think=True):
        """With no time to `think`, the controller does only what waits for no solve."""
        report = {"time": self.field.now} | report
        self.story.append(f"    > {report}")
        event = dispatcher.parse_event(report | {"time": at(report["time"])}, self.district.file)
        try:
            self.controller.receive(event, at(self.field.now))
        except dispatcher.InputError as refusal:
            self.story.append(f"      refused: {refusal}")
        self.reports.told(report)
        self.controller.stand_down(at(self.field.now))
        self._publish()
        if think:
            self.think()

    def think(self):
        controller, now = self.controller, at(self.field.now)
        controller.tick(now)
        self._publish()
        for _ in range(20):
            if not (request := controller.request(now)):
                return
            controller.deliver(
                request, replan(self.district, request, engine_for(self.district)), now
            )
            self._publish()
        self._check(["it plans again and again, with no news"])

    def wait(self, minutes):
        end = self.field.now + minutes
        while self.field.now < end:
            wake = (self.controller.wake_at(at(self.field.now)) - START).total_seconds() / 60
            self.field.now = min(max(wake + 1e-7, self.field.now), end)
            self.think()

    def _publish(self):
        batch, reports, now, wrong = self.controller.drain(), self.reports, self.field.now, []
        self.published += len(batch.steps)
        for step in map(_plain, batch.steps):
            self.story.append(
                f"    < step {step['step']}: {step['action']} {step['line']}. {step['reason']}"
            )
            wrong += judge.of_new_open(reports, step) if step["action"] == "open" else ()
            reports.ordered(step)
            self.field.step(step)
        for command in map(_plain, batch.commands):
            self.story.append("    < {seq}: {mer} {action} {station}. {reason}".format(**command))
            reports.commanded(command)
            self.field.command(command)
        for command in batch.commands:
            if command.mer in reports.serves:
                wrong += judge.of_new_serve(reports, command.mer)
        for proposal in batch.proposals:
            self.story.append(
                f"    < proposal {proposal.proposal}: {proposal.action}. {proposal.reason}"
            )
            self.proposals[proposal.proposal] = proposal
        for alert in batch.alerts:
            self.story.append(f"    ! {alert.rank} {alert.kind}: {alert.message}")
            reports.alerted(alert)
            wrong += [alert.message] * (
                "failed the check" in alert.message or alert.kind == "model"
            )
        state = self.controller.state
        still = [*state.step_proposals.values(), *(unit.proposal for unit in state.fleet.values())]
        self.proposals = {n: p for n, p in self.proposals.items() if p in still}
        self._check(
            [
                *wrong,
                *judge.of_orders_in_force(reports, now),
                *judge.of_dangers(reports, self.alerts),
            ]
        )

    def _check(self, wrong):
        if wrong:
            raise Harm("\n".join([*self.story, "", *dict.fromkeys(wrong)]))

    def calm_down(self):
        """The storm ends, everyone answers, and the operator does only what the alerts ask."""
        field = self.field
        for line in [line for line, fault in field.faults.items() if not fault["located"]]:
            self.make(Move("mend", f"locate {line}", partial(field.locate, line)))
        self.send({"type": "hold", "active": False}, think=False)
        for _ in range(60):
            for _ in range(400):
                if moves := [move for move in self.moves() if move.kind in ("work", "mend")]:
                    self.make(min(moves, key=lambda move: move.kind != "work"))
                elif not field.on_the_way:
                    break
                while field.on_the_way and not any(move.kind == "work" for move in self.moves()):
                    for _ in field.on_the_way[:]:
                        self.deliver(0, think=len(field.on_the_way) == 1)
            else:
                self._check(["it never stops giving orders"])
            if not (left := self._left()):
                return
            if not self._heed_alerts():
                self.make(Move("wait", "wait", partial(self.wait, 30)))
        self._check([f"the storm never ends: {', '.join(left)}"])

    def _heed_alerts(self):
        field, said = self.field, len(self.field.on_the_way)
        field.now += 0.1
        for alert in self.alerts:
            name = alert["subject"]
            if alert["kind"] in ("suspect", "locked"):
                field.say("release", **{"line" if name in field.net.lines else "mer": name})
            elif alert["kind"] == "unsettled":
                field.poll(name)
            elif alert["kind"] == "ready" and field.faults.get(name, {}).get("ready"):
                field.repair(name)
        for line in field.net.switches:  # a fuse is nobody's to order
            if (
                field.net.lines[line].get("locked")
                and line in field.net.normal - field.closed - field.blown
            ):
                field.closed.add(line)
                field.say("switch", unbidden=True, line=line, open=False)
        return len(field.on_the_way) > said

    def _left(self):
        field, state = self.field, self.controller.state
        left = [f"{line} is off normal" for line in sorted(field.closed ^ field.net.normal)]
        left += [f"{line} is out" for line in field.faults]
        left += [f"{mer} is running" for mer in field.running]
        left += [f"{line} is thought to be off normal" for line in state.switched]
        left += [f"a step for {line} stands" for line in state.steps]
        return left + [alert["message"] for alert in self.alerts if alert["rank"] != "notice"]
