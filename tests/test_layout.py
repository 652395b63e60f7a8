"""The package keeps the shape that docs/architecture.md describes."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import dispatcher

ROOT = Path(dispatcher.__file__).parent
ORDER = [
    "reading",
    "district",
    "state",
    "safety",
    "horizon",
    "orders",
    "powerflow",
    "replay",
    "runs",
    "study",
    "rivals",
    "service",
    "console",
    "cli",
]


def imports_in(path):
    """Every name that a file imports, even inside a function or only for type checking."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import, which these tests cannot follow"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def imports(part):
    for path in [*(ROOT / part).rglob("*.py"), *ROOT.glob(f"{part}.py")]:
        yield from imports_in(path)


def parts_used_by(part):
    return {name.split(".")[1] for name in imports(part) if name.startswith("dispatcher.")}


def test_imports_point_up_the_list():
    for position, part in enumerate(ORDER):
        assert not parts_used_by(part) & set(ORDER[position + 1 :]), part


def test_the_daemon_uses_neither_the_baselines_nor_the_study():
    assert "orders" in parts_used_by("service")
    assert not (parts_used_by("service") | parts_used_by("console")) & {"rivals", "study"}


def test_decisions_know_nothing_of_the_network():
    for part in ("state", "safety", "horizon", "orders", "replay"):
        assert not {name.split(".")[0] for name in imports(part)} & {"redis", "socket", "starlette"}


def test_no_modules_import_each_other_in_a_circle():
    files = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in ROOT.rglob("*.py")
    }
    graph = {
        module: {name if name in files else name.rpartition(".")[0] for name in imports_in(path)}
        for module, path in files.items()
    }
    assert "dispatcher.reading.workbooks" in graph["dispatcher.reading.sheets"]
    TopologicalSorter(graph).prepare()  # its error names the modules of a circle


def test_the_architecture_names_every_file_of_the_core():
    page = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text("utf-8")
    for part in ("district", "state", "safety", "horizon", "orders", "study", "service"):
        table = page.split(f"| In `{part}/` |")[1].split("\n\n")[0]
        names = {name.rpartition("/")[2] for name in re.findall("`([^`]+)`", table)}
        files = {path.stem for path in (ROOT / part).rglob("*.py") if "importers" not in path.parts}
        assert files - names == {"__init__"}, part
