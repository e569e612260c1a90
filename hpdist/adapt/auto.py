"""The automatic strategy: given a tolerance, choose spacing and order, and know when to stop."""

from functools import cached_property

import numpy as np

from hpdist.adapt.fields import NodalSizing, Transfer, grade, nearest_allowed, neighborhood_means
from hpdist.adapt.model import GROW, ErrorModel
from hpdist.adapt.strategy import History, Strategy, Verdict, bisect
from hpdist.adapt.trust import SINGULAR_DECAY, calibrate, judge
from hpdist.arrays import Array
from hpdist.collocation.solution import Solution
from hpdist.errors import LimitReached
from hpdist.nodes.cloud import Cloud
from hpdist.nodes.place import Sizing

# Each refinement aims at this fraction of the tolerance, with at most this many times the nodes.
_AIM = 0.8
_GROWTH = 4
_SMOOTHING = {2: 16, 3: 24}
# A wide 3D stencil on nodes graded more steeply than this is lopsided, and its estimate is noise.
_STEEP = 0.14
_SINGULAR = 0.45
# A residual counts at least this much, for the error that it causes on the spot.
_OWN_INFLUENCE = 0.03
# In 3D, one-sided stencils past order 4 are noisy, and pay only at tolerances below this.
_ONE_SIDED_BELOW = 3e-7


class Auto(Strategy):
    """Equalises the truncation error, at the level that the distance to the tolerance asks for."""

    aims_at_tolerance = True

    @cached_property
    def _fluxes(self) -> bool:
        """Whether any of the boundary has a flux or traction condition."""
        problem = self.case.problem
        with self.team.agreeing():
            return not problem.pinned(problem.classify(self.survey.boundary)).all()

    def default_orders(self) -> range:
        """Order 2 is poor in bending, and orders past 4 are unstable at tractions in 3D."""
        if self._fluxes and self.case.problem.components > 1:
            return range(4, 9 if self.dimension == 2 else 5, 2)
        if self.dimension == 3:
            return range(2, 7, 2)
        return range(2, 11 if self.settings.tolerance < 1e-7 else 9, 2)

    def first_order(self) -> int:
        digits = -np.log10(self.settings.tolerance)
        wanted = np.clip(digits - 1, 4, 8) if self.dimension == 2 else 4
        return self.case.discretization.order or int(nearest_allowed(np.array(wanted), self.orders))

    def residual_target(self, history: History, right: float, start: float) -> float:
        """Well under the truncation error. The estimate sees whatever is left."""
        if not history:
            return start * min(1e-6, 1e-2 * self.settings.tolerance**0.75)
        gain = _AIM * self.settings.tolerance / max(history[-1]["estimated_error"], 1e-300)
        return min(start, 3 * history[-1]["residual_norm"]) * 3e-4 * float(np.clip(gain, 1e-3, 1.0))

    def wants_influence(self, estimate: float) -> bool:
        """In 3D, refining every sharp edge is dear, and with free faces errors travel far."""
        return self.dimension == 3 and self._fluxes and estimate > 0.3 * self.settings.tolerance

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
        model = self._model(solution, history)
        choices = self._choices(solution, model)
        spacing = nodes["spacing"]
        most = np.minimum(self.survey.clip(nodes["point"], GROW * spacing) / spacing, GROW)
        if history[-1]["estimated_error"] < 10 * self.settings.tolerance:
            most = np.minimum(most, 1.0)  # so near the goal, coarsening undoes more than it saves
        least = np.minimum(np.maximum(model.least_shrink(), self.survey.finest / spacing), most)
        power = 2 if team.any(solution.measures["influence"].any()) else 2 * d - 2

        def norm(errors: Array, shrink: Array | float) -> float:
            """Stands for the global error, which many small local ones add up to."""
            return float(team.sum((errors**power / shrink**d).sum())) ** (1 / power)

        def plan(level: float) -> tuple[Array, Array]:
            shrink, orders = model.cheapest(np.exp(level), choices, most)
            return np.maximum(shrink, least), orders

        # Just past the tolerance a small step will do, unless the last one fell short too.
        estimates = [record["estimated_error"] / self.settings.tolerance for record in history[-2:]]
        least_gain = 0.8 if estimates[0] > 3 else 0.5
        goal = norm(model.errors, 1.0) * min(_AIM / max(estimates[-1], 1e-300), least_gain)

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
            enough = (lower < orders) & (model.error(shrink, lower) <= 0.3 * np.exp(level))
            orders = np.where(enough, lower, orders)
        orders = np.minimum(self._settled(cloud, orders, shrink * spacing), choices[-1])
        return NodalSizing(
            cloud, shrink * spacing, orders, self.orders, Transfer(d + 2, 1, 1), self.survey.clip
        )

    def _settled(self, cloud: Cloud, orders: Array, spacing: Array) -> Array:
        """Orders without small islands and, in 3D, no higher than 4 where the grading is steep."""
        everyone, count = np.ones(len(orders), bool), _SMOOTHING[self.dimension]
        if self.dimension == 3 and self.team.any((orders > 4).any()):
            mean, square = neighborhood_means(
                cloud, np.column_stack([spacing, spacing**2]), everyone, count
            ).T
            # The neighbours' positions deviate by about 0.87 old spacings along any axis.
            slope = np.sqrt(np.maximum(square - mean**2, 0)) / (0.87 * cloud.nodes["spacing"])
            orders = np.where(slope > _STEEP, np.minimum(orders, 4), orders)
        return neighborhood_means(cloud, orders[:, None], everyone, count)[:, 0]

    def _model(self, solution: Solution, history: History) -> ErrorModel:
        team, nodes, d = self.team, solution.nodes, self.dimension
        columns = np.column_stack(
            [solution.measures[k] for k in ("residual", "coarse_residual", "influence")]
        )
        counted = ~self.case.problem.pinned(nodes["condition"])
        columns[:, :2] /= team.largest(columns[:, :2]) or 1.0
        errors, coarse, influence = np.sqrt(
            neighborhood_means(solution.cloud, columns**2, counted, _SMOOTHING[d]).T + 1e-60
        )
        decay = np.clip(errors / coarse, 0.005, 1.0)
        errors *= np.hypot(influence, _OWN_INFLUENCE)
        errors /= team.largest(errors)
        # A slow decay also marks a smooth feature that is not resolved yet. Singularities lie on
        # the boundary, or else show by errors that stand out.
        outer = self._depth(nodes) < 3
        smoothness = np.clip(np.log(decay / 0.7) / np.log(0.2 / 0.7), 0, 1)
        smoothness[~outer & (errors < 0.1)] = 1.0
        decay[~outer] = np.minimum(decay[~outer], 0.25)
        slow = history[-1].get("decay", 0.0) > SINGULAR_DECAY[0]
        singular = outer & (smoothness < 1) & (errors > 0.03) & slow
        return ErrorModel(d, nodes["order"], errors, decay, singular, smoothness)

    def _depth(self, nodes: Array) -> Array:
        """The distance to the boundary, in spacings."""
        return -self.case.problem.domain.distance(nodes["point"]) / nodes["spacing"]

    def _choices(self, solution: Solution, model: ErrorModel) -> list[Array]:
        """Per node: the allowed order below its own, its own, and the one above, where stable."""
        nodes, last = solution.nodes, len(self.orders) - 1
        place = np.searchsorted(self.orders, nearest_allowed(nodes["order"], self.orders))
        four = min(int(np.searchsorted(self.orders, 4)), last)
        # Order 2's errors have one sign and add up, so it is kept for where nothing does better.
        hopeless = model.singular & (model.decay > _SINGULAR) & (model.errors > 0.2)
        lowest = np.where(hopeless & (self.dimension == 2), 0, four)
        highest = np.full(len(nodes), last)
        if self.dimension == 3 and self.settings.tolerance > _ONE_SIDED_BELOW:
            highest[self._depth(nodes) < 3] = four
        return [self.orders[np.clip(place + step, lowest, highest)] for step in (-1, 0, 1)]
