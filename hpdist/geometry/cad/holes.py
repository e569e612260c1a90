"""The holes that faceting leaves in a closed surface, and filling them."""

from collections import defaultdict

import numpy as np

from hpdist.arrays import Array, length


def open_edges(triangles: Array) -> Array:
    """(E, 2) the edges that have no partner running the other way."""
    starts, ends = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    count = int(triangles.max(initial=0)) + 1
    keys, places = np.unique(
        np.minimum(starts, ends) * count + np.maximum(starts, ends), return_inverse=True
    )
    excess = np.bincount(places, np.sign(ends - starts)).astype(np.int64)
    pairs = np.column_stack(np.divmod(keys, count))
    return np.repeat(np.where(excess[:, None] > 0, pairs, pairs[:, ::-1]), np.abs(excess), axis=0)


def filling(vertices: Array, edges: Array) -> Array:
    """(T, 3) triangles that close those edges, by the shortest diagonal each time."""
    following = defaultdict(list)
    for start, end in edges.tolist():
        following[end].append(start)
    found = []
    for first in list(following):
        path = [first]
        while following[path[-1]]:
            if (vertex := following[path[-1]].pop()) not in path:
                path.append(vertex)
                continue
            ring, path = path[path.index(vertex) :], path[: path.index(vertex) + 1]
            while len(ring) > 2:
                points = vertices[ring]
                tip = int(length(np.roll(points, 1, axis=0) - np.roll(points, -1, axis=0)).argmin())
                found.append([ring[tip - 1], ring[tip], ring[(tip + 1) % len(ring)]])
                del ring[tip]
    return np.array(found, np.int64).reshape(-1, 3)
