"""Laying a roads file of any supported kind over a district."""

import re
from pathlib import Path

from dispatcher.district.importers import snapping
from dispatcher.district.importers.matrices import lay_osrm, matrix_roads
from dispatcher.district.importers.raw import ImportOptions, Part, RawDistrict
from dispatcher.district.importers.tables import COLUMNS, mapping_of, read_entries
from dispatcher.reading.documents import parse_json
from dispatcher.reading.names import Names
from dispatcher.reading.notices import notice_each
from dispatcher.reading.records import at
from dispatcher.reading.sheets import HEADER_ROWS, Sheet, is_workbook, text_sheet, workbook_sheets
from dispatcher.reading.tables import choose_sheet
from dispatcher.reading.text import decode, read_bytes


def lay_roads(raw: RawDistrict, path: Path, sheet: Sheet | None, options: ImportOptions) -> None:
    """Replace the roads with those in `path`, or in `sheet` if that is open already."""
    district = raw.check(without=("roads", "fleet"))
    stations = Names("station", (station.id for station in snapping.stations_of(district)))
    mapping = mapping_of("roads", options)
    with at(path):
        if sheet is None or sheet.title is None:  # split text again: a matrix's header is stations
            data = read_bytes(path)
            if is_workbook(data):
                sheets = workbook_sheets(data, path, options.encoding, stations.ids)
                sheet = choose_sheet(mapping.renamed(sheets, path), COLUMNS["roads"], "roads")
            elif re.match(r"\s*<", text := decode(data, path, options.encoding, stations.ids)):
                from dispatcher.district.importers.graphml import lay_graphml  # loads networkx

                return lay_graphml(raw, district, text)
            elif re.match(r"\s*[\[{]", text):
                return lay_osrm(raw, district, parse_json(text))
            else:
                sheet = text_sheet(text, lambda c: mapping.recognise(c) or stations.knows(c))
                [sheet] = mapping.renamed([sheet], path)
        if sheet.rows and not _is_a_list(sheet):
            return raw.set_parts("roads", matrix_roads(sheet, stations, path, options))
    rows = read_entries(path, sheet, "roads", options)
    _warn_of_directions([road for _, road in rows])
    return raw.set_rows("roads", rows)


def _warn_of_directions(roads: list[Part]) -> None:
    """A list of trips, there and back, looks like a list of two-way roads."""
    costs = {
        (road["from"], road["to"]): (road.get("minutes"), road.get("length_m"))
        for road in roads
        if "one_way" not in road
    }
    notice_each(
        "warning: roads listed each way, of which the quicker serves both unless one_way is set",
        [f"{a}-{b}" for (a, b), cost in costs.items() if a < b and costs.get((b, a), cost) != cost],
    )


def _is_a_list(sheet: Sheet) -> bool:
    return any(COLUMNS["roads"].count(cells) > 1 for _, cells in sheet.rows[:HEADER_ROWS])
