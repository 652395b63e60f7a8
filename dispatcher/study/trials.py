"""Running a study's trials on every core, and keeping each result so that it can be resumed."""

import hashlib
import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path

from pydantic import ValidationError

from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import District
from dispatcher.errors import InputError
from dispatcher.horizon import compiled
from dispatcher.horizon.solution import Options
from dispatcher.state.model import Frozen
from dispatcher.study.field import run_dispatcher, run_policy, run_switching_policy
from dispatcher.study.rule import Rule
from dispatcher.study.scripts import Script, first_plan, foresight
from dispatcher.study.storms import REAL, Climate, make_storm
from dispatcher.study.switching.rule import SwitchingRule

POLICIES = ("dispatcher", "single plan", "rule", "foresight")
SWITCHING_POLICIES = ("dispatcher", "rule", "ties only", "mers only")
_ONCE = {"single plan": 10, "foresight": 50}  # those that plan once get this many solves' time
_FIRST_SHARE = 0.25  # of the time limit: the most that a first answer gets, unless it is given
_STUDY = ("board", "field", "prospects", "rule", "scripts", "storms", "tally", "timings", "trials")
_SCORING = (
    *(f"{part}/**/*.py" for part in ("district", "horizon", "orders", "replay", "state")),
    *(f"study/{part}.py" for part in _STUDY),
    "study/switching/*.py",
)


@dataclass(frozen=True)
class Trial:
    district: District
    options: Options
    faults: int | None
    fleet_size: int
    seed: int
    policy: str
    climate: Climate = REAL
    first_answer_s: float | None = None

    @property
    def key(self) -> str:
        """Differs whenever the result might."""
        text = repr((_code_digest(), replace(self, district=None)))  # type: ignore[arg-type]
        # A setting that is given can mean something other than the same value by default.
        text += self.district.model_dump_json(exclude_unset=True)
        return hashlib.sha256(text.encode()).hexdigest()[:20]


@cache
def _code_digest() -> str:
    """Of the code behind a score. In a checkout that changes while the version stays the same."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for path in sorted(path for part in _SCORING for path in root.glob(part)):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class Score(Frozen):
    key: str
    fleet_size: int
    seed: int
    policy: str
    weighted_kwh: float
    critical_dark_h: float
    driven_km: float
    commands: int
    violations: int
    bound: float | None = None  # of foresight
    trips: int = 0
    idle_trips: int = 0  # that ended in no work
    steps: int = 0  # of switching


def with_fleet(district: District, size: int) -> District:
    """The first `size` MERs; past the end of the fleet, copies of its MERs in turn."""
    if not district.fleet:
        raise InputError("a study needs a district with a fleet")
    fleet = list(district.fleet[:size])
    stations = district.stations
    for number in range(len(fleet), size):
        model = district.fleet[number % len(district.fleet)]
        name = f"{model.id} (copy {number // len(district.fleet)})"
        fleet.append(model.model_copy(update={"id": name}))
        stations = stations and tuple(
            s.model_copy(update={"mers": (*s.mers, name)}) if s.mers and model.id in s.mers else s
            for s in stations
        )
    return district.model_copy(update={"fleet": tuple(fleet), "stations": stations})


def _hurried(trial: Trial) -> District:
    """A study's time limit is often below `first_answer_s`, which would make both stages alike."""
    settings = trial.district.settings
    usual = min(settings.first_answer_s, _FIRST_SHARE * trial.options.time_limit_s)
    settings = settings.model_copy(update={"first_answer_s": trial.first_answer_s or usual})
    return trial.district.model_copy(update={"settings": settings})


def _deprived(district: District, policy: str) -> District:
    """The district without its fleet, or with its ties locked, if the policy does without them."""
    if policy == "ties only":
        return district.model_copy(update={"fleet": ()})
    if policy == "mers only":
        lines = tuple(
            line.model_copy(update={"locked": True}) if line.switch and line.open else line
            for line in district.lines
        )
        return district.model_copy(update={"lines": lines})
    return district


def run_trial(trial: Trial) -> Score:
    storm = make_storm(DistrictIndex(trial.district), trial.seed, trial.faults, trial.climate)
    district, options, bound = (
        DistrictIndex(_deprived(with_fleet(_hurried(trial), trial.fleet_size), trial.policy)),
        trial.options,
        None,
    )
    if trial.policy in {"dispatcher", "ties only", "mers only"}:
        outcome = run_dispatcher(district, storm, options)[0]
    elif trial.policy == "rule" and district.settings.switching:
        outcome = run_switching_policy(district, storm, SwitchingRule(storm.tick_min))
    elif trial.policy == "rule":
        outcome = run_policy(district, storm, Rule(storm.tick_min))
    else:
        options = replace(options, time_limit_s=options.time_limit_s * _ONCE[trial.policy])
        plan = (foresight if trial.policy == "foresight" else first_plan)(district, storm, options)
        outcome = run_policy(district, storm, Script(plan, storm.tick_min))
        bound = plan.bound if trial.policy == "foresight" else None
    totals = outcome.totals
    return Score(
        key=trial.key,
        fleet_size=trial.fleet_size,
        seed=trial.seed,
        policy=trial.policy,
        weighted_kwh=totals.weighted_kwh,
        critical_dark_h=totals.critical_dark_h,
        driven_km=totals.driven_km,
        **asdict(outcome.tally),
        violations=len(totals.violations),
        bound=bound,
    )


def run_trials(trials: Sequence[Trial], journal: Path, jobs: int | None) -> Iterator[Score]:
    """A score for each trial: first those in the journal, then the rest as they are added to it."""
    known = _read_journal(journal)
    waiting = []
    for trial in trials:
        if (score := known.get(trial.key)) is None:
            waiting.append(trial)
        else:
            yield score
    if not waiting:
        return
    compiled.compile_now()  # or the first storms would be planned by the plain search
    # Spawned, since forking after a threaded solve hangs. Ctrl-C is for this process to handle.
    pool = multiprocessing.get_context("spawn").Pool(
        jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    with pool, journal.open("a") as file:
        for score in pool.imap_unordered(run_trial, waiting):
            file.write(f"\n{score.model_dump_json()}")  # after a line cut short, too
            file.flush()
            yield score


def _read_journal(journal: Path) -> dict[str, Score]:
    try:
        journal.parent.mkdir(parents=True, exist_ok=True)
        journal.touch()
        lines = journal.read_bytes().splitlines()
    except OSError as error:
        raise InputError(f"{journal}: {error.strerror}") from error
    scores = {}
    for line in lines:
        try:
            score = Score.model_validate_json(line)
        except ValidationError:  # cut short by a kill, so that trial is run again
            continue
        scores[score.key] = score
    return scores
