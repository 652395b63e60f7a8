"""The tiny district with switches: a tie can feed c, and b is left for a MER."""

from tests.support import mer, tiny_data

TIE = "=<img src=x>"  # a formula to a spreadsheet, and markup to a page
FAULT = {"type": "fault", "time": "2026-01-15T08:00:00Z", "line": "a-b", "eta_min": 100}


def switched_data(settings=None, **keys):
    keys.setdefault("fleet", [mer(power_kw=60)])  # too small for b and c together
    data = tiny_data({"switching": True, "switch_cost_kwh": 1, **(settings or {})}, **keys)
    data["lines"][2]["switch"] = True
    tie = {"id": TIE, "from": "d", "to": "c", "length_m": 1000, "max_kw": 30}
    data["lines"].append(tie | {"switch": True, "open": True})
    return data
