"""Nodal values as fields: smoothed, graded, and interpolated to the next pass's nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, chunks, length
from hpdist.collocation.nodes.cloud import Cloud
from hpdist.collocation.shepard import shepard
from hpdist.spatial.kdtree import lowest_cone

# The steepest that the spacing may grow, |∇h|, by dimension.
GRADING = {2: 0.15, 3: 0.22}
_CHUNK = 2**14


def neighborhood_means(cloud: Cloud, values: Array, counted: Array, count: int) -> Array:
    """Per node and column, the mean over those of its `count` nearest that are `counted`."""
    weighted = cloud.extend(np.column_stack([values * counted[:, None], counted]))
    means = np.empty(values.shape)
    for part in chunks(len(values), _CHUNK):
        neighbors = cloud.closest(cloud.nodes["point"][part], count)
        sums = np.take(weighted, neighbors.T, axis=0).sum(axis=0)
        means[part] = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
    return means


def grade(cloud: Cloud, spacing: Array, slope: float | None = None) -> Array:
    """The largest field below `spacing` that is nowhere steeper than `slope`. Collective."""
    points, slope = cloud.nodes["point"], slope or GRADING[cloud.dimension]
    sources = cloud.extend(spacing)
    while True:
        spacing = lowest_cone(cloud.tree, sources, slope, points, spacing)
        # Only what other ranks have lowered can lower anything further.
        latest = cloud.extend(spacing)
        fresh = latest < 0.99 * sources
        fresh[: cloud.owned] = False
        if not cloud.team.any(fresh.any()):
            return spacing
        sources = latest


def nearest_allowed(orders: Array, allowed: Array) -> Array:
    """Round to the nearest of the ascending `allowed` orders."""
    return allowed[np.searchsorted((allowed[1:] + allowed[:-1]) / 2, orders, side="right")]


class Transfer(NamedTuple):
    """How nodal values become fields."""

    spacing_neighbors: int
    order_neighbors: int
    # The power of the spacing that is averaged. With −1, smoothing does not wear away fine spots.
    power: int


class NodalSizing:
    """A `Sizing` from values at the old nodes, which stay on their ranks. Made collectively."""

    def __init__(
        self,
        cloud: Cloud,
        spacing: Array,
        orders: Array,
        allowed: Array,
        transfer: Transfer,
        clip: Callable[[Array, Array], Array],
    ) -> None:
        self._cloud, self._allowed, self._transfer, self._clip = cloud, allowed, transfer, clip
        self._spacing = cloud.extend(spacing**transfer.power)
        self._orders = cloud.extend(orders.astype(float))
        self._old = cloud.extend(cloud.nodes["spacing"])

    def _spacing_at(self, points: Array) -> Array:
        """Well outside the body the nearest nodes that a rank knows may be any, so they fade."""
        cloud, (count, _, power) = self._cloud, self._transfer
        closest = cloud.closest(points, 1)[:, 0]
        away = length(cloud.points[closest, : cloud.dimension] - points) - 2 * self._old[closest]
        spacing = shepard(cloud, self._spacing, points, count) ** (1 / power)
        return np.maximum(spacing, GRADING[cloud.dimension] * away)

    def spacing(self, points: Array) -> Array:
        """See `Sizing`."""
        return self._clip(points, self._cloud.ask(points, self._spacing_at))

    def order(self, points: Array) -> Array:
        """See `Sizing`."""
        cloud, count = self._cloud, self._transfer.order_neighbors
        means = cloud.ask(points, lambda own: shepard(cloud, self._orders, own, count))
        return nearest_allowed(means, self._allowed)
