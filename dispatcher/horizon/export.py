"""Saving a window's model, for any solver to read."""

from pathlib import Path
from tempfile import TemporaryDirectory

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.horizon.formulations import compact
from dispatcher.horizon.formulations.time_expanded import FlowModel, arc_count, groups_of
from dispatcher.horizon.methods.choice import suits_compact
from dispatcher.horizon.plan import Method
from dispatcher.horizon.problem.prune import prune
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.solvers.highs import write
from dispatcher.horizon.solvers.program import Program
from dispatcher.horizon.switching.catalogue import catalogue_of
from dispatcher.horizon.switching.exact import Exact
from dispatcher.horizon.switching.problem import Problem
from dispatcher.reading.writing import write_bytes

_MOST_TERMS = 20_000_000
_MOST_ARCS = 5_000_000
_MOST_PICKUPS = 20_000


def save_model(window: Window, method: Method, path: Path) -> None:
    """The pruned window, whole: as `compact`, or as a flow over every arc."""
    _check_suffix(path)
    if not window.vehicles:
        raise InputError("there is no model to save, since the district has no fleet")
    window = prune(window).window
    if method == "compact" or (method != "flow" and suits_compact(window)):
        limits.within(compact.non_zeros(window), _MOST_TERMS, "terms in the model")
        program = compact.CompactModel(window).program
    else:
        groups = groups_of(window)
        limits.within(arc_count(groups), _MOST_ARCS, "arcs in the model")
        program = FlowModel(window, groups, [group.all_arcs() for group in groups]).program
    _save(program, path)


def save_switching_model(problem: Problem, method: Method, path: Path) -> None:
    """Every pickup of the window, with `compact` or a flow over every arc for the routes."""
    _check_suffix(path)
    catalogue = catalogue_of(problem, _MOST_PICKUPS)
    if catalogue is None:
        raise InputError(
            f"{path}: the model is too large to save, with over {_MOST_PICKUPS:,} pickups "
            "in all its spans; shorten horizon_min, lock some switches, or plan without --write"
        )
    if method == "compact":
        limits.within(compact.non_zeros(problem.window), _MOST_TERMS, "terms in the model")
    else:
        arcs = sum(arc_count([group]) * len(group.members) for group in groups_of(problem.window))
        limits.within(arcs, _MOST_ARCS, "arcs in the model")
    _save(Exact(problem, catalogue, method == "compact").program, path)


def _check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path}: a model is saved as .lp or .mps")


def _save(program: Program, path: Path) -> None:
    with TemporaryDirectory() as folder:
        draft = Path(folder, "model" + path.suffix.lower())
        write(program, draft)
        write_bytes(path, draft.read_bytes())
