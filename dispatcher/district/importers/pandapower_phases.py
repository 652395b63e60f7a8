"""Whether a pandapower network has to be solved phase by phase, and whether it can be."""

from typing import Any

SEQUENCE_DATA = {
    "ext_grid": ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"),
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "trafo": (
        *("vector_group", "vk0_percent", "vkr0_percent"),
        *("mag0_percent", "mag0_rx", "si0_hv_partial"),
    ),
}
_BALANCED_ONLY = ("trafo3w", "impedance", "ward", "xward", "motor", "tcsc", "dcline", "controller")
_VECTOR_GROUPS = {"Dyn", "YNyn", "Yzn"}


def is_unbalanced(net: Any) -> bool:
    loads = _working(net, "asymmetric_load")
    columns = [[f"{kind}_{p}_{unit}" for p in "abc"] for kind, unit in (("p", "mw"), ("q", "mvar"))]
    return any(bool((loads[each].nunique(axis=1) > 1).any()) for each in columns)


def lacking_for_phases(net: Any) -> str | None:
    """Why `runpp_3ph` cannot solve what is in service, if it cannot."""
    if _working(net, "gen")["slack"].any():
        return "`runpp_3ph` cannot solve a slack generator"
    for table in _BALANCED_ONLY:
        if table in net and len(_working(net, table)):
            return f"`runpp_3ph` cannot solve its {table} table"
    for table, columns in SEQUENCE_DATA.items():
        rows = _working(net, table)
        for column in columns if len(rows) else ():
            if column not in rows or rows[column].isna().any():
                return f"its {table} table lacks {column}"
    if other := set(_working(net, "trafo").get("vector_group", ())) - _VECTOR_GROUPS:
        return f"`runpp_3ph` cannot solve a transformer of vector group {min(other)}"
    return None


def _working(net: Any, table: str) -> Any:
    return net[table][net[table]["in_service"].astype(bool)]
