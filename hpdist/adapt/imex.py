"""The IMEX residual: the problem's operators at another order, applied to the solution."""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, length
from hpdist.collocation.assemble import collocations, refuse_singular
from hpdist.collocation.derivatives import differentiate
from hpdist.nodes.cloud import Cloud
from hpdist.physics.problem import Problem
from hpdist.rbffd.basis import lowest_order

_OUTLIER = 30


class Residuals(NamedTuple):
    """f − L u on a cloud."""

    rows: Array  # (owned, c) in the system's scaling, fictitious nodes' rows included
    indicator: Array  # (N,) η, in the user's units; 0 at pinned nodes
    gradients: Array  # (N, d, c)


def per_node(cloud: Cloud, rows: Array) -> Array:
    """(N,) the larger length of each node's row and its fictitious node's."""
    lengths = length(rows)
    return np.maximum(lengths[cloud.rows], lengths[cloud.rows + cloud.doubled])


def imex(problem: Problem, cloud: Cloud, values: Array, phs: int) -> Residuals:
    """At order m + 2, from `values` on all of the cloud's points. Collective."""
    team, nodes, points, orders = (
        cloud.team,
        cloud.nodes,
        cloud.nodes["point"],
        cloud.nodes["order"] + 2,
    )
    with team.agreeing():
        found = differentiate(
            cloud, values, points, (cloud.hubs, nodes["hub"], orders), problem.derivatives, phs
        )
        residuals = _residuals(problem, cloud, values, found)
    # Now and then a one-sided stencil is nearly singular, and its residual is noise. A larger
    # stencil then gives a far smaller one, which it does not where the error is real.
    sizes = np.nan_to_num(per_node(cloud, residuals.rows) + 0 * found[:, 1, 0], nan=np.inf)
    usual = team.sum(sizes[np.isfinite(sizes)].sum()) / team.sum(len(sizes))
    rows = np.flatnonzero(sizes > _OUTLIER * usual)
    with team.agreeing():
        if len(rows):
            stencils = (cloud.hubs[rows], nodes["hub"][rows], orders[rows])
            second = found.copy()
            second[rows] = differentiate(
                cloud, values, points[rows], stencils, problem.derivatives, phs, 1.5
            )
            better = per_node(cloud, _residuals(problem, cloud, values, second).rows) < sizes / 3
            found[better] = second[better]
            residuals = _residuals(problem, cloud, values, found) if better.any() else residuals
        for order in np.unique(orders):
            refuse_singular(found[orders == order, 1, 0], points[orders == order], order)
    return residuals


def coarse_residuals(problem: Problem, cloud: Cloud, values: Array, gradients: Array) -> Array:
    """(N,) the scaled truncation error that order m − 2 would have.

    Its ratio to order m's tells how smooth the solution is. Below order 2, the change of the
    solution over one spacing stands in for it.
    """
    nodes, orders = cloud.nodes, cloud.nodes["order"] - 2
    able = orders > lowest_order(3)
    rows = np.flatnonzero(able & ~problem.pinned(nodes["condition"]))
    found = np.zeros((len(nodes), len(problem.derivatives), problem.components))
    points = nodes["point"][rows]
    found[rows] = differentiate(
        cloud, values, points, (rows, points, orders[rows]), problem.derivatives, 3
    )
    sizes = per_node(cloud, _residuals(problem, cloud, values, np.nan_to_num(found)).rows)
    return np.where(able, sizes, 0.3 * nodes["spacing"] * np.abs(gradients).max(axis=(1, 2)))


def _residuals(problem: Problem, cloud: Cloud, values: Array, derivatives: Array) -> Residuals:
    count = len(cloud.nodes)
    derivatives[:, 0] = values[cloud.rows]
    rows, indicator = np.empty((cloud.owned, problem.components)), np.zeros(count)
    pinned = problem.pinned(cloud.nodes["condition"])
    for part, collocation in collocations(problem, cloud, np.arange(count)):
        doubled = cloud.doubled[part]
        own = collocation.own.residual(derivatives[part])
        outer = collocation.fictitious.residual(derivatives[part][doubled])
        rows[cloud.rows[part]], rows[cloud.rows[part][doubled] + 1] = own, outer
        indicator[part] = length(own) * collocation.own_scale * ~pinned[part]
        indicator[part][doubled] = length(outer) * collocation.fictitious_scale
    return Residuals(rows, indicator, derivatives[:, 1 : 1 + problem.dimension].copy())
