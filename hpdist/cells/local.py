"""A cell's share of the energy, with its own unknowns eliminated.

With u in the cell, û on its faces and û = g where u is prescribed, the gradient G of one degree
less is given by ∫ G ψ = ∫ ∇u ψ + Σ ∫ (û − u) n ψ. The energy is the equation's own in G, plus
μ p²/h |Π(û − u)|² on each face, where Π projects on the face's polynomials.
"""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.cells import polynomials
from hpdist.cells.element import Element
from hpdist.cells.faces import Link
from hpdist.cells.layout import modes
from hpdist.cells.patches import Patch

# Prescribed boundary has this many times the penalty of a face. Any positive one is stable; a
# larger one keeps closer to the prescribed values, but stiffens a cell with a curved support.
HOLD = 3.0


class Traces(NamedTuple):
    """A cell's polynomials on its faces, with one column for each polynomial of each face."""

    integrals: Array  # (q, M) ∫ φ ψ
    normals: Array  # (M, d) outward
    normal: Array  # (d, r, q) Σ ∫ n φ φ over the faces
    widths: Array  # (M,) of the cell, across the face
    links: list[Link]

    @classmethod
    def of(cls, element: Element, links: list[Link]) -> "Traces":
        """On the faces that a cell is linked to."""
        basis = element.basis
        d, spots = basis.dimension, [face.points for face, _ in links]
        local = basis.frame.local(np.concatenate([np.empty((0, d)), *spots]))
        table = polynomials.values(local, basis.order)
        blocks, start = [np.empty((0, table.shape[1]))], 0
        for face, _ in links:
            blocks.append(face.weights.T @ table[start : start + len(face.points)])
            start += len(face.points)
        integrals = basis.legendre.T @ np.concatenate(blocks).T
        normals = np.array([sign * face.normal for face, sign in links]).reshape(-1, d)
        normals = np.repeat(normals, [len(block) for block in blocks[1:]], axis=0)
        r = basis.size(basis.order - 1)
        normal = np.array([(integrals[:r] * along) @ integrals.T for along in normals.T])
        return cls(integrals, normals, normal, basis.frame.widths(normals), links)

    def columns(self, level: int) -> Array:
        """Those of the polynomials that the faces have on a level."""
        found, start = [], 0
        for face, _ in self.links:
            found += range(start, start + modes(face, level))
            start += face.weights.shape[1]
        return np.array(found, np.int64)


class Local(NamedTuple):
    """A cell's solution, in its orthonormal polynomials."""

    values: Array  # (q, c)
    gradient: Array  # (d, r, c)
    jumps: Array  # (m, c) Π(û − u)
    penalties: Array  # (m,)


class Condensed:
    """A cell's form at its order less `level`. Unknowns run by polynomial, then by component."""

    def __init__(self, element: Element, traces: Traces, level: int) -> None:
        basis, self._element = element.basis, element
        order = basis.order - level
        q, r, active = basis.size(order), basis.size(order - 1), traces.columns(level)
        self._trace, self._normals = (
            traces.integrals[:q].take(active, axis=1),
            traces.normals[active].T.copy(),
        )
        self._stiffness = element.moduli[0] * order**2
        self._penalties = self._stiffness / traces.widths[active]
        # G = (own − held) u + (the faces' part) û + given.
        self._own = basis.gradient[:, :r, :q] - traces.normal[:, :r, :q]
        self._given = np.zeros((basis.dimension, r, element.components))
        self._partial: list[tuple[Array, Array]] = []
        for patch in element.patches:
            self._given += 0.0 if patch.lift is None else patch.lift[:, :r]
            for hold in patch.holds:
                if hold.matrix.trace() == len(hold.matrix):
                    self._own -= hold.normal[:, :r, :q]
                else:
                    self._partial.append((hold.matrix, hold.normal[:, :r, :q]))

    def _on_faces(self) -> Array:
        return self._trace[: self._own.shape[1]] * self._normals[:, None]

    def _measured(
        self, gradient: Array, roots: list[Array | float], matrix: Array | None = None
    ) -> Array:
        """(rows, n · c) the weighted measures of (d, r, n) gradients that act on `matrix` · u."""
        element, (d, r, n) = self._element, gradient.shape
        uniform = element.multipliers is None
        blocks = []
        for measure, root in zip(element.measures, roots, strict=True):
            factors = (measure if matrix is None else measure @ matrix) * (root if uniform else 1.0)
            weighted = gradient if uniform else root @ gradient
            blocks.append(
                (weighted.reshape(d, r * n).T @ factors).reshape(-1, n * factors.shape[2])
                if n
                else np.empty((r * len(measure), 0))
            )
        return np.vstack(blocks)

    def eliminate(self) -> tuple[Array, Array]:
        """The matrix and the right side on the cell's faces."""
        element, (_, r, q) = self._element, self._own.shape
        c, roots = element.components, element.roots(r)
        inner, outer = self._measured(self._own, roots), self._measured(self._on_faces(), roots)
        for matrix, normal in self._partial:
            inner -= self._measured(normal, roots, matrix)
        tied = self._trace * self._penalties
        own, mixed, shared = inner.T @ inner, inner.T @ outer, outer.T @ outer
        scalar, load = tied @ self._trace.T, element.load[:q].copy()
        if element.reaction is not None:
            scalar += element.reaction[:q, :q]
        for patch in element.patches:
            load += self._pull(patch)
            for matrix, block in self._restraints(patch):
                for i, j in zip(*np.nonzero(matrix), strict=True):
                    own[i::c, j::c] += matrix[i, j] * block
        for k in range(c):
            own[k::c, k::c] += scalar
            mixed[k::c, k::c] -= tied
        shared.flat[:: len(shared) + 1] += np.repeat(self._penalties, c)
        load, right = load.ravel(), np.zeros(len(shared))
        if self._given.any():
            given = self._measured(self._given, roots).reshape(-1, c * c)[:, :: c + 1].sum(axis=1)
            load, right = load - given @ inner, -given @ outer
        self._inverse = polynomials.cholesky(own)[1]
        self._coupling, self._load = self._inverse @ mixed, self._inverse @ load
        shared -= self._coupling.T @ self._coupling
        return shared, right - self._load @ self._coupling

    def _pull(self, patch: Patch) -> Array:
        """(q, c) what the patch adds to the load."""
        q = len(self._trace)
        return patch.load[:q] + (
            0.0 if patch.pull is None else HOLD * self._stiffness * patch.pull[:q]
        )

    def _restraints(self, patch: Patch) -> list[tuple[Array, Array]]:
        """What it adds to the matrix, as pairs of a (c, c) and a (q, q) factor."""
        q = len(self._trace)
        found = [(h.matrix, HOLD * self._stiffness * h.penalty[:q, :q]) for h in patch.holds]
        if patch.exchange is not None:
            free = np.eye(self._element.components) - sum(hold.matrix for hold in patch.holds)
            found.append((free, patch.exchange[:q, :q]))
        return found

    def recover(self, on_faces: Array) -> Local:
        """From the values of the faces' unknowns, after `eliminate`."""
        c = self._element.components
        values = ((self._load - self._coupling @ on_faces) @ self._inverse).reshape(-1, c)
        on_faces = on_faces.reshape(-1, c)
        gradient = self._own @ values + self._on_faces() @ on_faces + self._given
        for matrix, normal in self._partial:
            gradient -= normal @ values @ matrix
        return Local(values, gradient, on_faces - self._trace.T @ values, self._penalties)

    def support(self, patch: Patch, local: Local, flux: Array) -> Array:
        """(q, c) the force of the boundary on each polynomial; `flux` is the (d, r, c) stress."""
        q, r = self._own.shape[2], flux.shape[1]
        force = self._pull(patch)
        for matrix, block in self._restraints(patch):
            force = force - block @ local.values @ matrix
        for hold in patch.holds:
            force = force + (hold.normal[:, :r, :q].swapaxes(1, 2) @ flux).sum(axis=0) @ hold.matrix
        return force
