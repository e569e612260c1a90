"""The spacing field as a distributed tree of cells, each two to four spacings wide.

A cell holds the spacing at the centres of its 2^d children, which kernels interpolate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpdist.arrays import Array, lattice
from hpdist.geometry.domain import Domain
from hpdist.parallel.team import Team

SPACINGS_PER_CELL = 4.0
# Measured: the fill puts this many nodes in a volume h^d, and each h^(d−1) of boundary adds more.
_DENSITY = {2: 0.86, 3: 0.78}
_BOUNDARY_DENSITY = 0.3


class TooManyNodes(Exception):
    """The spacing asks for `count` nodes, which is more than was allowed."""

    def __init__(self, count: float) -> None:
        super().__init__(count)
        self.count = count


@dataclass(frozen=True)
class Root:
    """The cube that the tree divides. A key is a Morton code on the finest level."""

    origin: Array
    size: float

    @classmethod
    def around(cls, domain: Domain) -> "Root":
        """Offset, so that the faces of simple shapes do not lie on the faces of cells."""
        margins = np.array([0.0137, 0.0211, 0.0173])[: domain.dimension]
        return cls(domain.lower - margins * domain.size, 1.04 * domain.size)

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return len(self.origin)

    @property
    def depth(self) -> int:
        """The finest level whose keys fit in 63 bits."""
        return 62 // self.dimension

    def children(self, cells: Array) -> Array:
        """The 2^d children of each cell, in key order."""
        corners = lattice(2, self.dimension)
        children = np.repeat(cells, len(corners))
        which = np.tile(np.arange(len(corners)), len(cells))
        children["level"] += 1
        children["size"] /= 2
        children["center"] += (corners[which] - 0.5) * children["size"][:, None]
        children["key"] += which * self.key_span(children)
        return children

    def key_span(self, cells: Array) -> Array:
        """The number of keys in each cell."""
        return 1 << self.dimension * (self.depth - cells["level"])

    def as_cell(self) -> Array:
        """The root as an array of one cell."""
        samples = (np.float64, (2**self.dimension,))
        layout = [
            ("key", np.int64),
            ("level", np.int64),
            ("nodes", np.int64),  # predicted, in 1/1024ths: integer sums do not depend on order
            ("center", np.float64, (self.dimension,)),
            ("size", np.float64),
            ("spacing", *samples),
            ("distance", *samples),
        ]
        cell = np.zeros(1, layout)
        cell["center"], cell["size"] = self.origin + self.size / 2, self.size
        return cell


def smallest_spacing(domain: Domain) -> float:
    """The finest spacing that the tree and the coordinates' precision can express."""
    root = Root.around(domain)
    return max(root.size / 2**root.depth / SPACINGS_PER_CELL, 1e3 * domain.round_off)


def sample_points(cells: Array) -> Array:
    """(N, 2^d, d) the centres of the cells' children."""
    corners = lattice(2, cells["center"].shape[1]) - 0.5
    return cells["center"][:, None] + corners * cells["size"][:, None, None] / 2


def is_cut(cells: Array) -> Array:
    """Whether the boundary may pass through each cell."""
    reach = cells["size"] * np.sqrt(cells["center"].shape[1]) / 4
    return np.abs(cells["distance"]).min(axis=1) <= reach


def build_cells(
    team: Team, domain: Domain, spacing: Callable[[Array], Array], limit: float
) -> Array:
    """This rank's share of the cells that meet the body. `spacing` is called collectively.

    Raises `TooManyNodes`, before taking much memory, if they would hold over `limit` nodes.
    """
    root, d = Root.around(domain), domain.dimension
    active, leaves, settled = root.as_cell()[: team.rank == 0], [], 0.0
    floor = smallest_spacing(domain)
    while total := team.sum(len(active)):
        position = team.offset(len(active)) + np.arange(len(active))
        active = team.route(position * team.size // total).forward(active)
        points = sample_points(active)
        active["distance"] = domain.distance(points.reshape(-1, d)).reshape(-1, 2**d)
        meets = is_cut(active) | (active["distance"].min(axis=1) < 0)
        active, points = active[meets], points[meets]
        active["spacing"] = np.maximum(spacing(points.reshape(-1, d)).reshape(-1, 2**d), floor)
        expected = _expected_nodes(active)
        active["nodes"] = np.minimum(np.round(1024 * expected), 2**40)
        split = active["size"] > SPACINGS_PER_CELL * active["spacing"].min(axis=1)
        split &= active["level"] < root.depth
        leaves.append(active[~split])
        done, pending = team.sum([expected[~split].sum(), expected[split].sum()])
        settled += done
        # Coarse cells predict poorly, so they count only once there are many.
        if settled > limit or (total > 20_000 and settled + pending > 4 * limit):
            raise TooManyNodes(settled + pending)
        active = root.children(active[split])
    return np.concatenate(leaves)


def _expected_nodes(cells: Array) -> Array:
    d = cells["center"].shape[1]
    width = cells["size"][:, None] / 2
    across, depth = np.minimum(width / cells["spacing"], 1e30), cells["distance"] / width
    volume = _DENSITY[d] * np.clip(0.5 - depth, 0, 1) * across**d
    surface = _BOUNDARY_DENSITY * (np.abs(depth) < 0.5) * across ** (d - 1)
    return (volume + surface).sum(axis=1)
