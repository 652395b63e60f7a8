"""Where MERs might light something, and the simplest use of such a place: go there and stay."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.bits import Bits
from dispatcher.horizon.problem.routes import lay, strongest_first, trips_of
from dispatcher.horizon.problem.window import NO_CELL, NO_ROAD, PlannedMer
from dispatcher.horizon.switching.draft import Draft
from dispatcher.horizon.switching.menus import Menu, Menus
from dispatcher.horizon.switching.problem import Problem


def withdraw(draft: Draft, j: int, first: int = 0) -> None:
    """Take a MER's work out of a draft, from a span on."""
    draft.fed[j][first:] = [None] * (len(draft.tied) - first)
    draft.power[j, first:] = 0


def pairs_to_try(problem: Problem, draft: Draft) -> list[list[int]]:
    """Those with a MER that has no work.

    First come those with the least to give up, and of these the nearest in strength, so that one
    MER which suits no partner is not in all of the first few.
    """
    window, loads = problem.window, problem.loads
    dark = (window.cell != NO_CELL).any(axis=0)
    able = [j for j in strongest_first(window) if (window.allowed[j] & dark).any()]
    worth = [
        sum(loads.of(pickup.blocks).worth[span] for span, pickup in enumerate(fed) if pickup)
        for fed in draft.fed
    ]
    ranked = sorted(
        (worth[j] + worth[k], second - first, first, [j, k])
        for (first, j), (second, k) in combinations(enumerate(able), 2)
        if not (worth[j] and worth[k])
    )
    return [pair for *_, pair in ranked]


def _shares(fleet: Sequence[PlannedMer], station: int) -> Floats:
    """MERs in parallel share a load by their ratings."""
    ratings: Floats = np.clip([vehicle.power_kw[station] for vehicle in fleet], 1e-9, 1e9)
    return ratings / float(ratings.sum())


def menu_for(
    problem: Problem, menus: Menus, team: Sequence[int], station: int, span: int, taken: Bits
) -> Menu | None:
    window, epoch = problem.window, problem.epoch_at[span]
    fleet = [window.vehicles[j] for j in team]
    if not (problem.may_feed(epoch, station) and all(v.allowed[station] for v in fleet)):
        return None
    most = sum(vehicle.power_kw[station] for vehicle in fleet) * problem.firm_share
    most, least = min(most, window.station_kw[station]), fleet[0].min_kw
    if len(fleet) > 1:
        least = float((np.array([v.min_kw for v in fleet]) / _shares(fleet, station)).max())
    return menus.for_team(epoch, dict.fromkeys(team, station), taken, least, most)


def promise(
    problem: Problem, menus: Menus, team: Sequence[int], taken: list[Bits], later: int = 0
) -> Floats:
    """By station: about what the team could gain there, judged `later` spans after it arrives."""
    window, gains = problem.window, np.zeros(len(problem.block))
    fleet = [window.vehicles[j] for j in team]
    arrival = np.max([len(v.committed) + v.trips[v.anchor] for v in fleet], axis=0)
    spans = np.arange(window.spans)[:, None]
    useful = (window.cell != NO_CELL) & (spans >= arrival)
    for station in np.flatnonzero(useful.any(axis=0) & (arrival < NO_ROAD)).tolist():
        dark = np.flatnonzero(useful[:, station]).tolist()
        span = dark[later % len(dark)]
        if menu := menu_for(problem, menus, team, station, span, taken[span]):
            gains[station] = menu.best(span)[2] * len(dark)
    return gains


def staying(
    problem: Problem, menus: Menus, draft: Draft, team: Sequence[int], station: int, leave: int = 0
) -> Draft:
    """The draft with a team that leaves for a station as soon after `leave` as each one can."""
    window, draft = problem.window, draft.copy()
    for j in team:
        vehicle = window.vehicles[j]
        earlier = [trip for trip in trips_of(vehicle, draft.routes[j]) if trip[0] < leave]
        draft.routes[j] = lay(vehicle, [*earlier, (leave, station)], window.spans)
        withdraw(draft, j, leave)
    shares = _shares([window.vehicles[j] for j in team], station)
    taken, there = draft.taken(), (draft.routes[list(team)] == station).all(axis=0)
    for span in np.flatnonzero(there).tolist():
        menu = span >= leave and menu_for(problem, menus, team, station, span, taken[span])
        pickup, kw, _ = menu.best(span) if menu else (None, 0, 0)
        for j, share in zip(team, shares, strict=True) if pickup else ():
            draft.fed[j][span], draft.power[j, span] = pickup, kw * share
    return draft
