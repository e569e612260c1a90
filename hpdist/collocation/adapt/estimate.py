"""From the IMEX residual to an error: one more solve with the same matrix and preconditioner."""

import numpy as np

from hpdist.arrays import Array, length
from hpdist.collocation.adapt.imex import coarse_residuals, imex, per_node
from hpdist.collocation.adapt.strategy import Strategy
from hpdist.collocation.nodes.cloud import Cloud
from hpdist.linalg.ladder import LinearSystem
from hpdist.method import scale_of
from hpdist.progress import Stopwatch


def estimate(
    strategy: Strategy, cloud: Cloud, system: LinearSystem, values: Array, watch: Stopwatch
) -> tuple[dict[str, Array], Array, int]:
    """A `Solution`'s measures, the gradients at order m + 2, and the iterations taken.

    The residual includes what the linear solver left, so the estimate covers that error too.
    """
    team, problem = cloud.team, strategy.case.problem
    extended, splines = cloud.extend(values), strategy.splines(cloud.nodes)
    residuals = imex(problem, cloud, extended, splines, watch)
    coarse = np.zeros(len(cloud.nodes))
    if strategy.aims_at_tolerance:
        coarse = coarse_residuals(problem, cloud, extended, residuals.gradients, splines, watch)
    scale = scale_of(team, values[cloud.rows] + problem.datum)
    with watch.phase("correction"):
        # The smooth part of a rough residual, which decides the error, is about 1/√N of it.
        target = 0.1 * team.norm(residuals.rows) / np.sqrt(cloud.total)
        correction, iterations = system.solve(residuals.rows, np.zeros_like(values), target)
        errors = length(correction[cloud.rows]) / scale
        influence = np.zeros(len(errors))
        if strategy.wants_influence(team.largest(errors)):
            influence = _influence(cloud, system, correction, 100 + 3 * iterations)
    measures = {
        "indicator": residuals.indicator,
        "estimated_error": errors,
        "residual": per_node(cloud, residuals.rows),
        "coarse_residual": coarse,
        "influence": influence,
    }
    return measures, residuals.gradients, iterations


def _influence(cloud: Cloud, system: LinearSystem, correction: Array, limit: int) -> Array:
    """How much a unit residual at each node adds to the largest errors: an adjoint solution."""
    relative = correction / cloud.team.largest(length(correction))
    weights = relative * length(relative)[:, None] ** 2
    weights /= cloud.team.sum(length(weights).sum())
    adjoint = system.solve_transposed(weights, 0.1, limit)
    return np.zeros(len(cloud.nodes)) if adjoint is None else per_node(cloud, adjoint)
