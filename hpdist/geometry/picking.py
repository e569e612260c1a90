"""The face of a body that is nearest to a point."""

import numpy as np

from hpdist.arrays import Array, in_space
from hpdist.geometry.booleans import tessellate
from hpdist.geometry.domain import Domain
from hpdist.geometry.facets import COARSEST_ANGLE, Facets, distances
from hpdist.geometry.hinges import Hinges
from hpdist.geometry.shape import Foot
from hpdist.spatial.graphs import components


class Pick:
    """Whole faces, each the nearest to one of some points.

    In a combination a face is connected, and takes in what other shapes add to its plane.
    """

    def __init__(self, domain: Domain, points: Array) -> None:
        self._domain = domain
        self._rivals: tuple[Facets, Array] | None = None
        if not domain.combined:
            names = np.array(domain.primitives[0].parts)
            nearest = names[domain.primitives[0].project(points).parts]
            self.parts = np.flatnonzero(np.isin(names, nearest))
            return
        facets, precision = tessellate(domain, COARSEST_ANGLE)
        hinges = Hinges(facets, precision, domain.from_files)
        parts, flats = facets.parts[hinges.sides].T, hinges.flats[0][hinges.sides].T
        shapes = np.searchsorted(domain.first_parts, parts, side="right")
        joined = np.equal(*parts) | (np.equal(*flats) & np.not_equal(*shapes))
        faces = components(hinges.sides[joined], len(facets.parts))
        rows = [distances(facets.corners - point).argmin() for point in points]
        chosen = np.isin(faces, faces[rows])
        self.parts = np.unique(facets.parts[chosen])
        alike = np.flatnonzero(np.isin(facets.parts, self.parts))
        if not chosen[alike].all():
            self._rivals = facets.take(alike), chosen[alike]

    def holds(self, foot: Foot) -> Array:
        """Whether boundary points lie on the faces."""
        found = self._domain.lies_on(self.parts, foot)
        if self._rivals is not None and found.any():
            import igl

            facets, chosen = self._rivals
            spots = in_space(foot.points[found]), in_space(facets.vertices)
            found[found] = chosen[igl.point_mesh_squared_distance(*spots, facets.simplices)[1]]
        return found
