"""Which solve is due, and whether a reply is still of use."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from dispatcher.horizon.plan import Plan
from dispatcher.horizon.search.incumbent import PriceList
from dispatcher.horizon.solution import Options
from dispatcher.horizon.switching.verdicts import Memory
from dispatcher.orders.replan import Reply, Request
from dispatcher.orders.situation import Situation
from dispatcher.state import forecast
from dispatcher.state.model import State
from dispatcher.times import after

_ROUTINE_PATIENCE = 1  # with no news, the last plan is a good start
_NEWS_PATIENCE = 4
_THOROUGH_PATIENCE = 20
_BOUNDING, _HURRIED_BOUNDING = 0.5, 0.04  # shares of the time left over; only live gaps are seen


@dataclass(frozen=True)
class InForce:
    """The plan in force."""

    request: Request
    reply: Reply
    overtaken: bool  # news came while it was being made


class Agenda:
    def __init__(self, options: Options, hurried: bool) -> None:
        """If `hurried`, news is answered at once and that is improved on; otherwise once only."""
        self._options, self._hurried = options, hurried
        self.in_force: InForce | None = None
        self._out: list[Request] = []  # being solved
        self._unproven = False
        self._late: Reply | None = None  # a thorough answer that came too late to be used
        self._prices: PriceList | None = None
        self._flows: Memory | None = None
        self._last: Plan | None = None  # the last plan in force that was not waiting for its check

    def has_news(self, state: State) -> bool:
        return self.in_force is None or self.in_force.request.state.news != state.news

    @property
    def busy(self) -> bool:
        """Whether a solve is out, or is wanted though there is no news."""
        return bool(self._out or self._unproven or self._late)

    @property
    def answering(self) -> bool:
        return any(not request.thorough for request in self._out)

    def foresaw(self, lines: Iterable[str]) -> bool:
        """Whether planning can go on as it was, now that these switches have moved."""
        intent = self.in_force.reply.intent if self.in_force else None
        return not self.answering and intent is not None and intent.foresaw(lines)

    @property
    def provisional(self) -> bool:
        """Whether the plan in force is a first answer that a thorough one may yet take back."""
        request = self.in_force.request if self.in_force else None
        first = request is not None and not (request.thorough or request.hint)
        return first and bool(self._unproven or self._out)

    def request(self, situation: Situation) -> Request | None:
        """At most one first answer and one thorough one are out, and one more for a breach."""
        if self.answering and not self._cuts_in(situation):
            return None
        state, now, options = situation.state, situation.now, self._options
        thorough, news = replace(options, patience=_THOROUGH_PATIENCE), self.has_news(state)
        if news or self._late or now >= self.plan_due(situation):
            seconds = min(options.time_limit_s, situation.district.settings.first_answer_s)
            patience = _NEWS_PATIENCE if news else _ROUTINE_PATIENCE
            brisk = replace(options, time_limit_s=seconds, patience=patience)
            chosen = thorough if news and not self._hurried else brisk
            checks = not self._skips_the_check(situation)
            request, self._late = Request(state, now, chosen, hint=self._late, checks=checks), None
        elif self._unproven and not self._out:
            request, self._unproven = Request(state, now, thorough, thorough=True), False
        else:
            return None
        # A limited fleet's bound takes all the time that it is given, while orders wait.
        limited = any(situation.spec(mer).limited for mer in state.fleet)
        bounding = _HURRIED_BOUNDING if limited and not request.thorough else _BOUNDING
        request = replace(request, prices=self._prices, flows=self._flows, last=self._last)
        request = replace(request, bounding=bounding * self._hurried)
        self._out.append(request)
        return request

    def accept(self, request: Request, reply: Reply, state: State) -> InForce | None:
        """Put a reply in force, unless a later one replaces it or a thorough one is of no use."""
        self.abandon(request)
        self._prices, failed = reply.prices, reply.plan.status == "fallback"
        self._flows = reply.flows if request.checks else self._flows
        # A step that is done is no news, but a plan from before it has the switches wrong.
        overtaken = (request.state.news, request.state.switched) != (state.news, state.switched)
        if request.thorough:
            newer = self._out or (self.in_force and self.in_force.request.now > request.now)
            if overtaken or newer or failed:
                self._late = None if failed else replace(reply, prices=None, flows=None)
                return None
        elif self._is_replaced(request):
            return None
        elif self.has_news(request.state):
            final = reply.proven or reply.plan.method == "greedy"
            self._unproven = self._hurried and (reply.awaits_check or not final)
        self._last = self._last if reply.awaits_check else reply.plan
        self.in_force = InForce(request, reply, overtaken)
        return self.in_force

    def abandon(self, request: Request) -> None:
        kind = request.thorough, request.checks
        self._out = [other for other in self._out if (other.thorough, other.checks) != kind]

    def _skips_the_check(self, situation: Situation) -> bool:
        """Whether the answer that is due goes without the power flow.

        A trip is binding, so with a model even a first answer is checked. Only a breach cannot
        wait for that. Its answer starts no trip, so steady news must not cause two in a row.
        """
        if not (self._hurried and self.has_news(situation.state)):
            return False
        if not situation.district.has_model:
            return self._late is None
        last = self.in_force
        in_a_row = last is not None and last.overtaken and last.reply.awaits_check
        return not (in_a_row or self._late) and bool(situation.live.breached)

    def _cuts_in(self, situation: Situation) -> bool:
        """Whether a breach has news that would otherwise wait for a first answer's power flow."""
        answers = (request for request in self._out if not request.thorough)
        outdated = all(r.checks and r.state.news != situation.state.news for r in answers)
        return situation.district.has_model and outdated and self._skips_the_check(situation)

    def _is_replaced(self, request: Request) -> bool:
        """Whether the answer to a breach has cut in ahead of this one, and is in force."""
        return self.in_force is not None and self.in_force.request.state.news > request.state.news

    def plan_due(self, situation: Situation) -> datetime:
        """When the plan in force needs another look, if no news comes."""
        made = self.in_force.request if self.in_force else None
        if made is None or situation.now < (since := made.now):  # the clock may have been set back
            return situation.now
        # What follows a step is put to the power flow again, since the model may have changed.
        if situation.district.has_model and made.state.switched != situation.state.switched:
            return situation.now
        return min(time for time in due_times(replace(situation, now=since)) if time > since)


def due_times(situation: Situation) -> Iterator[datetime]:
    """When a plan made at this instant needs another look."""
    district, state, since = situation.district, situation.state, situation.now
    yield after(since, district.settings.span_min)
    yield from forecast.due_times(district, state, since)
    for mer, unit in state.fleet.items():
        ends = (held.until for held in (unit.command, unit.pin) if held)
        yield from filter(None, (unit.arrive, *ends, *unit.declined.values()))
        yield from (move.depart for move in unit.moves[:1])
        if unit.proposal:
            yield unit.proposal.expires
        if unit.command and unit.command.until:
            yield after(unit.command.until, -situation.approval_min)
            latest = max(since, unit.command.time, unit.as_of or since)
            end = replace(situation, now=latest).runs_out(mer)
            if end and after(end, 0.01) < unit.command.until:
                yield end
