"""Checks of a district, the solver and the server, each with the way to mend it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import redis

from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.islands import Layout
from dispatcher.district.review import review
from dispatcher.errors import InputError
from dispatcher.horizon import compiled
from dispatcher.horizon.solvers.base import SolverError
from dispatcher.horizon.solvers.choice import Chosen, SolverChoice
from dispatcher.horizon.solvers.licences import monitor
from dispatcher.horizon.solvers.program import Builder
from dispatcher.powerflow.findings import review_model
from dispatcher.reading.notices import some
from dispatcher.service.clock import CLOCK_SKEW_S
from dispatcher.service.recovery.validation import damage, stored_state
from dispatcher.service.redis.connection import Server, pairs
from dispatcher.service.redis.keys import key
from dispatcher.service.redis.keyspace import Keyspace
from dispatcher.state.stored import carry_over

_GET_LICENCE = "set GRB_LICENSE_FILE to a full licence, or use --solver auto"


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "warning", "failed"]
    subject: str
    found: str
    mend: str = ""


def check_district(indexed: DistrictIndex) -> Iterator[Finding]:
    district, grid = indexed.file, indexed.grid
    counts = (
        f"{len(district.buses):,} buses, {len(district.lines):,} lines, "
        f"{len(indexed.stations.ids):,} stations"
    )
    yield Finding(
        "ok",
        "district",
        f"{district.name}: {counts}, {len(district.fleet)} MERs, {grid.load_kw.sum():,.0f} kW",
    )
    if not district.fleet:
        yield Finding("warning", "fleet", "there is no MER", "add `fleet` to the district file")
    sections = indexed.sections(Layout())
    normal = sections.islands(1, [], {}, [])
    unfed = ~normal.fed[0, sections.of_bus] & (grid.load_kw > 0)
    short_kw = grid.load_kw * ~unfed * (1 - sections.lit_shares(normal))
    short_kw += [bus.load_kw for bus in district.buses] - grid.load_kw  # plans leave that out
    if short := [grid.buses.ids[bus] for bus in np.flatnonzero(short_kw > 1e-6)]:
        found = f"{short_kw.sum():,.0f} kW needs a phase that no line brings, at {some(short)}"
        yield Finding("warning", "phases", found, "correct the `phases` of those buses or lines")
    if unfed.any():
        names = some([grid.buses.ids[bus] for bus in np.flatnonzero(unfed)])
        found = f"no source feeds {grid.load_kw[unfed].sum():,.0f} kW, at {names}"
        yield Finding(
            "warning",
            "grid",
            found,
            "mark a `source` bus or close a line, or MERs will be sent there",
        )
    yield from _check_roads(indexed)
    yield from _check_stations(indexed)
    remarks = *review(indexed), *review_model(indexed)
    yield from (Finding(r.level, r.subject, r.found, r.mend) for r in remarks)


def _check_roads(indexed: DistrictIndex) -> Iterator[Finding]:
    district = indexed.file
    if district.roads is None and (depots := np.flatnonzero(indexed.station_bus == DEPOT)).size:
        found = f"no road leads to the depots {some([indexed.stations.ids[i] for i in depots])}"
        yield Finding("warning", "roads", found, "list `roads`, or give each depot a `bus`")
    for start in dict.fromkeys(mer.start for mer in district.fleet):
        cut_off = [
            indexed.stations.ids[i]
            for i in indexed.roads.unreachable(indexed.stations.index[start])
        ]
        if cut_off:
            yield Finding(
                "warning",
                "roads",
                f"no road leads from {start} to {some(cut_off)}",
                "add roads, or drop those stations",
            )
            break


def _check_stations(indexed: DistrictIndex) -> Iterator[Finding]:
    district = indexed.file
    for mer in district.fleet:
        usable = (
            mer.charges_at(station) and mer.may_use(station) for station in district.stations or ()
        )
        if mer.capacity_kwh and not any(usable):
            place = "depot" if mer.kind == "generator" else "station"
            yield Finding(
                "warning",
                "fleet",
                f"{mer.id} has nowhere to charge",
                f"give a {place} a `charge_kw`",
            )
    named = {name for station in district.stations or () for name in station.mers or ()}
    if strangers := sorted(named - indexed.fleet.keys()):
        found = f"stations admit {some(strangers)}, which the fleet does not list"
        yield Finding(
            "warning", "stations", found, "check the spelling, unless they come as mutual aid"
        )


def _check_licence(choice: SolverChoice) -> Finding:
    licence, trouble = monitor(choice.gurobi_params).access()
    found = {
        "full": "Gurobi has a full licence",
        "bundled": "Gurobi has only the bundled evaluation licence",
        "none": "Gurobi has no valid licence",
        "unreachable": str(trouble),
    }[licence]
    if licence == "unreachable" and choice.name != "highs":
        mend = "check the server that the licence names; until it answers, HiGHS solves"
        return Finding("failed" if choice.name == "gurobi" else "warning", "licence", found, mend)
    return _judged(
        choice.name != "gurobi" or licence == "full", "failed", "licence", found, _GET_LICENCE
    )


def check_solver(choice: SolverChoice) -> Iterator[Finding]:
    yield _check_licence(choice)
    model, solver = Builder(), Chosen(choice)
    x = model.columns("x", (2,), upper=5, integer=True)
    model.gain([2, 3], x)
    model.rows("room", (1,), (2, x[None]), upper=7)
    try:
        right = abs(solver.solve(model.build(), 10).bound - 9) < 1e-6
        yield Finding(
            "ok" if right else "failed",
            "solver",
            f"{solver.name} solved a small model {'rightly' if right else 'wrongly'}",
            "" if right else "install it again",
        )
    except SolverError as error:
        yield Finding("failed", "solver", str(error), _GET_LICENCE)


def check_kernels() -> Iterator[Finding]:
    try:
        compiled.compile_now()
    except Exception as error:  # whatever the compiler meets, the plain search stands in
        yield Finding("failed", "kernels", f"they do not compile: {error}", "install numba again")
    else:
        yield Finding("ok", "kernels", f"compiled, in {compiled.folder()}")


def check_server(server: Server, indexed: DistrictIndex) -> Iterator[Finding]:
    district = indexed.file.name
    try:
        with server.connect(key(district, "events")) as link:
            keyspace = Keyspace(link, district)
            lines = link.call("INFO").decode(errors="replace").splitlines()
            info = dict(line.split(":", 1) for line in lines if ":" in line)
            yield from _check_settings(keyspace, info)
            skew = keyspace.time() - time.time()
            yield _judged(
                abs(skew) <= CLOCK_SKEW_S,
                "failed",
                "clock",
                f"the server's is {skew:+.1f} s from this machine's",
                "run NTP on both",
            )
            yield (keys := _check_keys(keyspace))
            if keys.level == "ok":
                yield from _check_same_district(keyspace, indexed)
    except (redis.RedisError, OSError) as error:
        yield Finding(
            "failed",
            "server",
            f"{server}: {error}",
            "check the URL, the password and that the server runs",
        )


def _judged(
    good: bool, level: Literal["warning", "failed"], subject: str, found: str, mend: str
) -> Finding:
    return Finding("ok", subject, found) if good else Finding(level, subject, found, mend)


def _check_settings(keyspace: Keyspace, info: dict[str, str]) -> Iterator[Finding]:
    version = info.get("valkey_version") or info["redis_version"]
    yield _judged(
        int(version.split(".")[0]) >= 7,
        "failed",
        "server",
        f"version {version}",
        "upgrade to Redis or Valkey 7 or later",
    )
    yield _judged(
        info["role"] == "master",
        "failed",
        "role",
        info["role"],
        "give the master's URL, or a Sentinel's",
    )
    policy = info.get("maxmemory_policy", "not reported")
    yield _judged(
        policy == "noeviction", "failed", "eviction", policy, "set `maxmemory-policy noeviction`"
    )
    yield from _check_storage(keyspace, info)


def _check_storage(keyspace: Keyspace, info: dict[str, str]) -> Iterator[Finding]:
    if info.get("aof_enabled") != "1":
        yield Finding(
            "failed",
            "persistence",
            "no append-only file",
            "set `appendonly yes` and `appendfsync always`",
        )
    elif info.get("aof_last_write_status") != "ok":
        yield Finding(
            "failed", "persistence", "the last write to disk failed", "free some disk space"
        )
    else:
        try:
            sync = pairs(keyspace.link.call("CONFIG", "GET", "appendfsync"))["appendfsync"].decode()
        except (redis.ResponseError, KeyError):
            sync = "unknown, since this user may not read it"
        yield _judged(
            sync == "always",
            "warning",
            "persistence",
            f"appendfsync is {sync}",
            "set `appendfsync always`, or a power cut can lose the last writes",
        )
    if most := int(info.get("maxmemory", 0)):
        used = int(info["used_memory"]) / most
        yield _judged(
            used < 0.8,
            "warning",
            "memory",
            f"{used:.0%} of maxmemory is used",
            "raise `maxmemory`, or lower --keep-events",
        )


def _check_keys(keyspace: Keyspace) -> Finding:
    try:
        keyspace.check_types()
        harm = damage(keyspace, stored := keyspace.load())
    except redis.ResponseError as error:
        wrong = "WRONGTYPE" in str(error)
        mend = "rename or delete that key" if wrong else "use the `dispatcher` role, on the master"
        return Finding("failed", "keys", str(error), mend)
    except InputError as error:
        return Finding("failed", "keys", str(error), "run the release that wrote it")
    if harm and (stored.state is not None or stored.status):
        mend = "delete `state` and start a daemon, which rebuilds it; or restore a backup"
        return Finding("failed", "keys", harm, mend)
    state = stored_state(keyspace, stored)
    steps = f"; {state.step} steps, {len(state.steps)} of them outstanding" * bool(state.step)
    found = f"{len(state.faults)} lines out, {state.seq} commands so far{steps}"
    return Finding("ok", "keys", found)


def _check_same_district(keyspace: Keyspace, district: DistrictIndex) -> Iterator[Finding]:
    stored = keyspace.load()
    if stored.status.get("district") not in (None, district.fingerprint):
        notes = carry_over(district, stored_state(keyspace, stored)).notes
        found = " ".join(["this file differs from the leader's.", *notes])
        yield Finding("warning", "district", found, "give every daemon the same file")
