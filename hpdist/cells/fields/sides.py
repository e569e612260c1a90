"""On which side of a cell's skin points lie, and how far from it."""

import numpy as np

from hpdist.arrays import Array
from hpdist.jit import kernel, step
from hpdist.spatial.triples import Triple, cross, dot3, less, row, square_gap

# Triangles whose distances differ by less than this share are equally near.
_TIE = 1e-7


@step
def _from_triangle(point: Triple, corners: Array) -> tuple[float, float]:
    """The distance, and the height over its plane."""
    a, b, c = row(corners, 0), row(corners, 1), row(corners, 2)
    normal = cross(less(b, a), less(c, a))
    height = dot3(less(point, a), normal) / max(np.sqrt(dot3(normal, normal)), 1e-300)
    least, over = np.inf, True
    for k in range(3):
        start, end = row(corners, k - 1), row(corners, k)
        over = over and dot3(cross(less(end, start), less(point, start)), normal) > 0
        least = min(least, square_gap(point, start, end))
    return abs(height) if over else np.sqrt(least), height


@kernel
def _outside(points: Array, corners: Array, balls: Array) -> Array:
    found, nearest = np.empty(len(points)), 0
    for i in range(len(points)):
        point = row(points, i)
        least, side = _from_triangle(point, corners[nearest])
        for t in range(len(corners)):
            offset = less(point, row(balls, t))
            if dot3(offset, offset) < (least + balls[t, 3]) ** 2:
                distance, height = _from_triangle(point, corners[t])
                # Beside an edge, the face that looks at the point more squarely tells the side.
                if distance < (1 + (_TIE if abs(height) > abs(side) else -_TIE)) * least:
                    least, side, nearest = distance, height, t
        found[i] = least if side > 0 else 0.0
    return found


def outside_skin(points: Array, corners: Array) -> Array:
    """0 behind (T, 3, 3) triangles, and otherwise the distance to them.

    The skin ends at the cell's cuts. Those are planes, so the way to it never goes round its end.
    """
    middles = corners.mean(axis=1)
    radii = 1.001 * np.sqrt(((corners - middles[:, None]) ** 2).sum(axis=2).max(axis=1))
    return _outside(np.ascontiguousarray(points), corners, np.column_stack([middles, radii]))
