"""The verification suite on 2 ranks: every problem at three tolerances and five seeds.

With `--orders`, `auto` beside the best fixed order instead. Fails if the promise is broken.
"""

import argparse
import contextlib
import dataclasses
import io
import statistics
import subprocess
import sys
import time
import warnings
from typing import Any

from studies.common import ENVIRONMENT, launcher, table

SEEDS = range(5)


def solve(
    case: Any, tolerance: float, seed: int = 0, order: int | None = None, limit: float | None = None
) -> dict[str, Any]:
    """The kept pass's record, with the run's status and seconds."""
    import hpdist

    adapt = hpdist.Adapt(tolerance=tolerance, orders=order and [order])
    case, start = (
        dataclasses.replace(case, adapt=adapt, discretization=hpdist.Discretization(seed=seed)),
        time.perf_counter(),
    )
    try:
        result = hpdist.solve(case, time_limit=limit)
    except hpdist.HpdistError as error:
        return {"status": error.status}
    # The ranks must agree on any limit that is derived from this.
    return result.kept | {
        "status": result.status,
        "time": result.solution.team.max(time.perf_counter() - start),
    }


def promise(names: list[str]) -> bool:
    """Print the table; returns whether the promise holds."""
    from studies.problems import PROBLEMS

    outcomes: list[tuple[bool, bool]] = []

    def row(name: str) -> list[str]:
        problem, cells = PROBLEMS[name], []
        case = problem.make()
        for tolerance in problem.tolerances:
            runs = [solve(case, tolerance, seed) for seed in SEEDS]
            ratios = [run["error"] / tolerance for run in runs if run["status"] == "converged"]
            outcomes.extend(
                [(True, r <= problem.allowance) for r in ratios]
                + [(False, True)] * (len(runs) - len(ratios))
            )
            nodes = statistics.median(run.get("nodes", 0) for run in runs)
            missing = "" if len(ratios) == len(runs) else f", {len(ratios)} converged"
            label = f"{tolerance:.0e}".replace("e-0", "e-")
            cells.append(f"{label}: {max(ratios, default=0):.2f} ({nodes:,.0f}{missing})")
        return [name, problem.kind, *cells]

    title = "Tolerance: the worst true error over it (median nodes)"
    table(title, ["problem", "kind", "loose", "middle", "tight"], map(row, names or PROBLEMS))
    converged, honest = map(sum, zip(*outcomes, strict=True))
    broken = len(outcomes) - honest
    print(f"\n{converged} of {len(outcomes)} runs converged; {broken} broke the promise.")
    return honest == len(outcomes) and converged >= 0.95 * len(outcomes)


def orders(names: list[str]) -> bool:
    """At the middle tolerance. A fixed order gets three times the time that `auto` took."""
    from studies.problems import PROBLEMS

    def row(name: str) -> list[Any]:
        case, tolerance = PROBLEMS[name].make(), PROBLEMS[name].tolerances[1]
        auto = solve(case, tolerance)
        choices = (2, 4, 6, 8)[: 6 - case.shape.dimension]
        fixed = {m: solve(case, tolerance, order=m, limit=3 * auto["time"]) for m in choices}
        done = [
            (run["time"], m, run["nodes"])
            for m, run in fixed.items()
            if run["status"] == "converged"
        ]
        best = (
            [min(done)[1], f"{min(done)[0]:.2f}", f"{min(done)[2]:,}"] if done else ["none", "", ""]
        )
        return [name, f"{auto['time']:.2f}", f"{auto['nodes']:,}", *best]

    header = ["problem", "auto, s", "auto, nodes", "best order", "its s", "its nodes"]
    table("Automatic against fixed order", header, map(row, names or PROBLEMS))
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/verify", description=__doc__)
    parser.add_argument("names", nargs="*", help="some of the problems")
    parser.add_argument("--orders", action="store_true")
    parser.add_argument("--launched", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if not arguments.launched:
        again = [*launcher(2), sys.executable, "-m", "studies.verify", *sys.argv[1:], "--launched"]
        sys.exit(subprocess.call(again, env=ENVIRONMENT))
    from hpdist.parallel.launcher import launched

    warnings.simplefilter("ignore")
    with contextlib.redirect_stdout(io.StringIO() if launched()[0] else sys.stdout):
        sys.exit(not (orders if arguments.orders else promise)(arguments.names))
