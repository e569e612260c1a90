"""Which rank owns which part of space: recursive bisection weighted by cost."""

from dataclasses import dataclass

import numpy as np

from hpdist.arrays import Array
from hpdist.parallel.team import Team

_BINS = 64
_ROUNDS = 4


@dataclass(frozen=True)
class Partition:
    """Ranks a...b are split at (a + b) // 2 by the plane that this rank's entry describes."""

    axes: Array
    cuts: Array

    def owners(self, points: Array) -> Array:
        """The rank whose box holds each point."""
        first, end = np.zeros(len(points), np.int64), np.full(len(points), len(self.cuts))
        for _ in range((len(self.cuts) - 1).bit_length()):
            first, end = self.descend(points, first, end)
        return first

    def boxes(self) -> Array:
        """(parts, 6) each rank's lower and upper corner; the outermost are unbounded."""
        parts = len(self.cuts)
        boxes = np.tile(np.repeat([-np.inf, np.inf], 3), (parts, 1))
        ranges = [(0, parts)]
        while ranges := [(a, b) for a, b in ranges if b - a > 1]:
            for a, b in ranges:
                middle = (a + b) // 2
                boxes[a:middle, 3 + self.axes[middle]] = self.cuts[middle]
                boxes[middle:b, self.axes[middle]] = self.cuts[middle]
            ranges = _halves(ranges)
        return boxes

    def descend(self, points: Array, first: Array, end: Array) -> tuple[Array, Array]:
        """Halve each point's range of possible ranks."""
        middle = (first + end) // 2
        upper = points[np.arange(len(points)), self.axes[middle]] >= self.cuts[middle]
        upper |= end - first == 1
        return np.where(upper, middle, first), np.where(upper, end, middle)


def bisect(team: Team, points: Array, costs: Array, parts: int) -> Partition:
    """Split distributed points into `parts` boxes of equal cost, using histograms alone."""
    partition = Partition(np.zeros(parts, np.int64), np.zeros(parts))
    first, end = np.zeros(len(points), np.int64), np.full(len(points), parts)
    ranges = [(0, parts)]
    while ranges := [(a, b) for a, b in ranges if b - a > 1]:
        for a, b in ranges:
            members = first == a
            middle = (a + b) // 2
            partition.axes[middle], partition.cuts[middle] = _cut(
                team, points[members], costs[members], (middle - a) / (b - a)
            )
        first, end = partition.descend(points, first, end)
        ranges = _halves(ranges)
    return partition


def _halves(ranges: list[tuple[int, int]]) -> list[tuple[int, int]]:
    return [half for a, b in ranges for half in ((a, (a + b) // 2), ((a + b) // 2, b))]


def _cut(team: Team, points: Array, costs: Array, share: float) -> tuple[int, float]:
    """The plane across the axis of largest spread that leaves `share` of the cost below it."""
    lower = team.min(points.min(axis=0, initial=np.inf))
    upper = team.max(points.max(axis=0, initial=-np.inf))
    if not (upper > lower).any():
        return 0, np.inf
    shifted = points - lower
    moments = team.sum(np.hstack([costs.sum(), costs @ shifted, costs @ shifted**2]))
    mean, square = np.split(moments[1:] / moments[0], 2)
    axis = int(np.argmax(square - mean**2))
    low, high, values = lower[axis], upper[axis], points[:, axis]
    wanted = share * moments[0]
    for _ in range(_ROUNDS):
        width = (high - low) / _BINS
        if width <= 0:
            break
        bins = np.clip((values - low) / width, 0, _BINS - 1).astype(np.int64)
        below = np.cumsum(team.sum(np.bincount(bins, costs, _BINS).astype(float)))
        chosen = min(int(np.searchsorted(below, wanted)), _BINS - 1)
        wanted -= below[chosen - 1] if chosen else 0.0
        low, high = low + chosen * width, low + (chosen + 1) * width
        values, costs = values[bins == chosen], costs[bins == chosen]
    return axis, (low + high) / 2
