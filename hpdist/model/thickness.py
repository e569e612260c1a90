"""How thick the body is at an edge, which rays sound from beside it."""

import numpy as np

from hpdist.arrays import Array, dot, in_space, length, unit
from hpdist.geometry.facets import prism
from hpdist.model.boundary import FacetedBoundary
from hpdist.physics.connections import BONDED
from hpdist.spatial.rays import depths

# A ray from one face keeps this angle from the other. It would otherwise leave the body at once,
# wherever the two meet at under a right angle or the other is convex.
_CLEARANCE = np.radians(15.0)
# Rays start at these shares of an edge's length.
_ALONG_EDGE = (0.1, 0.5, 0.9)


def depths_behind(
    boundary: FacetedBoundary, normals: Array, ends: Array, sides: Array, step: float
) -> Array:
    """Return the least depth of the body behind the two faces of each of some edges.

    That is no more than the side of a cube, or a square, with the body's ratio of volume to area.

    Args:
        boundary: that of the body.
        normals: of its facets.
        ends: (K, 2, d) of the edges.
        sides: (K, 2) the facets that meet at them.
        step: how far from an edge its rays start.
    """
    facets = boundary.facets
    d, spans = facets.dimension, ends[:, 1] - ends[:, 0]
    offsets, inward = facets.centroids[sides.T] - ends[:, 0], -normals[sides.T]
    offsets -= dot(offsets, unit(spans))[..., None] * unit(spans) * (d == 3)
    along = unit(offsets.reshape(-1, d)).reshape(offsets.shape)
    convex = dot(along, inward[::-1]).sum(axis=0) > 0
    corners = np.where(convex, np.arccos(np.clip(-dot(*inward), -1, 1)), np.pi)[:, None]
    angles = np.minimum(np.maximum(corners - _CLEARANCE, corners / 2), np.pi / 2)
    ways = unit((np.cos(angles) * along + np.sin(angles) * inward).reshape(-1, d))
    beside = along + np.minimum(corners / 4, 0.1) * inward
    beside *= np.minimum(length(offsets), step)[..., None]
    starts = np.array([ends[:, 0] + share * spans + beside for share in _ALONG_EDGE])
    walls = facets.take(np.flatnonzero(~_seams(boundary)))
    walls = walls if d == 3 else prism(walls, np.empty((0, 3), np.int64), (-1.0, 1.1), (0, 0))
    rays = in_space(starts.reshape(-1, d)), in_space(np.tile(ways, (len(starts), 1)))
    most, sines = d * facets.mean_thickness, np.sin(angles[:, 0])
    across = float(length(np.ptp(facets.vertices, axis=0)))
    reach = most / max(sines.min(initial=1.0), most / across)
    reached = depths(walls.corners, *rays, reach).reshape(2 * len(starts), len(ends))
    return np.asarray(np.minimum(reached.min(axis=0) * sines, most))


def _seams(boundary: FacetedBoundary) -> Array:
    """Return whether each facet is bonded to the same material, which goes on as if it were one."""
    seams = np.zeros(len(boundary.opened), bool)
    for pair in boundary.joining:
        joint = boundary.problem.assembly.joints[pair.joint]
        if joint.type == BONDED and joint.conductance is None:
            seams[pair.facets[np.equal(*boundary.materials[pair.facets].T)]] = True
    return np.asarray(seams & boundary.opened)
