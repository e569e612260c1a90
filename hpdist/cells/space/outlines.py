"""Where a flat face lies: its trapezoids, and the box of its polynomials."""

import math
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, length
from hpdist.cells.cutting.frames import Frame
from hpdist.jit import kernel, step

# A face that fills less of its box than this is turned to its own principal axes.
_ASKEW = 0.3


class Outline(NamedTuple):
    """Of one face."""

    plane: Frame
    box: Frame  # of its polynomials, in the plane's coordinates
    pieces: Array  # trapezoids

    @property
    def corners(self) -> Array:
        """(N, 3) those of its trapezoids."""
        return self.plane.place(self.pieces[:, [0, 2, 1, 3, 0, 4, 1, 5]].reshape(-1, 2))

    def gaps(self, points: Array, within: float = np.inf) -> Array:
        """About how far each point is from it. Beyond `within`, only that it is."""
        flat = self.plane.local(points)
        return _gaps(flat, length(points - self.plane.place(flat)), self.pieces, within)


@kernel
def _gaps(flat: Array, heights: Array, pieces: Array, within: float) -> Array:
    found = np.empty(len(flat))
    for i in range(len(flat)):
        x, least = flat[i, 0], np.inf
        for t in range(len(pieces) if heights[i] <= within else 0):
            start, end = pieces[t, 0], pieces[t, 1]
            gap = max(start - x, x - end)
            if flat.shape[1] == 2:
                share = min(max((x - start) / max(end - start, 1e-300), 0.0), 1.0)
                low = pieces[t, 2] + share * (pieces[t, 3] - pieces[t, 2])
                high = pieces[t, 4] + share * (pieces[t, 5] - pieces[t, 4])
                gap = max(gap, max(low - flat[i, 1], flat[i, 1] - high))
            least = min(least, gap)
        found[i] = max(least, 0.0) + heights[i]
    return found


@step
def _triangles(pieces: Array) -> tuple[Array, Array]:
    corners, sizes = np.empty((2 * len(pieces), 3, 2)), np.empty(2 * len(pieces))
    for t in range(len(pieces)):
        for half in range(2):
            i, own = 2 * t + half, pieces[t]
            corners[i, 0, 0], corners[i, 0, 1] = own[0], own[2]
            corners[i, 1, 0], corners[i, 1, 1] = own[1], own[3 + 2 * half]
            corners[i, 2, 0], corners[i, 2, 1] = own[1 - half], own[5 - half]
            sizes[i] = (own[1] - own[0]) * (own[5 - half] - own[3 - half]) / 2
    return corners, sizes


@step
def _principal_angle(corners: Array, sizes: Array) -> float:
    area = x = y = xx = xy = yy = 0.0
    for i in range(len(sizes)):
        for k in range(3):  # the middles of the sides integrate quadratics
            u = (corners[i, k, 0] + corners[i, k - 1, 0]) / 2 - corners[0, 0, 0]
            v = (corners[i, k, 1] + corners[i, k - 1, 1]) / 2 - corners[0, 0, 1]
            area, x, y = area + sizes[i], x + sizes[i] * u, y + sizes[i] * v
            xx, xy, yy = xx + sizes[i] * u * u, xy + sizes[i] * u * v, yy + sizes[i] * v * v
    area = max(area, 1e-300)
    return math.atan2(2 * (xy - x * y / area), xx - yy - (x * x - y * y) / area) / 2


@step
def _enclose(corners: Array, cosine: float, sine: float, box: Array) -> None:
    """The rows of `box` become the centre, the two axes and the half sides, the longer first."""
    u0, v0, u1, v1 = np.inf, np.inf, -np.inf, -np.inf
    for i in range(len(corners)):
        for k in range(3):
            x, y = corners[i, k, 0] - corners[0, 0, 0], corners[i, k, 1] - corners[0, 0, 1]
            u, v = cosine * x + sine * y, cosine * y - sine * x
            u0, v0, u1, v1 = min(u0, u), min(v0, v), max(u1, u), max(v1, v)
    box[0, 0] = corners[0, 0, 0] + (cosine * (u0 + u1) - sine * (v0 + v1)) / 2
    box[0, 1] = corners[0, 0, 1] + (sine * (u0 + u1) + cosine * (v0 + v1)) / 2
    first = int(v1 - v0 > u1 - u0)
    box[1 + first, 0], box[1 + first, 1] = cosine, sine
    box[2 - first, 0], box[2 - first, 1] = -sine, cosine
    box[3, first], box[3, 1 - first] = max((u1 - u0) / 2, 1e-150), max((v1 - v0) / 2, 1e-150)


@kernel
def _boxed(pieces: Array) -> tuple[Array, Array, Array, float]:
    (corners, sizes), box, area = _triangles(pieces), np.empty((4, 2)), 0.0
    for size in sizes:
        area += size
    _enclose(corners, 1.0, 0.0, box)
    if area < _ASKEW * 4 * box[3, 0] * box[3, 1]:
        angle = _principal_angle(corners, sizes)
        _enclose(corners, math.cos(angle), math.sin(angle), box)
    return box, corners, sizes, area


def boxed(pieces: Array, dimension: int) -> tuple[Frame, Array, Array, float]:
    """A box around trapezoids; the corners and sizes of their segments or triangles; the sum."""
    if dimension == 1:
        corners, sizes = pieces[:, :2, None], pieces[:, 1] - pieces[:, 0]
        return Frame.around(corners.reshape(-1, 1), np.eye(1)), corners, sizes, float(sizes.sum())
    box, corners, sizes, area = _boxed(pieces)
    return Frame(box[0], box[1:3], box[3]), corners, sizes, area
