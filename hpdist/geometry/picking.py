"""The face of a body that is nearest to a point."""

from weakref import WeakKeyDictionary

import numpy as np

from hpdist.arrays import Array, in_space, length
from hpdist.geometry.booleans import tessellate
from hpdist.geometry.domain import Domain
from hpdist.geometry.facets import COARSEST_ANGLE, Facets, distances
from hpdist.geometry.hinges import Hinges
from hpdist.geometry.shape import Foot
from hpdist.spatial.graphs import components
from hpdist.threads import libigl

# The coarse facets of each combination, which all entries that pick its faces share.
_FACETED: WeakKeyDictionary[Domain, tuple[Facets, Hinges]] = WeakKeyDictionary()


class Pick:
    """Whole faces, each the nearest to one of some points.

    A bore or a shaft is one face, however its file has split it. In a combination a face is
    connected, and takes in what other shapes add to its plane.
    """

    def __init__(self, domain: Domain, points: Array) -> None:
        self._domain = domain
        self._rivals: tuple[Facets, Array] | None = None
        if domain.combined:
            self._in_combination(points)
            return
        primitive = domain.primitives[0]
        names, foot = np.array(primitive.parts), primitive.project(points)
        self.distances = length(foot.points - points)
        self.nearest = np.flatnonzero(np.isin(names, names[foot.parts]))
        self.parts = primitive.whole_faces(self.nearest)

    def _in_combination(self, points: Array) -> None:
        domain = self._domain
        if domain not in _FACETED:
            facets, precision = tessellate(domain, COARSEST_ANGLE)
            _FACETED[domain] = facets, Hinges(facets, precision, domain.from_files)
        facets, hinges = _FACETED[domain]
        # A sliver that rounding leaves of a hidden face would join the faces all round that one.
        shown = facets.parts[hinges.models]
        parts, flats = shown[hinges.sides].T, hinges.flats[0][hinges.sides].T
        shapes = np.searchsorted(domain.first_parts, parts, side="right")
        joined = np.equal(*parts) | (np.equal(*flats) & np.not_equal(*shapes))
        faces = components(hinges.sides[joined], len(facets.parts))
        rows, self.distances = np.empty(len(points), np.int64), np.empty(len(points))
        for index, point in enumerate(points):
            apart = distances(facets.corners - point)
            rows[index], self.distances[index] = apart.argmin(), apart.min()
        self.nearest = np.unique(shown[np.isin(faces, faces[rows])])
        for index in domain.shapes_with(self.nearest):
            primitive, first = domain.primitives[index], domain.first_parts[index]
            own = self.nearest[
                (self.nearest >= first) & (self.nearest < first + len(primitive.parts))
            ]
            whole = first + primitive.whole_faces(own - first)
            joined |= np.isin(parts, whole).all(axis=0) & ~np.isin(parts, own).all(axis=0)
        faces = components(hinges.sides[joined], len(facets.parts))
        chosen = np.isin(faces, faces[rows])
        self.parts = np.unique(shown[chosen])
        alike = np.flatnonzero(np.isin(shown, self.parts))
        if not chosen[alike].all():
            self._rivals = facets.take(alike), chosen[alike]

    def leave(self, named: Array) -> None:
        """Give up the other halves among parts that another entry names in place of these."""
        if not np.isin(self.nearest, named).any():
            self.parts = np.setdiff1d(self.parts, named)

    def holds(self, foot: Foot) -> Array:
        """Whether boundary points lie on the faces."""
        found = self._domain.lies_on(self.parts, foot)
        if self._rivals is not None and found.any():
            facets, chosen = self._rivals
            spots = in_space(foot.points[found]), in_space(facets.vertices)
            found[found] = chosen[libigl().point_mesh_squared_distance(*spots, facets.simplices)[1]]
        return found
