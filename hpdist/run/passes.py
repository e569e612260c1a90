"""One pass on given nodes: assemble, solve, estimate and measure."""

from typing import Any

import numpy as np

from hpdist.adapt.estimate import estimate
from hpdist.adapt.strategy import History, Strategy
from hpdist.arrays import length
from hpdist.case.case import Case
from hpdist.collocation.assemble import Assembler
from hpdist.collocation.solution import Solution
from hpdist.linalg.ladder import Ladder, LinearSystem
from hpdist.linalg.rungs import Size
from hpdist.nodes.cloud import Cloud, node_costs
from hpdist.physics.data import evaluate
from hpdist.progress import Stopwatch


def solve_pass(
    strategy: Strategy,
    cloud: Cloud,
    previous: Solution | None,
    history: History,
    linear: tuple[Ladder, Size, float],
    watch: Stopwatch,
) -> tuple[Solution, dict[str, Any]]:
    """The solution and the pass's record. `linear` ends with the memory left for the solver."""
    case, team, (ladder, size, room) = strategy.case, cloud.team, linear
    problem, phs = case.problem, case.discretization.phs
    with watch.phase("transfer"):
        carried = np.zeros((cloud.owned, problem.components))
        if previous is not None:
            carried = previous.carry(cloud)
    with watch.phase("weights"):
        assembler = Assembler(problem, cloud, strategy.splines(cloud.nodes), watch)
        system = LinearSystem(team, ladder, assembler.matrix, size, room, watch)
    with system:
        watch.check()
        with watch.phase("solve"):
            # Pinned rows start satisfied: a residual in them alone breaks BiCGSTAB down.
            right, guess, pinned = assembler.right, carried, cloud.rows[assembler.pinned]
            guess[pinned] = right[pinned]
            norm, rtol = team.norm(right), ladder.rtol or case.solver.rtol
            target = (
                rtol * norm
                if rtol
                else strategy.residual_target(history, norm, system.residual_norm(right, guess))
            )
            values, iterations = system.solve(right, guess, max(target, ladder.atol))
        with watch.phase("estimate"):
            measures, gradients, further = estimate(strategy, cloud, system, values, watch)
        rung = system.rung.name

    with watch.phase("estimate"):
        with team.agreeing():
            derived = problem.operator.fields(cloud.nodes["point"], gradients)
        unknowns = problem.operator.unknown_names
        fields = dict(zip(unknowns, values[cloud.rows].T.copy(), strict=True)) | derived
        solution = Solution(team, cloud.partition, cloud.nodes, phs, unknowns, fields, measures)
        solver = {"solver": rung, "ksp_iterations": iterations, "correction_iterations": further}
        return solution, _describe(case, cloud, solution) | solver


def _describe(case: Case, cloud: Cloud, solution: Solution) -> dict[str, Any]:
    team, nodes = cloud.team, cloud.nodes
    orders = team.sum(np.bincount(nodes["order"], minlength=16))
    costs = team.gather(float(node_costs(nodes).sum()))
    return {
        "nodes": int(orders.sum()),
        "unknowns": cloud.total * case.problem.components,
        "orders": {str(order): int(orders[order]) for order in np.flatnonzero(orders)},
        "min_spacing": team.min(nodes["spacing"].min(initial=np.inf)),
        "indicator_max": team.largest(solution.measures["indicator"]),
        "estimated_error": team.largest(solution.measures["estimated_error"]),
        **_true_errors(case, solution),
        "residual_norm": team.norm(solution.measures["residual"]),
        "cost": sum(costs),
        "imbalance": max(costs) * team.size / sum(costs),
    }


def _true_errors(case: Case, solution: Solution) -> dict[str, float | None]:
    """Relative max, l2 and l1 errors over the nodes. They only ever feed reports."""
    if case.exact_solution is None:
        return {"error": None}
    team = solution.team
    with team.agreeing():
        exact = evaluate(case.exact_solution, solution.nodes["point"])
    pair = length(solution.columns(solution.unknowns) - exact), length(exact)
    norms = {
        "error": team.largest,
        "error_l2": team.norm,
        "error_l1": lambda values: team.sum(float(values.sum())),
    }
    return {name: norm(pair[0]) / (norm(pair[1]) or 1.0) for name, norm in norms.items()}
