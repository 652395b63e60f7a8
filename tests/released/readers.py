"""Open a folder of generated files with the `dispatcher` that Python finds, and print the results.

It must suit every release, so it uses only the exported functions and the command line.
"""

import json
import logging
import sys
from logging.handlers import BufferingHandler
from pathlib import Path
from tempfile import TemporaryDirectory

import dispatcher

from .outside import command


def read_all(folder, kinds=("logs", "tables", "districts")):
    """By file: what was `read` and what was `said` of it, or else why it was `refused`."""
    district = dispatcher.load_district(folder / "town.json")
    readers = {"logs": lambda path: _log(path, district), "tables": _tables, "districts": _district}
    results = {}
    for kind in kinds:
        for path in sorted((folder / kind).glob("*")):
            try:
                read, said = readers[kind](path)
                results[f"{kind}/{path.name}"] = {"read": read, "said": said}
            except dispatcher.InputError as error:
                results[f"{kind}/{path.name}"] = {"refused": str(error)}
    return results


def _log(path, district):
    logger, warnings = logging.getLogger("dispatcher.reading"), BufferingHandler(1000)
    logger.addHandler(warnings)
    try:
        events = dispatcher.read_events(path, district)
    finally:
        logger.removeHandler(warnings)
    read = [event.model_dump(mode="json", exclude_none=True) for event in events]
    return read, [record.getMessage() for record in warnings.buffer]


def _tables(path):
    with TemporaryDirectory() as scratch:
        outcome = command("import", path, "-o", output := Path(scratch, "district.json"))
        if outcome.code:
            raise dispatcher.InputError(outcome.err)
        notes = outcome.out.partition("Skipped or assumed:")[2].split("\n  - ")[1:]
        return json.loads(output.read_text("utf-8")), [" ".join(note.split()) for note in notes]


def _district(path):
    district = dispatcher.load_district(path)
    return district.model_dump(mode="json", by_alias=True, exclude_unset=True), []


if __name__ == "__main__":
    results = read_all(Path(sys.argv[1]))
    print(json.dumps({"package": dispatcher.__file__, "results": results}))
