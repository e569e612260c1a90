"""What a pass leaves behind: fields on the body's nodes, which can be sampled anywhere."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpdist.arrays import Array
from hpdist.collocation.derivatives import differentiate
from hpdist.nodes.cloud import Cloud
from hpdist.parallel.partition import Partition
from hpdist.parallel.team import Team
from hpdist.physics.elasticity import von_mises


@dataclass(frozen=True)
class Solution:
    """One rank's share, with one row per node in every array."""

    team: Team
    partition: Partition
    nodes: Array
    phs: int
    unknowns: list[str]  # the fields that were solved for
    fields: dict[str, Array]  # those and the derived ones
    # indicator: η, in the user's units. estimated_error: relative, like the pass's own figure.
    # residual, coarse_residual: the scaled truncation errors of orders m and m − 2.
    measures: dict[str, Array]

    @cached_property
    def cloud(self) -> Cloud:
        """The nodes with a halo. The first use is collective."""
        return Cloud(self.team, self.partition, self.nodes, fictitious=False)

    def columns(self, names: list[str]) -> Array:
        """(N, len(names))."""
        return np.column_stack([self.fields[name] for name in names])

    def sample(self, points: Array, quick: bool = False) -> dict[str, Array]:
        """Every field at this rank's points, interpolated at the local order. Collective.

        With `quick`, for pictures, nearby points share a stencil.
        """
        names = [name for name in self.fields if name != "von_mises"]
        values = self._interpolate(points, names, points if quick else None)
        fields = dict(zip(names, values.T.copy(), strict=True))
        return fields | ({"von_mises": von_mises(fields)} if len(names) < len(self.fields) else {})

    def unknowns_at(self, points: Array) -> Array:
        """(N, c) at this rank's points, interpolated as `sample` does. Collective."""
        return self._interpolate(points, self.unknowns)

    def carry(self, cloud: Cloud) -> Array:
        """The unknowns at a new cloud's own points, as a starting guess. Collective."""
        targets = cloud.points[: cloud.owned, : cloud.dimension]
        return self._interpolate(cloud.nodes["point"][cloud.parents], self.unknowns, targets)

    def _interpolate(self, points: Array, names: list[str], beside: Array | None = None) -> Array:
        """At `points` or, more cheaply, at targets `beside` them.

        Those share the stencil of the node nearest their point or, from order 6, of its hub.
        """
        cloud = self.cloud
        values = cloud.extend(self.columns(names))
        orders, hubs = cloud.extend(self.nodes["order"]), cloud.extend(self.nodes["hub"])

        def answer(rows: Array) -> Array:
            targets = rows[:, -cloud.dimension :]
            closest = cloud.stencils(rows[:, : cloud.dimension], 1)[:, 0]
            own = orders[closest]
            labels, centers = np.arange(len(targets)), targets
            if beside is not None:
                grouped = (own >= 6) & (closest < cloud.owned)
                labels = closest.astype(np.int64)
                labels[grouped] = cloud.hubs[closest[grouped]]
                centers = np.where(
                    grouped[:, None], hubs[closest], cloud.points[closest, : cloud.dimension]
                )
            value = ((0,) * cloud.dimension,)
            found = differentiate(cloud, values, targets, (labels, centers, own), value, self.phs)
            return np.where(np.isfinite(found[:, 0]), found[:, 0], values[closest])

        return cloud.ask(points if beside is None else np.hstack([points, beside]), answer)
