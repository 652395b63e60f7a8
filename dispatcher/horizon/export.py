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
from dispatcher.reading.writing import write_bytes

_MOST_TERMS = 20_000_000
_MOST_ARCS = 5_000_000


def save_model(window: Window, method: Method, path: Path) -> None:
    """The pruned window, whole: as `compact`, or as a flow over every arc."""
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path}: a model is saved as .lp or .mps")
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
    with TemporaryDirectory() as folder:
        draft = Path(folder, "model" + path.suffix.lower())
        write(program, draft)
        write_bytes(path, draft.read_bytes())
