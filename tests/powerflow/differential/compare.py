"""One seed, from drawing its network to the list of disagreements."""

import tempfile
from collections import Counter
from pathlib import Path

from tests.powerflow.differential import product
from tests.powerflow.differential.drawing import draw
from tests.powerflow.differential.plans import check_plan
from tests.powerflow.differential.rules import Referee
from tests.powerflow.differential.verdicts import compare_verdict


def compare(seed):
    """Its engine, the counts of what was compared, and a sentence for each disagreement."""
    storms, counts, found = draw(seed), Counter(networks=1), []
    with tempfile.TemporaryDirectory() as folder:
        district, model = product.load(storms[0], Path(folder))
        free = {line.id for line in district.lines if line.switch and not line.locked}
        if unlike := free ^ {branch.name for branch in storms[0].branches if branch.is_free}:
            found.append(f"the import is wrong about whether {sorted(unlike)} may be ordered")
        for number, network in enumerate(storms):
            texts = _compare_storm(network, *product.plan_storm(network, district, model), counts)
            found += [f"storm {number}, {text}" for text in dict.fromkeys(texts)]
    engine = storms[0].engine
    return engine, counts, [f"Seed {seed} ({engine}): {text}." for text in found]


def _compare_storm(network, questions, plan, counts):
    referee = Referee(network)
    counts["plans"] += 1
    for asked in questions:
        moved = sorted(asked.state.closed ^ network.normal)
        where = f"with {moved} moved" + f" and a MER at {asked.state.mer}" * bool(asked.state.mer)
        yield from (f"{where}: {text}" for text in compare_verdict(network, referee, asked, counts))
    yield from (f"the plan: {text}" for text in check_plan(network, referee, plan, counts))
