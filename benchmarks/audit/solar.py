"""Rooftop solar for a copy of a model, at loads that a seed picks."""

import random

import opendssdirect as dss


def with_solar(master, share, seed):
    """Write a master beside this one that adds solar at a share of its loads, and return its path.

    Each roof gives from half to one and a half times its load. Every other one is written as a
    negative load, and the rest as PVSystems.
    """
    dss.Text.Command("clear")
    dss.Text.Command(f'redirect "{master}"')
    rng, names = random.Random(seed), [load.Name() for load in dss.Loads if load.kW() > 0]
    rows, total = [f'redirect "{master.name}"'], 0
    for number, name in enumerate(rng.sample(names, round(share * len(names)))):
        dss.Loads.Name(name)
        kw = round(dss.Loads.kW() * rng.uniform(0.5, 1.5), 3)
        place = (
            f"roof_{name} bus1={dss.CktElement.BusNames()[0]} phases={dss.CktElement.NumPhases()} "
            f"conn={'delta' if dss.Loads.IsDelta() else 'wye'} kv={dss.Loads.kV()}"
        )
        if number % 2:
            rows.append(f"new load.{place} kw={-kw} kvar=0")
        else:
            rows.append(f"new pvsystem.{place} pmpp={kw} kva={kw} irradiance=1")
        total += kw
    print(f"Solar: {total:,.0f} kW at {len(rows) - 1} of {len(names)} loads.")
    path = master.with_name(f"solar_{master.name}")
    path.write_text("\n".join(rows) + "\n")
    return path
