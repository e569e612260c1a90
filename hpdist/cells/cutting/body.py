"""What the cells know of the whole body: its facets, flat faces and creases."""

from functools import cached_property, partial

import numpy as np

from hpdist.arrays import Array, dot, in_space, length
from hpdist.cells.cutting.loading import USUAL, Loading
from hpdist.model.bolts import Shank, find_shanks
from hpdist.model.boundary import faceted
from hpdist.model.creases import FILLET, find_creases, singular_lines
from hpdist.model.mechanisms import Mechanisms, find_mechanisms
from hpdist.model.places import read_at
from hpdist.model.resultants import spread_totals
from hpdist.model.surfaces import Prescription
from hpdist.model.thickness import depths_behind
from hpdist.physics.problem import Problem

# Facets that turn by less than this leave no mark on the solution.
_KINK = 0.02
# A facet this many times as deep as its neighbour is no step of the same curve.
_BLEND = 8.0
# A facet this much narrower than long tells nothing of the curvature across it.
_NEEDLE = 1e-4


class Body:
    """The boundary in facets that turn by `angle`, and what cutting needs to know of it."""

    def __init__(self, problem: Problem, angle: float, borders: float | None = None) -> None:
        self.problem, self.dimension, self.size = problem, problem.dimension, problem.domain.size
        self.boundary = boundary = faceted(problem, angle, borders)
        self.facets, hinges = boundary.facets, boundary.hinges
        spread_totals(boundary)
        # Per material, the factor on its moduli. See `solve.contrast`.
        self.softening = [1.0] * len(problem.materials)
        self.shanks: list[Shank] = []
        self.mechanisms: Mechanisms | None = None
        self.precision, self.normals = hinges.precision, hinges.normals
        self.flat_of, self.planes = hinges.flats
        self.creases = find_creases(boundary)
        self.crease_ends, self.crease_facets = self.creases.placed(hinges)
        # The flat faces that end in a concave edge: a cut along one leaves that edge between cells.
        self.guiding = np.zeros(len(self.planes), bool)
        self.guiding[self.flat_of[self.crease_facets[hinges.concave[self.creases.hinges]]]] = True
        self.guiding &= ~hinges.curved_flats
        # The creases between the facets of a held face that is no smoother than they are.
        holds = np.array([surface.pinned for surface in boundary.surfaces])
        true = holds[boundary.surface_of] & ~self.facets.bent
        turns = np.abs(hinges.turns[self.creases.hinges])
        self.kinks = (
            true[self.crease_facets].all(axis=1)
            & (turns > _KINK)
            & ~hinges.sharp[self.creases.hinges]
        )

    def assemble(self, floating: Array) -> None:
        """Find the bolts' shanks and the `find_mechanisms`. Raises `InputError` for a bad bolt."""
        self.shanks = find_shanks(self.boundary)
        self.mechanisms = find_mechanisms(self.boundary, floating)

    def prescribe(
        self,
        number: int,
        points: Array,
        facets: Array,
        true: bool = False,
        loading: Loading = USUAL,
    ) -> Prescription:
        """Return a surface's condition on the solution less the problem's datum. See `read_at`."""
        surface, datum, about = self.boundary.surfaces[number], self.problem.datum, None
        if loading.about is not None and not surface.linear:
            about = loading.about(points) + datum
        read = partial(surface.prescribe, factors=loading.factors, about=about)
        given = read_at(self.boundary, surface, points, facets, read, true)
        if loading.idle:
            return given._replace(values=0 * given.values, loads=0 * given.loads)
        if not datum:
            return given
        return given._replace(
            values=given.values - datum, loads=given.loads - datum * given.exchange[:, None]
        )

    @cached_property
    def waves(self) -> Array:
        """(S, 2) the height and the length of each facet's wave about the true surface."""
        facets, found = self.facets, np.zeros((len(self.normals), 2))
        points, normals = facets.true[facets.bent].swapaxes(0, 1)
        turns, spans = (own - np.roll(own, 1, axis=1) for own in (normals, points))
        bends = np.abs(dot(turns, spans))
        found[facets.bent, 0] = bends.max(axis=1, initial=0.0) / 8
        found[facets.bent, 1] = bends.max(axis=1, initial=0.0) / length(turns).max(
            axis=1, initial=1e-9
        )
        return found

    @cached_property
    def curvatures(self) -> Array:
        """(S,) the sum of the true surface's at each facet; positive where it bulges."""
        facets, found = self.facets, np.zeros(len(self.normals))
        points, normals = facets.true[facets.bent].swapaxes(0, 1)
        spans, turns = (own[:, 1:] - own[:, :1] for own in (points, normals))
        found[facets.bent] = np.einsum("sdk,skd->s", np.linalg.pinv(spans, _NEEDLE), turns)
        return found

    @cached_property
    def blends(self) -> Array:
        """Per crease, whether a fillet runs out there into another, or a much flatter, face."""
        hinges, rows = self.boundary.hinges, self.creases.hinges
        parts, depths = self.facets.parts[hinges.sides[rows]], hinges.depths[rows]
        # Facets that stand for a known curve may be of any size; a file's show where it ends.
        stepped = depths.max(axis=1) > _BLEND * depths.min(axis=1)
        stepped &= ~self.facets.bent[hinges.sides[rows]].any(axis=1)
        return self.fillets & (np.not_equal(*parts.T) | stepped)

    @cached_property
    def singular_lines(self) -> Array:
        """See `singular_lines`."""
        return singular_lines(self.boundary, self.creases)

    @cached_property
    def thickness(self) -> Array:
        """Per singular crease, the least depth of the body behind its two faces; 0 for the rest."""
        found, rows = np.zeros(len(self.crease_ends)), np.flatnonzero(self.creases.singular)
        sides = self.creases.faces(self.boundary)[rows]
        step = 100 * self.precision + 1e-5 * self.size
        found[rows] = depths_behind(
            self.boundary, self.normals, self.crease_ends[rows], sides, step
        )
        return found

    @cached_property
    def usual_thickness(self) -> Array:
        """The same, but no less than on most of its line: at the tip of a wedge there is none."""
        lines, found = self.singular_lines, self.thickness.copy()
        rows = np.flatnonzero(lines >= 0)
        rows = rows[np.lexsort([found[rows], lines[rows]])]
        lengths = np.cumsum(self.boundary.hinges.lengths[self.creases.hinges[rows]])
        ends = lengths[np.diff(lines[rows], append=-1) != 0]
        middles = rows[np.searchsorted(lengths, (ends + np.append(0.0, ends[:-1])) / 2)]
        medians = found[middles][np.unique(lines[rows], return_inverse=True)[1]]
        found[rows] = np.maximum(found[rows], medians)
        return found

    @cached_property
    def singular_creases(self) -> tuple[Array, Array, Array]:
        """Their rows, their (K, 2, 3) ends and their `thickness`."""
        rows = np.flatnonzero(self.creases.singular)
        ends = in_space(self.crease_ends[rows].reshape(-1, self.dimension))
        return rows, ends.reshape(-1, 2, 3), self.thickness[rows]

    @cached_property
    def fillets(self) -> Array:
        """Per crease, whether it lies within a concave curve."""
        return (self.creases.kinds == FILLET) & (
            self.boundary.hinges.turns[self.creases.hinges] > 0
        )

    def creases_near(self, bounds: tuple[Array, Array], share: float) -> Array:
        """The `power_law` creases that may come within a share of their thickness of a box."""
        rows, ends, thickness = self.singular_creases
        ends, reach = ends[..., : self.dimension], share * thickness[:, None]
        lower, upper = ends.min(axis=1), ends.max(axis=1)
        near = rows[((lower - reach <= bounds[1]) & (upper + reach >= bounds[0])).all(axis=1)]
        return near[self.creases.power_law[near]]
