"""Run sections of the benchmark, and print their tables as Markdown."""

import argparse
import sys
import time
from importlib import import_module

from benchmarks.report import RESULTS, machine
from dispatcher.horizon import compiled

SECTIONS = (
    "paper",
    "cases",
    "fleets",
    "switching",
    "deadlines",
    "live",
    "intake",
    "reuse",
    "growth",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--quick", action="store_true", help="only show that each section runs")
    given = parser.parse_args()
    if unknown := [name for name in given.sections if name not in SECTIONS]:
        parser.error(f"no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")

    folder = RESULTS / "quick" if given.quick else RESULTS
    folder.mkdir(parents=True, exist_ok=True)
    compiled.compile_now()  # or the plain search would be measured
    for name in given.sections or SECTIONS:
        print(f"Measuring {name}...", file=sys.stderr)
        described, began = machine(), time.perf_counter()
        tables = [str(t) for t in import_module(f"benchmarks.{name}").run(given.quick, folder)]
        command = f"python -m benchmarks {name}{' --quick' * given.quick}"
        heading = f"## {name}\n\n`{command}` took {time.perf_counter() - began:.0f} s. {described}"
        if given.quick:
            heading += " A quick run is cut short, so its figures and verdicts are not results."
        text = "\n\n".join([heading, *tables]) + "\n"
        print(text, flush=True)
        (folder / f"{name}.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
