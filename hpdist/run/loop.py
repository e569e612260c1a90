"""The passes: place nodes, solve, estimate, judge, refine."""

from hpdist.adapt.auto import Auto
from hpdist.adapt.strategy import Strategy, Verdict
from hpdist.adapt.texas import Texas
from hpdist.arrays import Array
from hpdist.case.case import Case
from hpdist.errors import Interrupted, LimitReached, SolverError
from hpdist.linalg.ladder import Ladder
from hpdist.nodes.cells import TooManyNodes
from hpdist.nodes.cloud import Cloud, distribute, node_costs
from hpdist.parallel.stopping import Stop
from hpdist.parallel.team import Team
from hpdist.progress import Observer, Stopwatch
from hpdist.run.budget import Budget
from hpdist.run.journal import Journal
from hpdist.run.passes import solve_pass
from hpdist.survey.inspection import inspect_nodes

STRATEGIES: dict[str, type[Strategy]] = {"auto": Auto, "texas": Texas, "none": Strategy}


class Loop:
    """Every rank runs it in step."""

    def __init__(
        self, team: Team, case: Case, journal: Journal, observer: Observer, stop: Stop
    ) -> None:
        self.team, self.case, self.journal, self.observer, self.stop = (
            team,
            case,
            journal,
            observer,
            stop,
        )
        self.ladder = Ladder(case.solver.petsc, case.solver.preset, case.solver.max_iterations)
        self.strategy = STRATEGIES[case.adapt.strategy](team, case)
        self.budget = Budget(self.strategy, self.ladder)

    def run(self) -> Verdict:
        """An early end is a verdict if some pass is done, and otherwise an exception."""
        history = self.journal.history
        verdict = self.strategy.judge(history) if history else None
        try:
            while verdict is None:
                verdict = self._pass(Stopwatch(self.observer, lambda: self.stop.check(self.team)))
        except (LimitReached, Interrupted, SolverError) as error:
            if not history:
                raise
            return Verdict(error.status, str(error))
        return verdict

    def _pass(self, watch: Stopwatch) -> Verdict | None:
        journal, history, previous = self.journal, self.journal.history, self.journal.latest
        watch.check()
        cloud = self.new_cloud(watch)
        size = self.budget.size_of(cloud.nodes)
        room = self.budget.solver_room(size)
        self.stop.check(self.team, self._seconds_for(cloud.nodes))
        solution, record = solve_pass(
            self.strategy, cloud, previous, history, (self.ladder, size, room), watch
        )
        history.append(record)
        with watch.phase("estimate"):
            self.strategy.annotate(solution, previous, history)
        verdict = self.strategy.judge(history)
        journal.add(solution, verdict, watch)
        self.observer.finished_pass(len(history) - 1, record)
        return verdict

    def new_cloud(self, watch: Stopwatch) -> Cloud:
        """The next pass's nodes, distributed. The first ones are checked against the problem."""
        previous = self.journal.latest
        with watch.phase("nodes"):
            if previous is None:
                nodes = self.budget.place_first()
            else:
                limit, cause = self.budget.next_limit(previous, self.journal.history)
                try:
                    with watch.phase("adapt"):
                        sizing = self.strategy.refine(previous, self.journal.history, limit)
                    nodes = self.budget.place(sizing, limit)
                except (LimitReached, TooManyNodes):
                    raise LimitReached(f"reached {cause}") from None
            partition, (nodes,) = distribute(self.team, nodes)
            cloud = Cloud(self.team, partition, nodes, fictitious=True)
        if previous is None:
            with watch.phase("adapt"):
                for warning in inspect_nodes(
                    self.case.problem, cloud, self.strategy.survey.boundary
                ):
                    self.observer.note(warning)
        return cloud

    def _seconds_for(self, nodes: Array) -> float:
        """From the last pass. Krylov iterations make time grow a little faster than cost."""
        cost = self.team.sum(float(node_costs(nodes).sum()))
        if not self.journal.history:
            return 0.0
        last = self.journal.history[-1]
        return float(
            last["seconds"]["total"] * (cost / last["cost"]) ** 1.1 * last["ranks"] / self.team.size
        )
