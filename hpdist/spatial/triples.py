"""Vectors in space as tuples, which kernels keep in registers."""

from hpdist.arrays import Array
from hpdist.jit import step

Triple = tuple[float, float, float]


@step
def row(array: Array, i: int) -> Triple:
    """Row i of an (N, 3) array."""
    return array[i, 0], array[i, 1], array[i, 2]


@step
def less(a: Triple, b: Triple) -> Triple:
    """a − b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@step
def scaled(a: Triple, factor: float) -> Triple:
    """factor · a."""
    return factor * a[0], factor * a[1], factor * a[2]


@step
def cross(a: Triple, b: Triple) -> Triple:
    """a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@step
def dot3(a: Triple, b: Triple) -> float:
    """a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@step
def square_gap(point: Triple, start: Triple, end: Triple) -> float:
    """The square of the distance to a segment."""
    offset, span = less(point, start), less(end, start)
    share = min(max(dot3(offset, span) / max(dot3(span, span), 1e-300), 0.0), 1.0)
    gap = less(offset, scaled(span, share))
    return dot3(gap, gap)
