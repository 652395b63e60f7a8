"""Every pickup of a small window."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dispatcher.bits import bits, has, members
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.pickups import Pickup, carries, every_pickup
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.spare import Spare

Catalogue = dict[Epoch, dict[Pickup, list[int]]]  # with the stations from which MERs can feed it


def catalogue_of(problem: Problem, most: int) -> Catalogue | None:
    """None if there are more than `most` pickups over all the spans."""
    catalogue: Catalogue = {}
    for epoch in problem.epochs:
        spans = epoch.end - epoch.first
        found = list(islice(_pickups(problem, epoch), most // spans + 1))
        if (most := most - len(found) * spans) < 0:
            return None
        catalogue[epoch] = {pickup: stations for pickup, stations in found if stations is not None}
    return catalogue


def _pickups(problem: Problem, epoch: Epoch) -> Iterator[tuple[Pickup, list[int] | None]]:
    """Each with its stations; with None, if its lines cannot carry it."""
    feeder, window = problem.feeder, problem.window
    usable = np.asarray(window.allowed.any(axis=0))
    stations = [i for i in range(len(usable)) if usable[i] and problem.may_feed(epoch, i)]
    roots = bits(problem.block[i] for i in stations)
    # The loop never leaves a site out, so that its MER can always be stopped.
    sites = 0 if problem.rolling else roots & feeder.sites
    for tie, (near, far) in epoch.ties.items():
        most = min(feeder.rating[tie], Spare(epoch, ()).at(near))
        for pickup in every_pickup(epoch, far, most, ~epoch.dark, tie, sites):
            sound = carries(epoch, pickup, far) and problem.may_tie(epoch, pickup)
            yield pickup, [] if sound else None

    most = sum(vehicle.power_kw[vehicle.allowed].max(initial=0) for vehicle in window.vehicles)
    shut = ~epoch.dark | epoch.no_mer
    for root in members(roots):
        if has(feeder.sites, root):
            yield Pickup.of(feeder, 1 << root, 0), [i for i in stations if problem.block[i] == root]
            continue
        for pickup in every_pickup(epoch, root, most, shut, spare_sites=sites):
            inside = (i for i in stations if has(pickup.blocks & ~feeder.sites, problem.block[i]))
            inside = (i for i in inside if carries(epoch, pickup, problem.block[i]))
            yield pickup, [i for i in inside if _may_light(problem, epoch, pickup, i)] or None
        shut |= epoch.zones[root]  # the trees that hold it are all listed now


def _may_light(problem: Problem, epoch: Epoch, pickup: Pickup, station: int) -> bool:
    """Whether the whole fleet could. What fails for fewer of them is left for `settle` to drop."""
    fleet = dict.fromkeys(range(len(problem.window.vehicles)), station)
    return problem.most_kw(epoch, pickup, fleet) > 0
