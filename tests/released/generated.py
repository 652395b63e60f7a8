"""Seeded logs, tables and district files, with the extra columns and odd cells that people add.

The fields of the present code are among the headings, so each new field is tried as someone's own
column without being listed here. Many of the files are bad. Only those that a release opened count.
"""

import csv
import json
from random import Random

import openpyxl
import yaml

from dispatcher.district.importers.tables import COLUMNS
from dispatcher.state.events import MODELS

TOWN = {
    "name": "town",
    "timezone": "America/Denver",
    "buses": [
        {"id": "grid", "source": True, "load_kw": 0},
        {"id": "mill", "source": False, "load_kw": 180.5},
        {"id": "farm", "source": False, "load_kw": 90},
    ],
    "lines": [
        {"id": "main", "from": "grid", "to": "mill", "length_m": 2000, "open": False},
        {"id": "spur", "from": "mill", "to": "farm", "length_m": 1250, "open": False},
        {"id": "tie", "from": "grid", "to": "farm", "length_m": 900, "open": True, "switch": True},
    ],
    "stations": [{"id": "yard", "charge_kw": 250}, {"id": "mill", "bus": "mill"}],
    "roads": [{"from": "yard", "to": "mill", "minutes": 12}],
    "fleet": [{"id": "truck", "start": "yard", "speed_kmh": 30, "power_kw": 200}],
}
_TABLES = {kind: rows for kind, rows in TOWN.items() if isinstance(rows, list)}
_TABLES["priorities"] = [{"bus": "mill", "weight": 5}, {"bus": "farm", "weight": 2}]
_EVENTS = [
    {"type": "fault", "line": "main"},
    {"type": "fault", "line": "spur", "eta": "2026-01-15T19:00:00Z"},
    {"type": "fault", "line": "main", "eta_min": 90},
    {"type": "repair", "line": "main"},
    {"type": "switch", "line": "tie", "open": False},
    {"type": "position", "mer": "truck", "station": "mill"},
    {"type": "ack", "seq": 1},
    {"type": "decline", "seq": 2},
    {"type": "mer", "mer": "truck", "in_service": False},
    {"type": "mer", "mer": "aid", "start": "yard", "speed_kmh": 30, "power_kw": 100},
    {"type": "clearance", "line": "spur"},
    {"type": "source", "bus": "grid", "available": False},
]
_TIMES = ["2026-01-15T15:{:02}:00Z", "2026-01-15 08:{:02}", "01/15/2026 08:{:02}", "17684892{:02}"]
_TIME_HEADINGS = [
    *("ingested", "Synced", "Callback", "Completed", "end", "ETR", "ERT", "Updated ETR", "Day"),
    *("Crew ETA", "Restored", "Closed", "Date", "Date Restored", "Reported", "Last Updated"),
    *("Duration", "Off", "On", "Promised", "Fixed", "AM/PM", "Hour", "Minute"),
]
_OWN_HEADINGS = [
    *("Status", "Ticket", "Device", "Feeder", "Cause", "Owner", "Lock", "Meters", "Phase"),
    *("Rating", "Steps", "GID"),
]
_TIME_CELLS = [
    *("2026-01-15T17:00:00Z", "2026-01-15 11:30", "01/15/2026 12:00", "15/01/2026 12:00"),
    *("2026-01-14 07:00", "2026-01-16", "09:30", "1:45", "1030", "PM", "1768499200", "Assessing"),
]
_CELLS = [
    *("yes", "no", "x", "0", "1", "3", "-5", "500", "2.5", "2,5", "1,200", "3PH", "AB", "12 res"),
    *("Padlock 4", "400 A", "site", "Hospital", "n/a", "#N/A", "Restored", "main", "long " * 60),
]
_TITLES = ["Storm of 15 January", "All times UTC", "All times CET", "Outage,Start,End,Status"]


def write_all(folder, count, seed=0):
    """Write `count` logs, and fewer of the other kinds, which take longer to open or vary less."""
    (folder / "town.json").write_text(json.dumps(TOWN))
    kinds = {
        "logs": [(_log, count), (_export, count // 5)],
        "tables": [(_tables, count // 4), (_layer, count // 20)],
        "districts": [(_district, count // 10)],
    }
    for kind, writers in kinds.items():
        (folder / kind).mkdir()
        for write, files in writers:
            for number in range(seed, seed + files):
                name = f"{write.__name__[1:]}-{number}"
                write(folder / kind / name, Random(name))


def _log(path, random):
    form = random.choice(_TIMES)
    chosen = [_EVENTS[0], *random.sample(_EVENTS[1:], random.randint(0, 3))]
    rows = [{"time": form.format(5 * at)} | event for at, event in enumerate(chosen)]
    if random.random() < 0.05:
        path.write_text("\n".join(json.dumps(_respelt(row, random)) for row in rows))
        return
    fields = sorted({key for event in chosen for key in MODELS[event["type"]].model_fields})
    table = _table(rows, random, [_TIME_HEADINGS, _OWN_HEADINGS, fields], owns=_has_field)
    if random.random() < 0.1:
        table.insert(0, random.choice(_TITLES).split(","))
    if random.random() < 0.08:
        other = [["Device", "Off"], ["spur", "2026-01-15 07:00"]]
        _save_book(path, {"Log": table, random.choice(["Outages", "Tickets"]): other})
    else:
        _save(path, table, random)


def _has_field(row, heading):
    return heading.lower().replace(" ", "_") in MODELS[row["type"]].model_fields


def _export(path, random):
    off, form = random.choice(["Time Off", "dateOff", "Outage Start"]), random.choice(_TIMES)
    rows = [{"Device": line["id"], off: form.format(at)} for at, line in enumerate(TOWN["lines"])]
    fields = sorted({key for model in MODELS.values() for key in model.model_fields})
    _save(path, _table(rows, random, [_TIME_HEADINGS, _OWN_HEADINGS, fields]), random)


def _tables(path, random):
    tables = {kind: _table(rows, random) for kind, rows in _TABLES.items()}
    for kind in random.sample(sorted(tables), 2):
        known = [*COLUMNS[kind].kinds, *COLUMNS[kind].aliases]
        unused = [key for key in known if key not in _TABLES[kind][0]]
        tables[kind] = _table(_TABLES[kind], random, [unused, unused, _OWN_HEADINGS])
        if tables[kind][0][0] == "id" and random.random() < 0.2:
            tables[kind][0][0] = "Name"
    if random.random() < 0.1:
        _save_book(path, tables)
        return
    path.mkdir()
    for kind, table in tables.items():
        _save(path / f"{kind}.csv", table, random)
    if random.random() < 0.1:
        (path / f"{random.choice(['lines', 'junctions'])}.html").write_text("<html>A map</html>")


def _layer(path, random):
    headings = [*_OWN_HEADINGS, "Code", "NodeA", "NodeB", "DemP_kW", "Len"]
    shapes = [
        ("Point", [10, 0], {"type": "Substation"}),
        ("LineString", [[10, 0], [10.01, 0]], {"name": "main"}),
        ("Point", [10.01, 0], {"load_kw": 40}),
    ]
    features = [
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": where},
            "properties": own | {key: random.choice(_CELLS) for key in random.sample(headings, 4)},
        }
        for kind, where, own in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def _district(path, random):
    district = dict(TOWN)
    for kind in sorted(_TABLES.keys() & TOWN.keys()):
        district[kind] = [_respelt(row, random) for row in TOWN[kind]]
    kind = random.choice(["buses", "lines", "stations", "fleet"])
    key, value = random.choice(list(COLUMNS[kind].kinds)), random.choice(_CELLS)
    if key not in TOWN[kind][-1]:
        district[kind][-1][key] = random.choice([value, None, ""])
    path.write_text(random.choice([json.dumps, yaml.safe_dump])(_respelt(district, random)))


def _respelt(record, random):
    return {_spelt(key, random): value for key, value in record.items()}


def _spelt(key, random):
    return random.choice([key, key.replace("_", " ").title(), key.upper()])


def _table(rows, random, pools=(), owns=None):
    """The header and the rows, with up to three more columns whose headings come from `pools`.

    If `owns` says that some rows have a column's field, then only those rows are filled.
    """
    keys = list(dict.fromkeys(key for row in rows for key in row))
    table = [keys, *([row.get(key, "") for key in keys] for row in rows)]
    for _ in range(random.choice([1, 1, 2, 3]) if pools else 0):
        heading = _spelt(random.choice(pool := random.choice(pools)), random)
        is_timed = random.random() < (0.8 if pool is _TIME_HEADINGS else 0.1)
        cells = random.sample(_TIME_CELLS if is_timed else _CELLS, random.choice([1, 1, 2]))
        owners = [row for row in rows if owns and owns(row, heading)]
        table[0].append(heading)
        for row, written in zip(rows, table[1:], strict=True):
            is_filled = row in owners if owners else random.random() < 0.7
            written.append(random.choice(cells) if is_filled else "")
    return table


def _save(path, table, random):
    with path.open("w", newline="", encoding=random.choice(["utf-8", "utf-8-sig"])) as file:
        csv.writer(file, delimiter=random.choice(",,;\t")).writerows(table)


def _save_book(path, tables):
    book = openpyxl.Workbook(write_only=True)
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(path)
