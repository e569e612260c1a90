"""The faces that make one bore or shaft, which an export has split at its seams."""

import numpy as np

from hpdist.arrays import Array, dot, length, unit
from hpdist.geometry.facets import Facets

# Directions agree if they differ by less than this, in the root mean square.
_ALIKE = 2e-3


def around_seams(facets: Facets, parts: Array) -> Array:
    """These parts, and those into which a turn about their axis carries them across an edge."""
    ends = np.stack([facets.simplices, np.roll(facets.simplices, -1, axis=1)], axis=2).reshape(
        -1, 2
    )
    bent = np.flatnonzero(np.repeat(np.bincount(facets.parts, facets.bent)[facets.parts] > 0, 3))
    keys = facets.edge_keys(*ends[bent].T)
    order = np.argsort(keys, kind="stable")
    twins = np.flatnonzero(np.diff(keys[order]) == 0)
    halves = bent[np.column_stack([order[twins], order[twins + 1]])]
    # A seam runs straight along a bore, so the normal is the same at both its ends.
    normals = facets.true[:, 1]
    turns = length(normals - np.roll(normals, -1, axis=1)).ravel()[halves[:, 0]]
    sides = facets.parts[halves // 3]
    found, todo = set(parts.tolist()), parts.tolist()
    while todo:
        part = todo.pop()
        rows = np.flatnonzero((sides == part).sum(axis=1) == 1)
        others = sides[rows].sum(axis=1) - part
        for other in set(others.tolist()) - found:
            seams = facets.vertices[ends[halves[rows[others == other], 0]]]
            straight = turns[rows[others == other]].max() < _ALIKE
            if straight and _turns_across(facets.true[np.isin(facets.parts, [part, other])], seams):
                found.add(other)
                todo.append(other)
    return np.array(sorted(found))


def _turns_across(curved: Array, seams: Array) -> bool:
    """Whether one turn slides these facets in themselves, and crosses (K, 2, 3) seams squarely.

    Its velocity, spin × x + shift, is then across each normal and each seam.
    """
    points, normals = curved.swapaxes(0, 1).reshape(2, -1, 3)
    center = points.mean(axis=0)
    size = float(length(points - center).max())

    def conditions(places: Array, directions: Array) -> Array:
        rows = np.hstack([np.cross((places - center) / size, directions), directions])
        return rows / np.sqrt(len(rows))

    along = conditions(seams.mean(axis=1), unit(seams[:, 1] - seams[:, 0]))
    rows = np.vstack([conditions(points, normals), along])
    spin, shift = np.split(np.linalg.eigh(rows.T @ rows)[1][:, 0], 2)
    speeds = np.cross(spin, (points - center) / size) + shift
    speed = float(np.sqrt(dot(speeds, speeds).mean()))
    turning = np.sqrt((np.cross(spin, normals) ** 2).sum(axis=1).mean()) > _ALIKE * speed
    return bool(turning and np.linalg.norm(rows @ np.append(spin, shift)) < _ALIKE * speed)
