"""The IMEX residual: the problem's operators at another order, applied to the solution."""

from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array, length
from hpdist.collocation.assemble import collocations, refuse_singular
from hpdist.collocation.derivatives import differentiate
from hpdist.collocation.nodes.cloud import Cloud
from hpdist.physics.problem import Problem
from hpdist.rbffd.basis import stencil_sizes
from hpdist.rbffd.hubs import find_hubs, number_hubs

_OUTLIER = 30
# At order m − 2, one node in this many of a stencil's shares it with those nearest its centre.
_SHARE = 18


class Residuals(NamedTuple):
    """f − L u on a cloud."""

    rows: Array  # (owned, c) in the system's scaling, fictitious nodes' rows included
    indicator: Array  # (N,) η, in the user's units; 0 at pinned nodes
    gradients: Array  # (N, d, c)


def per_node(cloud: Cloud, rows: Array) -> Array:
    """(N,) the larger length of each node's row and its fictitious node's."""
    lengths = length(rows)
    return np.maximum(lengths[cloud.rows], lengths[cloud.rows + cloud.doubled])


def imex(problem: Problem, cloud: Cloud, values: Array, phs: int | Array) -> Residuals:
    """At order m + 2, from `values` on all of the cloud's points. Collective."""
    team, nodes, orders = cloud.team, cloud.nodes, cloud.nodes["order"] + 2
    splines = np.broadcast_to(phs, len(nodes))
    result = Residuals(
        np.zeros((cloud.owned, problem.components)),
        np.zeros(len(nodes)),
        np.zeros((len(nodes), problem.dimension, problem.components)),
    )

    def evaluate(members: Array, widening: float, into: Residuals) -> Array:
        stencils = (cloud.hubs[members], nodes["hub"][members], orders[members])
        found = differentiate(
            cloud,
            values,
            nodes["point"][members],
            stencils,
            problem.derivatives,
            splines[members],
            widening,
        )
        _apply(problem, cloud, values, members, found, into)
        return np.where(np.isfinite(into.gradients[:, 0, 0]), per_node(cloud, into.rows), np.inf)

    # Pinned nodes come last, so that the others fill whole chunks.
    with team.agreeing():
        sizes = evaluate(np.argsort(problem.pinned(nodes["condition"]), kind="stable"), 1.0, result)
    # Now and then a one-sided stencil is nearly singular, and its residual is noise. A larger
    # stencil then gives a far smaller one, which it does not where the error is real.
    usual = team.sum(sizes[np.isfinite(sizes)].sum()) / team.sum(len(sizes))
    suspects = np.flatnonzero(sizes > _OUTLIER * usual)
    with team.agreeing():
        second = Residuals(*map(np.zeros_like, result))
        better = suspects[evaluate(suspects, 1.5, second)[suspects] < sizes[suspects] / 3]
        rows = np.isin(cloud.parents, better)
        result.rows[rows], result.indicator[better] = second.rows[rows], second.indicator[better]
        result.gradients[better] = second.gradients[better]
        for order in np.unique(orders):
            refuse_singular(
                result.gradients[orders == order, 0, 0], nodes["point"][orders == order], order
            )
    return result


def coarse_residuals(
    problem: Problem, cloud: Cloud, values: Array, gradients: Array, phs: int | Array = 3
) -> Array:
    """(N,) the scaled truncation error that order m − 2 would have.

    Its ratio to order m's tells how smooth the solution is. Below order 2, the change of the
    solution over one spacing stands in for it.
    """
    nodes, orders = cloud.nodes, cloud.nodes["order"] - 2
    able = orders >= 2
    members = np.flatnonzero(able & ~problem.pinned(nodes["condition"]))
    points = nodes["point"][members]
    own = orders[members]
    sharing = np.maximum(stencil_sizes(own, cloud.dimension) // _SHARE, 1)
    splines = np.minimum(np.broadcast_to(phs, len(nodes))[members], 2 * own + 1)
    hubs = find_hubs(points, nodes["spacing"][members], own, sharing)
    found = differentiate(
        cloud, values, points, (number_hubs(hubs), hubs, own), problem.derivatives, splines
    )
    result = Residuals(
        np.zeros((cloud.owned, problem.components)), np.zeros(len(nodes)), gradients.copy()
    )
    _apply(problem, cloud, values, members, np.nan_to_num(found), result)
    return np.where(
        able,
        per_node(cloud, result.rows),
        0.3 * nodes["spacing"] * np.abs(gradients).max(axis=(1, 2)),
    )


def _apply(
    problem: Problem,
    cloud: Cloud,
    values: Array,
    members: Array,
    derivatives: Array,
    into: Residuals,
) -> None:
    """Write the residuals of some nodes, given their derivatives."""
    derivatives[:, 0] = values[cloud.rows[members]]
    into.gradients[members] = derivatives[:, 1 : 1 + problem.dimension]
    for part, collocation in collocations(problem, cloud, members):
        own, doubled = members[part], cloud.doubled[members[part]]
        inner = collocation.own.residual(derivatives[part])
        outer = collocation.fictitious.residual(derivatives[part][doubled])
        into.rows[cloud.rows[own]], into.rows[cloud.rows[own[doubled]] + 1] = inner, outer
        indicator = (
            length(inner) * collocation.own_scale * ~problem.pinned(cloud.nodes["condition"][own])
        )
        indicator[doubled] = np.maximum(
            indicator[doubled], length(outer) * collocation.fictitious_scale
        )
        into.indicator[own] = indicator
