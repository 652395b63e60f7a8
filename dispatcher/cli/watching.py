"""The outages of an export that another program keeps writing."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from pathlib import Path

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting
from dispatcher.reading.sheets import is_workbook
from dispatcher.reading.text import read_bytes
from dispatcher.state.events import Fault, Repair
from dispatcher.state.exports.header import UnknownTime
from dispatcher.state.exports.spells import OutageRow, rows_of
from dispatcher.state.exports.table import Reading, Table
from dispatcher.state.log import read_log

# A last line with no end may be half-written. It is believed once the file has been still so long:
_STILL_S = 5
_STILL_IF_ODD_S = 300  # where earlier versions did end their last line


class Export:
    def __init__(self, path: Path, district: DistrictIndex, skip: Collection[str] = ()) -> None:
        self._path, self._district, self._skip = path, district, skip
        self._data: bytes | None = None
        self._changed: datetime | None = None
        self._is_read = self._ends_lines = False
        self._log = b""  # the last version, if it had a row for each event
        self.rows: dict[str, list[OutageRow]] | None = None  # by line; None while it is unreadable
        self.unread: set[str] = set()  # the lines that have a bad row
        self.problems: list[str] = []
        self.has_begun = False  # from then on, an unknown column of times halts nothing

    def look(self, now: datetime) -> None:
        """The file is read once two looks in a row find it the same."""
        try:
            data = read_bytes(self._path)
            if data != self._data or self._changed is None:
                self._data, self._changed, self._is_read, self.rows = data, now, False, None
            elif not self._is_read and self._is_whole(data, (now - self._changed).total_seconds()):
                self._is_read = True
                self._read(data, now)
        except InputError as error:
            self._data = self._data if self._is_read and self._path.is_file() else None
            hint = ", or name it in --skip-column" * isinstance(error, UnknownTime)
            self.rows, self.problems = None, [f"{self._path}: {error}{hint}. Waiting for it."]

    def _is_whole(self, data: bytes, still_s: float) -> bool:
        if is_workbook(data):
            return True
        # A log that is cut between two lines would put a repaired line out again.
        is_cut = len(data) < len(self._log) and self._log.startswith(data)
        if not is_cut and data.rstrip(b"\0\x1a").endswith((b"\n", b"\r")):
            self._ends_lines = True
            return True
        if self._ends_lines and still_s >= _STILL_S:
            self.problems = [f"{self._path}: seems to be half-written. Waiting for it."]
        return still_s >= (_STILL_IF_ODD_S if self._ends_lines else _STILL_S)

    def _read(self, data: bytes, now: datetime) -> None:
        errors: list[object] = []
        how = Reading(seen=now, skip=self._skip, on_error=errors.append, goes_on=self.has_begun)
        with collecting() as notices:
            table = read_log(data, self._path, self._district.file, how)
        rows = defaultdict(list)
        for row in self._outages(table, errors):
            rows[row.line].append(row)
        self.rows, self._log = dict(rows), data if table.events else b""
        self.unread, self.has_begun = table.unread, True
        self.problems = [*notices, *(f"{self._path}: {error}. Passed over." for error in errors)]
        if any(isinstance(e, Fault) and (e.cut_clear or e.ready) for _, e in table.events):
            self.problems.append(
                f"{self._path}: its faults are followed, but not `cut_clear` or `ready`. "
                "Send those from the console, or with `send`."
            )

    def _outages(self, table: Table, errors: list[object]) -> list[OutageRow]:
        def resolved(place: str, name: str) -> str | None:
            try:
                return self._district.grid.lines.resolve(name)
            except InputError as error:
                errors.append(f"{place}: {error}")
                return None

        reports: list[tuple[str, Fault | Repair]] = []
        for place, event in table.events:
            if not isinstance(event, Fault | Repair):
                errors.append(f"{place}: only faults and repairs are followed, not {event.type}")
            elif line := resolved(place, event.line):
                reports.append((place, event.model_copy(update={"line": line})))
        named = [(row, resolved(row.place, row.line)) for row in table.outages]
        return [*rows_of(reports), *(row for row, line in named if line)]
