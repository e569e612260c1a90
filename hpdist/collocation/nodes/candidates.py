"""Places on the true boundary from which boundary nodes are chosen.

Cells that the boundary cuts are subdivided and projected onto each shape. A flux node keeps half
a spacing away from sharp edges, where it would have no normal. A pinned node needs none, so
there the edges and corners themselves are taken.
"""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, dot, in_space, lattice, length
from hpdist.collocation.nodes.fill import spacing_in_cells
from hpdist.collocation.nodes.randomness import scramble, streams, uniform
from hpdist.geometry.domain import Domain
from hpdist.geometry.shape import Foot, Primitive
from hpdist.model.boundary import surfaces_of
from hpdist.physics.problem import Problem

# In order of precedence: on a corner, on an edge, in the row along an edge, anywhere else.
CORNER, EDGE, BORDER, FACE = range(4)

# In spacings from an edge: where the row along it begins, and where it ends.
_MARGIN = {2: 0.48, 3: 0.3}
_BORDER = {2: 0.58, 3: 0.58}
_SUBDIVISIONS = {2: (4, 4), 3: (3,)}


class Candidates(NamedTuple):
    """One row per candidate."""

    points: Array
    normals: Array
    spacing: Array
    conditions: Array
    precedence: Array
    cells: Array


def find_candidates(problem: Problem, cells: Array, seed: int) -> Candidates:
    """The candidates of some cells. A cell's do not depend on which others are given."""
    domain, pieces = problem.domain, list[Candidates]()
    nearby = domain.crowd.near(cells["center"], cells["size"])
    if not nearby:
        # Any shape then gives no candidates, in columns of the right types and widths.
        nearby = [0]
    for index in nearby:
        points, owners = _near_surface(domain.primitives[index], cells, seed)
        if pieces and not len(points):
            continue
        offsets = (points - cells["center"][owners]) / cells["size"][owners, None]
        spacing = spacing_in_cells(cells["spacing"].copy(), owners, in_space(offsets))
        foot, real = domain.project(index, points, spacing)
        foot = Foot(*(column[real] for column in foot))
        pieces.append(_sort_by_edges(problem, index, foot, spacing[real], owners[real]))
    return Candidates(*map(np.concatenate, zip(*pieces, strict=True)))


def _near_surface(primitive: Primitive, cells: Array, seed: int) -> tuple[Array, Array]:
    """A jittered lattice, one layer thick, along a shape's boundary; and each point's cell."""
    d = primitive.dimension
    half_diagonal = np.sqrt(d) / 2
    close = np.abs(primitive.distance(cells["center"].copy())) <= half_diagonal * cells["size"]
    across = np.clip(np.ceil(cells["size"] / cells["spacing"].min(axis=1)), 1, 4).astype(int)
    found = [(np.empty((0, d)), np.empty(0, np.int64))]
    for first in np.unique(across[close]):
        owners = np.flatnonzero(close & (across == first))
        points, sizes = cells["center"][owners], cells["size"][owners]
        states = streams(cells["key"][owners], seed)
        counts = (first, *_SUBDIVISIONS[d])
        for level, count in enumerate(counts):
            shifts = (lattice(count, d) + 0.5) / count - 0.5
            points = (points[:, None] + shifts * sizes[:, None, None]).reshape(-1, d)
            reach = 0.6 if level == len(counts) - 1 else half_diagonal
            distances = np.abs(primitive.distance(points)).reshape(-1, len(shifts))
            parent, child = np.nonzero(distances <= reach * sizes[:, None] / count)
            points, sizes = points[parent * len(shifts) + child], sizes[parent] / count
            owners, states = owners[parent], scramble(states[parent] + child.astype(np.uint64))
        for axis in range(d):
            states = scramble(states)
            points[:, axis] += (uniform(states) - 0.5) * 0.8 * sizes
        found.append((points, owners))
    return np.concatenate([f[0] for f in found]), np.concatenate([f[1] for f in found])


def _sort_by_edges(
    problem: Problem, index: int, foot: Foot, spacing: Array, owners: Array
) -> Candidates:
    """Rank candidates by their distance to an edge; move onto it or drop those too close."""
    domain, conditions = problem.domain, surfaces_of(problem).classify(foot)
    clearance, edges = _nearest_edges(domain, index, foot, spacing)
    precedence = np.where(clearance < _BORDER[domain.dimension] * spacing, BORDER, FACE)
    keep = clearance >= _MARGIN[domain.dimension] * spacing

    rows = np.flatnonzero((clearance < 0.5 * spacing) & surfaces_of(problem).pinned(conditions))
    targets, precedence[rows] = edges[rows], CORNER if domain.dimension == 2 else EDGE
    corners = domain.primitives[index].nearest_corner(targets)
    if corners is not None:
        close = length(corners - targets) < 0.5 * spacing[rows]
        targets[close], precedence[rows[close]] = corners[close], CORNER
    moved = Foot(targets, foot.normals[rows], foot.parts[rows])
    usable = surfaces_of(problem).pinnable(conditions[rows], moved)
    usable &= length(targets - foot.points[rows]) < 0.8 * spacing[rows]
    usable &= np.abs(domain.distance(targets)) <= domain.slack(spacing[rows])
    foot.points[rows], keep[rows] = targets, usable
    found = (foot.points, foot.normals, spacing, conditions, precedence, owners)
    return Candidates(*(column[keep] for column in found))


def _nearest_edges(domain: Domain, index: int, foot: Foot, spacing: Array) -> tuple[Array, Array]:
    """The distance along the face to its own shape's edge or to another shape, and that place."""
    own = domain.primitives[index]
    edges = own.nearest_edge(foot.points)
    clearance = np.full(len(spacing), np.inf) if edges is None else length(edges - foot.points)
    edges = foot.points.copy() if edges is None else edges
    for other in (domain.primitives[near] for near in domain.crowd.near(foot.points, spacing)):
        if other is own:
            continue
        rows = np.flatnonzero(np.abs(other.distance(foot.points)) < spacing)
        if not len(rows):
            continue
        points, normals = foot.points[rows], foot.normals[rows]
        meeting, steep = _towards_meeting(points, normals, other)
        distances = np.where(steep, length(meeting - points), np.inf)
        nearer = distances < np.minimum(clearance[rows], spacing[rows])
        rows, meeting = rows[nearer], meeting[nearer]
        for _ in range(4 if len(rows) else 0):
            meeting = _towards_meeting(*own.project(meeting)[:2], other)[0]
        clearance[rows], edges[rows] = distances[nearer], meeting
    return clearance, edges


def _towards_meeting(points: Array, normals: Array, other: Primitive) -> tuple[Array, Array]:
    """Slide points along their tangent planes into the other shape's, where the two are steep."""
    feet, other_normals, _ = other.project(points)
    tangents = other_normals - dot(other_normals, normals)[:, None] * normals
    square = dot(tangents, tangents)
    steep = square > 0.1
    steps = dot(feet - points, other_normals) / np.where(steep, square, np.inf)
    meeting = points + steps[:, None] * tangents
    # Past the end of the other shape's face, its plane is no edge.
    return meeting, steep & (length(feet - points) <= 1.5 * length(meeting - points) + 1e-300)
