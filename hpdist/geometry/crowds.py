"""Many shapes at once, of which only those near some points need be asked about them."""

from collections.abc import Callable, Sequence

import numpy as np

from hpdist.arrays import Array, length

# A shape's distance may be less than that of its box by this factor, through rounding.
_MARGIN = 0.99
# Points are divided until so few shapes are near them.
_FEW_SHAPES = 4
# Or until they make so few pairs with those shapes that dividing would cost more than it saves.
_FEW_PAIRS = 2**14


class Crowd:
    """The boxes around some shapes. One that is infinite is near every point."""

    def __init__(self, boxes: Sequence[tuple[Array, Array]]) -> None:
        self._lower, self._upper = (np.array(corners) for corners in zip(*boxes, strict=True))

    def near(self, points: Array, reach: Array | float) -> list[int]:
        """Return the numbers of the shapes that may come within `reach` of any of the points."""
        if not len(points):
            return []
        gaps, _ = self._ranges(points, np.arange(len(self._lower)))
        return list(np.flatnonzero(~(gaps > np.max(reach))).tolist())

    def least(
        self, distances: Sequence[Callable[[Array], Array]], points: Array, ceiling: Array
    ) -> Array:
        """Return, at each point, the least of `ceiling` and the shapes' exact signed distances."""
        least = np.array(ceiling, float)
        groups = [(np.arange(len(points)), np.arange(len(distances)))] if len(points) else []
        while groups:
            rows, shapes = groups.pop()
            spots, values = np.take(points, rows, axis=0), least[rows]
            gaps, spans = self._ranges(spots, shapes)
            matters = ~(gaps > np.maximum(np.minimum(values.max(), spans.min()), 0.0))
            shapes, gaps = shapes[matters], gaps[matters]
            if len(shapes) > _FEW_SHAPES and len(rows) * len(shapes) > _FEW_PAIRS:
                groups += [(rows[half], shapes) for half in _halves(spots)]
                continue
            for turn in np.argsort(gaps):
                if gaps[turn] > 0 and gaps[turn] > values.max():
                    break
                values = np.minimum(values, distances[shapes[turn]](spots))
            least[rows] = values
        return least

    def _ranges(self, points: Array, shapes: Array) -> tuple[Array, Array]:
        """Return how near to any of the points, and how far from any, each shape may be."""
        low = np.array([column.min() for column in points.T])
        high = np.array([column.max() for column in points.T])
        lower, upper = self._lower[shapes], self._upper[shapes]
        gaps = length(np.maximum(np.maximum(lower - high, low - upper), 0.0))
        return _MARGIN * gaps, length(np.maximum(upper - low, high - lower)) / _MARGIN


def _halves(points: Array) -> list[Array]:
    """Return the rows on each side of the median, along the axis on which they spread most."""
    column, middle = max(points.T, key=lambda values: float(np.ptp(values))), len(points) // 2
    return np.split(np.argpartition(column, middle), [middle])
