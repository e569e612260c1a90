"""A sparser cloud among a cloud's nodes, and linear interpolation from it."""

import numpy as np

from hpdist.arrays import Array, chunks, dot, in_space, length
from hpdist.collocation.nodes.cloud import Cloud, distribute, ranks_for
from hpdist.jit import kernel, step
from hpdist.spatial.kdtree import KDTree, build_tree, collect
from hpdist.spatial.neighbors import nearest

# A cloud of at most this many nodes is the coarsest, and lies on one rank.
LAST_NODES = 300
# Below this cosine, two normals belong to opposite faces of a wall or a gap.
_OPPOSITE = -0.5
# Keeps the weights bounded where the sources nearly lie in a plane.
_RIDGE = 1e-6
_CHUNK = 2**14
# A wall's shape around a coarse node is read from so many of the finer nodes on walls.
_WALL_NODES = {2: 16, 3: 48}
# Those count that lie within so many coarse spacings, about as far as the node's disc reaches.
_WALL_REACH = 2.5
# Their normals' mean cosine with its own, in size, is 1 in a slit and 0.64 around a hole.
_LEAST_FLATNESS = 0.75


@kernel
def _thin(tree: KDTree, points: Array, normals: Array, radii: Array, turns: Array) -> Array:
    """Keep each node in turn, unless it lies within the radius of one that has been kept."""
    found, squares = np.empty(len(radii) + 1, np.int32), np.empty(len(radii) + 1)
    stack = np.empty(128, np.int64)
    kept, covered = np.zeros(len(radii), np.bool_), np.zeros(len(radii), np.bool_)
    for i in turns:
        if not covered[i]:
            kept[i], center = True, (points[i, 0], points[i, 1], points[i, 2])
            for j in range(collect(tree, center, radii[i] ** 2, stack, found, squares)):
                other, cosine = tree.origins[found[j]], 0.0
                for axis in range(3):
                    cosine += normals[i, axis] * normals[other, axis]
                covered[other] |= cosine > _OPPOSITE
    return kept


def coarsen(cloud: Cloud, ratio: float) -> Cloud:
    """Nodes `ratio` spacings apart, the boundary's first. Collective.

    Both faces of a thin wall keep nodes, or the coarse space could not bend it.
    """
    team, partition, nodes = cloud.team, cloud.partition, cloud.nodes
    points, normals = in_space(nodes["point"]), in_space(nodes["normal"])
    turns = np.argsort(~normals.any(axis=1), kind="stable")
    nodes = nodes[_thin(build_tree(points), points, normals, ratio * nodes["spacing"], turns)]
    nodes["spacing"] *= ratio
    _open_small_holes(nodes, cloud.nodes[cloud.nodes["gap"] > 0])
    nodes["hub"], nodes["order"], nodes["offset"] = nodes["point"], 0, 0
    count = team.sum(len(nodes))
    ranks = 1 if count <= LAST_NODES else ranks_for(team, count)
    if ranks < len(partition.cuts):
        partition, (nodes,) = distribute(team, nodes, ranks=ranks)
    return Cloud(team, partition, nodes, fictitious=False)


def _open_small_holes(nodes: Array, walls: Array) -> None:
    """Let coarse nodes see past holes that are smaller than their discs, given the finer `walls`.

    Among many such holes nothing would be in sight, and each search would try every node.
    """
    rows, d = np.flatnonzero(nodes["gap"] > 0), nodes["point"].shape[1]
    if not len(rows):
        return
    points, count = nodes["point"][rows], min(_WALL_NODES[d], len(walls))
    around = nearest(build_tree(walls["point"].copy()), points, count)[0]
    reach = _WALL_REACH * nodes["spacing"][rows, None]
    within = length(walls["point"][around] - points[:, None]) <= reach
    cosines = np.abs(dot(walls["normal"][around], nodes["normal"][rows, None]))
    curved = (cosines * within).sum(axis=1) < _LEAST_FLATNESS * within.sum(axis=1)
    nodes["gap"][rows[curved]] = 0.0


@step
def _solve_definite(system: Array) -> None:
    """Gauss-Jordan on a 3 × 3 matrix beside its right side, which becomes the solution."""
    for i in range(3):
        for k in range(3, i - 1, -1):
            system[i, k] /= system[i, i]
        for j in range(3):
            if j != i:
                for k in range(3, i - 1, -1):
                    system[j, k] -= system[j, i] * system[i, k]


@step
def _taper(offsets: Array, weights: Array) -> None:
    """Scale offsets into the unit ball; weights sum to 1, and fall to nearly 0 at its surface."""
    square, total = 1e-300, 0.0
    for j in range(len(weights)):
        weights[j] = offsets[j, 0] ** 2 + offsets[j, 1] ** 2 + offsets[j, 2] ** 2
        square = max(square, 1.02 * weights[j])
    for j in range(len(weights)):
        weights[j] = (1 - weights[j] / square) ** 2
        total += weights[j]
    for j in range(len(weights)):
        weights[j] /= total
        for axis in range(3):
            offsets[j, axis] /= np.sqrt(square)


@kernel
def _least_squares(sources: Array, targets: Array, neighbors: Array) -> Array:
    """Moving least squares: w (1 − (x − m)ᵀC⁻¹m), for the offsets' mean m and covariance C."""
    count, n = neighbors.shape
    result, offsets = np.empty((count, n)), np.empty((n, 3))
    mean, system = np.empty(3), np.empty((3, 4))
    for i in range(count):
        weights = result[i]
        for j in range(n):
            for a in range(3):
                offsets[j, a] = sources[neighbors[i, j], a] - targets[i, a]
        _taper(offsets, weights)
        for a in range(3):
            mean[a] = 0.0
            for j in range(n):
                mean[a] += weights[j] * offsets[j, a]
            for j in range(n):
                offsets[j, a] -= mean[a]
            for b in range(a + 1):
                total = _RIDGE * (a == b)
                for j in range(n):
                    total += weights[j] * offsets[j, a] * offsets[j, b]
                system[a, b] = system[b, a] = total
            system[a, 3] = mean[a]
        _solve_definite(system)
        for j in range(n):
            slope = 0.0
            for a in range(3):
                slope += offsets[j, a] * system[a, 3]
            weights[j] *= 1 - slope
    return result


def interpolation(coarse: Cloud, anchors: Array, targets: Array, count: int) -> tuple[Array, Array]:
    """Ascending global numbers of coarse nodes, and weights exact for linear functions.

    Each target uses the `count` nodes nearest its anchor, which lies in the body. Collective.
    """
    team, d = coarse.team, coarse.dimension
    count = min(count, coarse.total)
    numbers = coarse.extend(team.offset(coarse.owned) + np.arange(coarse.owned))

    def answer(rows: Array) -> Array:
        found = np.empty((len(rows), 2 * count))
        for part in chunks(len(rows), _CHUNK):
            neighbors = coarse.stencils(rows[part, :d], count)
            neighbors = np.take_along_axis(neighbors, numbers[neighbors].argsort(axis=1), axis=1)
            found[part, :count] = numbers[neighbors]
            found[part, count:] = _least_squares(coarse.points, in_space(rows[part, d:]), neighbors)
        return found

    found = coarse.ask(np.hstack([anchors, targets]), answer)
    return found[:, :count].astype(np.int32), found[:, count:].copy()
