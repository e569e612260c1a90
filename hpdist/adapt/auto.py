"""The automatic strategy: given a tolerance, choose spacing and order, and know when to stop."""

from functools import cached_property

import numpy as np

from hpdist.adapt.fields import NodalSizing, grade, nearest_allowed, neighborhood_means
from hpdist.adapt.model import GROW, SHRINK, ErrorModel
from hpdist.adapt.strategy import History, Strategy, Verdict, bisect
from hpdist.adapt.trust import calibrate, judge
from hpdist.arrays import Array
from hpdist.collocation.solution import Solution
from hpdist.errors import LimitReached
from hpdist.nodes.place import Sizing

# Each refinement aims at this fraction of the tolerance, with at most this many times the nodes.
_AIM = 0.5
_GROWTH = 3.5
_SMOOTHING = {2: 16, 3: 24}
_SINGULAR = 0.45
# In 3D, one-sided stencils past order 4 are noisy, and pay only at tolerances below this.
_ONE_SIDED_BELOW = 3e-7


class Auto(Strategy):
    """Equalises the truncation error, at the level that the distance to the tolerance asks for."""

    aims_at_tolerance = True

    @cached_property
    def _tractions(self) -> bool:
        problem = self.case.problem
        with self.team.agreeing():
            conditions = problem.classify(self.survey.boundary)
        return problem.components > 1 and not problem.pinned(conditions).all()

    def default_orders(self) -> range:
        """Order 2 is poor in bending, and orders past 4 are unstable at tractions in 3D."""
        if self._tractions:
            return range(4, 9 if self.dimension == 2 else 5, 2)
        return range(2, 9 if self.dimension == 2 else 7, 2)

    def first_order(self) -> int:
        wanted = 6 if self.dimension == 2 and self.settings.tolerance < 1e-6 else 4
        return self.case.discretization.order or int(nearest_allowed(np.array(wanted), self.orders))

    def residual_target(self, history: History, right: float, start: float) -> float:
        """Well under the truncation error. The estimate sees whatever is left."""
        if not history:
            return start * min(1e-6, 1e-2 * self.settings.tolerance**0.75)
        gain = _AIM * self.settings.tolerance / max(history[-1]["estimated_error"], 1e-300)
        return start * 3e-4 * float(np.clip(gain, 1e-3, 1.0))

    def annotate(self, solution: Solution, previous: Solution | None, history: History) -> None:
        calibrate(solution, previous, history)
        nodes = solution.nodes
        excess = nodes["spacing"] / self.survey.ceiling(nodes["point"])
        history[-1]["resolved"] = self.team.largest(excess) < 2.5
        history[-1]["at_finest"] = history[-1]["min_spacing"] < 1.2 * self.survey.finest

    def judge(self, history: History) -> Verdict | None:
        return judge(history, self.settings)

    def refine(self, solution: Solution, history: History, budget: float) -> Sizing:
        team, cloud, nodes, d = self.team, solution.cloud, solution.nodes, self.dimension
        count = history[-1]["nodes"]
        model = self._model(solution)
        choices = self._choices(solution, model)
        spacing = nodes["spacing"]
        most = np.minimum(self.survey.clip(nodes["point"], GROW * spacing) / spacing, GROW)
        least = np.minimum(np.maximum(SHRINK[d], self.survey.finest / spacing), most)
        power = 2 * d - 2

        def norm(errors: Array, shrink: Array | float) -> float:
            """Stands for the global error, which many small local ones add up to."""
            return float(team.sum((errors**power / shrink**d).sum())) ** (1 / power)

        def plan(level: float) -> tuple[Array, Array]:
            shrink, orders = model.cheapest(np.exp(level), choices, most)
            return np.maximum(shrink, least), orders

        goal = norm(model.errors, 1.0) * min(
            _AIM * self.settings.tolerance / history[-1]["estimated_error"], 0.6
        )

        def overshoots(level: float) -> bool:
            shrink, orders = plan(level)
            if team.sum((shrink**-d).sum()) > min(_GROWTH * count, budget):
                return True
            errors = model.error(shrink, orders)
            # Refining elsewhere is wasted once the nodes held back by the limits dominate.
            reached = norm(np.minimum(errors, np.exp(level)), shrink)
            return reached < max(goal, 0.1 * norm(errors, shrink))

        level = bisect(overshoots, 0.0, np.log(1e-12), 10)
        for _ in range(4):
            shrink, orders = plan(level)
            shrink = grade(cloud, shrink * spacing) / spacing
            predicted = team.sum((shrink**-d).sum())
            if predicted <= min(1.3 * _GROWTH * count, budget):
                break
            level += np.log(2.0)
        if predicted > 0.9 * budget and count > 0.8 * budget:
            raise LimitReached
        for lower in choices[::-1]:  # grading may have left room for a lower order
            enough = (lower < orders) & (model.error(shrink, lower) <= np.exp(level))
            orders = np.where(enough, lower, orders)
        everyone = np.ones(len(nodes), bool)
        orders = neighborhood_means(cloud, orders[:, None], everyone, _SMOOTHING[d])[:, 0]
        orders = np.minimum(orders, choices[-1])
        return NodalSizing(
            cloud, shrink * spacing, orders, self.orders, (d + 2, 1), self.survey.clip
        )

    def _model(self, solution: Solution) -> ErrorModel:
        nodes, measures = solution.nodes, solution.measures
        scale = max(self.team.largest(measures["residual"]), 1e-300)
        squares = (
            np.column_stack([measures["residual"], measures["coarse_residual"]]) / scale
        ) ** 2
        counted = ~self.case.problem.pinned(nodes["condition"])
        means = neighborhood_means(solution.cloud, squares, counted, _SMOOTHING[self.dimension])
        errors, coarse = np.sqrt(means.T + 1e-40)
        errors /= max(self.team.largest(errors), 1e-20)
        decay = np.clip(np.sqrt(means[:, 0] + 1e-40) / coarse, 0.005, 1.0)
        return ErrorModel(self.dimension, nodes["order"], errors, decay)

    def _choices(self, solution: Solution, model: ErrorModel) -> list[Array]:
        """Per node: the allowed order below its own, its own, and the one above, where stable."""
        nodes, last = solution.nodes, len(self.orders) - 1
        place = np.searchsorted(self.orders, nearest_allowed(nodes["order"], self.orders))
        four = min(int(np.searchsorted(self.orders, 4)), last)
        # Order 2's errors have one sign and add up, so it is kept for where nothing does better.
        lowest, highest = np.where(model.decay > _SINGULAR, 0, four), np.full(len(nodes), last)
        if self.dimension == 3 and self.settings.tolerance > _ONE_SIDED_BELOW:
            depth = -self.case.problem.domain.distance(nodes["point"])
            highest[depth < 3 * nodes["spacing"]] = four
        return [self.orders[np.clip(place + step, lowest, highest)] for step in (-1, 0, 1)]
