"""The package keeps the shape that docs/architecture.md describes."""

import ast
from pathlib import Path

import dispatcher

ROOT = Path(dispatcher.__file__).parent
ORDER = [
    "reading",
    "district",
    "state",
    "horizon",
    "orders",
    "replay",
    "runs",
    "study",
    "rivals",
    "service",
    "console",
    "cli",
]


def imports(part):
    for path in [*(ROOT / part).rglob("*.py"), *ROOT.glob(f"{part}.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


def parts_used_by(part):
    return {name.split(".")[1] for name in imports(part) if name.startswith("dispatcher.")}


def test_imports_point_up_the_list():
    for position, part in enumerate(ORDER):
        assert not parts_used_by(part) & set(ORDER[position + 1 :]), part


def test_the_daemon_uses_neither_the_baselines_nor_the_study():
    assert "orders" in parts_used_by("service")
    assert not (parts_used_by("service") | parts_used_by("console")) & {"rivals", "study"}


def test_decisions_know_nothing_of_the_network():
    for part in ("state", "horizon", "orders", "replay"):
        assert not {name.split(".")[0] for name in imports(part)} & {"redis", "socket", "starlette"}
