"""Line of sight: keeps a stencil from reaching across a gap in the body.

A *wall* node is a boundary node whose outward normal meets the body again nearby. It stands for
a small disc of the boundary. Two nodes are hidden from each other when the segment between them
leaves the body through one disc and enters it again through a disc that faces the first.
"""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.jit import step
from hpdist.spatial.triples import Triple, dot3, less, row

_FACING = -0.3


class Walls(NamedTuple):
    """Per point, in tree order. All are empty for a body without gaps."""

    anchors: Array  # (M, 3) the point itself or, for a fictitious node, its boundary node
    normals: Array  # (M, 3)
    radii: Array  # (M,) the disc's radius; 0 for a node that is not on a wall
    narrow: Array  # (M,) whether the gap is under one spacing wide


def no_walls() -> Walls:
    """For a body without gaps."""
    return Walls(np.empty((0, 3)), np.empty((0, 3)), np.empty(0), np.empty(0, bool))


@step
def _height(walls: Walls, wall: int, point: Triple) -> float:
    """How far a point lies outside a disc's plane."""
    return dot3(less(point, row(walls.anchors, wall)), row(walls.normals, wall))


@step
def _leaves_through(walls: Walls, wall: int, start: Triple, end: Triple) -> bool:
    radius = walls.radii[wall]
    below, above = _height(walls, wall, start), _height(walls, wall, end)
    if below > 1e-6 * radius or above <= 1e-6 * radius:
        return False
    fraction, miss = max(-below, 0.0) / (above - below), 0.0
    for axis in range(3):
        miss += (
            start[axis] + fraction * (end[axis] - start[axis]) - walls.anchors[wall, axis]
        ) ** 2
    return miss <= radius * radius


@step
def _hidden(walls: Walls, discs: Array, disc_count: int, eye: Triple, seen: int) -> bool:
    # Past the tip of a crack both faces are in sight, and nearly coincide: drop the far one.
    if walls.narrow[seen] and _height(walls, seen, eye) > 1e-6 * walls.radii[seen]:
        return True
    target = row(walls.anchors, seen)
    for i in range(disc_count):
        if _leaves_through(walls, discs[i], eye, target):
            first = row(walls.normals, discs[i])
            for j in range(disc_count):
                cosine = dot3(first, row(walls.normals, discs[j]))
                if cosine < _FACING and _leaves_through(walls, discs[j], target, eye):
                    return True
    return False


@step
def keep_visible(
    walls: Walls, eye: Triple, found: Array, squares: Array, count: int, discs: Array
) -> int:
    """Drop from the first `count` found points those hidden from `eye`; returns how many stay."""
    disc_count = 0
    for i in range(count):
        if walls.radii[found[i]] > 0:
            discs[disc_count] = found[i]
            disc_count += 1
    if disc_count == 0:
        return count
    kept = 0
    for i in range(count):
        if not _hidden(walls, discs, disc_count, eye, found[i]):
            found[kept], squares[kept] = found[i], squares[i]
            kept += 1
    return kept
