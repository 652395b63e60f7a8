"""The dynamic program over (span, station), for a MER with no store."""

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.kernels.jit import inner, kernel


@kernel
def backward(worth: Floats, hop: Ints, onward: Floats, through: Floats, following: Ints) -> None:
    """Fill the tables of `RouteDP`. Stations are tried best first, until none can do better."""
    spans, size = worth.shape
    flat, promise = through.ravel(), np.full(size, -np.inf)
    for t in range(spans, 0, -1):
        order, start = np.argsort(-promise), (t - 1) * size
        for i in range(size):
            through[t, i] = worth[t - 1, i] + onward[t, i]
        for i in range(size):
            best, to = through[t, i], i
            for j in order:
                if promise[j] <= best:
                    break
                value = flat[start + hop[i, j]]
                if value > best:
                    best, to = value, j
            onward[t - 1, i], following[start + i] = best, start + hop[i, to]
        for i in range(size):
            promise[i] = max(promise[i], through[t, i])


@inner
def follow(following: Ints, size: int, sources: Ints, routes: Ints) -> None:
    """Write each route on from its source node."""
    for j, node in enumerate(sources):
        while node < len(following):
            left = node // size
            node = following[node]
            routes[j, left : node // size - 1] = ~(node % size)
            routes[j, node // size - 1] = node % size
