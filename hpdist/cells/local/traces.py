"""The integrals of a cell's polynomials φ against those of its faces, ψ."""

import numpy as np

from hpdist.arrays import Array
from hpdist.cells.local.patches import FIRM
from hpdist.cells.space import polynomials
from hpdist.cells.space.basis import Basis
from hpdist.cells.space.faces import Link


class FaceTraces:
    """They know no material and no load. Each ψ has a column, and the columns run face by face.

    Attributes:
        traces: (q, m) ∫ φ ψ.
        counts: (levels, faces) how many polynomials each face has on each level.
        normals: (d, m) outward.
        widths: (m,) the h of the penalty: the cell's width across the face, or less on a firm one.
    """

    def __init__(self, basis: Basis, links: list[Link]) -> None:
        d, spots = basis.dimension, [face.points for face, _ in links]
        local = basis.frame.local(np.concatenate([np.empty((0, d)), *spots]))
        table, start = polynomials.values(local, basis.order), 0
        blocks, r = [np.empty((0, table.shape[1]))], basis.gradient.shape[1]
        # For each curved face, its first column and its (d, r, m) ∫ n φ ψ.
        self._curved: list[tuple[int, Array]] = []
        for face, sign in links:
            on_face, start = table[start : start + len(face.points)], start + len(face.points)
            if face.bent is not None:
                lifted = sign * (on_face @ basis.legendre[:, :r]).T @ face.bent
                self._curved.append((sum(map(len, blocks)), lifted))
            blocks.append(face.weights.T @ on_face)
        self.traces: Array = basis.legendre.T @ np.concatenate(blocks).T
        self.counts = np.array([face.sizes for face, _ in links], np.int64).reshape(-1, 3).T
        # Per face, how many polynomials it has in all; and per column, which of its face's it is.
        self._modes = modes = np.array([len(block) for block in blocks[1:]], np.int64)
        self._ranks = np.arange(modes.sum()) - np.repeat(np.cumsum(modes) - modes, modes)
        normals = np.array([sign * face.normal for face, sign in links]).reshape(-1, d)
        self.normals = np.repeat(normals.T, modes, axis=1)
        firm = np.array([face.firm for face, _ in links], bool)
        self.widths = np.repeat(basis.frame.widths(normals) / np.where(firm, FIRM, 1), modes)

    def columns(self, level: int) -> Array:
        """Return which of the faces' polynomials the level has."""
        return np.flatnonzero(self._ranks < np.repeat(self.counts[level], self._modes))

    def lifted(self, columns: Array, trace: Array) -> Array:
        """Return (d, r, m) ∫ n φ ψ for some columns, from their (r, m) traces."""
        lifted: Array = trace * self.normals.take(columns, axis=1)[:, None]
        for start, block in self._curved:
            on_face = np.flatnonzero((columns >= start) & (columns < start + block.shape[2]))
            lifted[..., on_face] = block[:, : len(trace), columns[on_face] - start]
        return lifted
