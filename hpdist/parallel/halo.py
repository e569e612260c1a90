"""Copies of other ranks' nodes: those inside the balls that this rank asks for, or offered."""

import numpy as np

from hpdist.arrays import Array, length
from hpdist.parallel.team import Team
from hpdist.spatial.kdtree import KDTree, in_balls


class Halo:
    """Starts empty, and grows with every `request`."""

    def __init__(self, team: Team, tree: KDTree) -> None:
        self._team, self._tree = team, tree
        self._boxes = np.array(team.gather(tree.boxes[0]))
        self._wanted: dict[int, Array] = {}
        self._rows = np.empty(0, np.int64)
        self._route = team.route(self._rows)

    def crossings(
        self, centers: Array, radii: Array, boxes: Array | None = None
    ) -> tuple[Array, Array]:
        """Pairs (ball, other rank) where the ball meets its box, by default that of its nodes."""
        dimension, boxes = centers.shape[1], self._boxes if boxes is None else boxes
        lower, upper = boxes[:, :dimension], boxes[:, 3 : 3 + dimension]
        near = (lower <= (centers + radii[:, None]).max(axis=0, initial=-np.inf)).all(axis=1)
        near &= (upper >= (centers - radii[:, None]).min(axis=0, initial=np.inf)).all(axis=1)
        near &= np.arange(len(near)) != self._team.rank
        balls, ranks = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for rank in np.flatnonzero(near):
            gaps = length(centers - np.clip(centers, lower[rank], upper[rank]))
            balls.append(np.flatnonzero(gaps <= radii))
            ranks.append(np.full(len(balls[-1]), rank))
        return np.concatenate(balls), np.concatenate(ranks)

    def offer(self, points: Array, radii: Array, boxes: Array) -> None:
        """With the next `request`, give each own point to the ranks whose boxes its ball meets."""
        rows, ranks = self.crossings(points, radii, boxes)
        for rank in np.unique(ranks):
            self._give(rank, rows[ranks == rank])

    def _give(self, rank: int, rows: Array) -> None:
        self._wanted[rank] = np.union1d(self._wanted.get(rank, rows), rows)

    def request(self, centers: Array, radii: Array) -> None:
        """Add every remote node inside the balls. Collective."""
        balls, ranks = self.crossings(centers, radii)
        route = self._team.route(ranks)
        asked, sources = route.forward(np.column_stack([centers, radii])[balls]), route.sources
        for rank in np.unique(sources):
            own = asked[sources == rank]
            self._give(rank, np.flatnonzero(in_balls(self._tree, own[:, :-1], own[:, -1])))
        self._rows = np.concatenate([self._rows[:0], *self._wanted.values()])
        counts = [len(rows) for rows in self._wanted.values()]
        self._route = self._team.route(np.repeat(np.array(list(self._wanted), np.int64), counts))

    def extend(self, owned: Array) -> Array:
        """One row per owned node, followed by the halo nodes' rows. Collective."""
        return np.concatenate([owned, self._route.forward(np.take(owned, self._rows, axis=0))])
