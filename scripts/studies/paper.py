"""Redraws the studies of Jančič and Kosec with hpdist, into docs/figures/."""

import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import hpdist
from hpdist.physics.elasticity import von_mises
from studies.common import FIGURES, Run, run, table
from studies.errors import REFERENCE, fretting_difference


def history(finished: Run, key: str) -> list[Any]:
    """One entry of every pass."""
    return [record[key] for record in finished.summary["passes"]]


def figure_of_merit(name: str, finished: Run, value: str) -> list[Any]:
    """A row of the table."""
    return [name, len(finished.summary["passes"]), f"{finished.last['nodes']:,}", value]


def peak(axes: Any) -> list[list[Any]]:
    """Uniform against adaptive convergence."""
    for order in (2, 4, 6, 8):
        settings = [
            "adapt.strategy=none",
            f"discretization.order={order}",
            "solver.preset=low-order-lu",
        ]
        uniform = [
            run("peak", *settings, f"discretization.spacing={h}").last for h in (0.03, 0.015, 0.008)
        ]
        axes.loglog(
            *([r[key] for r in uniform] for key in ("nodes", "error")),
            ":.",
            label=f"uniform, m = {order}",
        )
    rows = []
    for case in ("peak-texas", "peak"):
        finished = run(case)
        axes.loglog(history(finished, "nodes"), history(finished, "error"), ".-", label=case)
        rows.append(figure_of_merit(case, finished, f"error {finished.last['error']:.1e}"))
    axes.set(title="Peak", xlabel="nodes", ylabel="max-norm error", xlim=(1e3, 1e5))
    return rows


def fretting(axes: Any) -> list[list[Any]]:
    """The surface stress against the finite-element reference."""
    axes.plot(*REFERENCE.T, color="silver", linewidth=5, label="reference")
    rows = []
    for case, style in (("fretting-texas", "-"), ("fretting", "--")):
        finished = run(case)
        result = hpdist.open_result(finished.path)
        axes.plot(
            REFERENCE[:, 0], result.sample(REFERENCE * [1, 0])["stress_xx"], style, label=case
        )
        rows.append(
            figure_of_merit(
                case, finished, f"mean difference {fretting_difference(result):.2f} MPa"
            )
        )
    axes.set(title="Fretting", xlabel="x, mm", ylabel="surface stress_xx, MPa")
    return rows


def exact_von_mises(points: np.ndarray) -> np.ndarray:
    """From central differences of the closed-form displacement."""
    case, step = hpdist.load_case("boussinesq"), 1e-6
    gradients = [
        [u(points + step * e) - u(points - step * e) for u in case.exact_solution]
        for e in np.eye(3)
    ]
    return von_mises(
        case.problem.operator.fields(points, np.moveaxis(gradients, -1, 0) / (2 * step))
    )


def boussinesq(norms: Any, diagonal: Any) -> list[list[Any]]:
    """The error norms, and the von Mises stress along the diagonal."""
    line, rows = np.linspace([-1] * 3, [-0.1] * 3, 200), []
    diagonal.semilogy(
        line[:, 0], exact_von_mises(line), color="silver", linewidth=5, label="closed form"
    )
    for case, style in (("boussinesq-texas", "-"), ("boussinesq", "--")):
        finished = run(case)
        for colour, (key, name) in enumerate(
            {"error": "max", "error_l2": "l2", "error_l1": "l1"}.items()
        ):
            norms.semilogy(
                history(finished, key), style, color=f"C{colour}", label=f"{case}, {name}"
            )
        diagonal.semilogy(
            line[:, 0],
            hpdist.open_result(finished.path).sample(line)["von_mises"],
            style,
            label=case,
        )
        rows.append(figure_of_merit(case, finished, f"error {finished.last['error']:.1e}"))
    norms.set(title="Boussinesq", xlabel="pass", ylabel="relative error", xticks=range(0, 21, 5))
    diagonal.set(title="Boussinesq along x = y = z", xlabel="x", ylabel="von Mises stress")
    return rows


def solvers(iterations: Any, seconds: Any) -> None:
    """Every rung of the ladder on the first passes of `peak-texas`."""
    for preset in ("multilevel", "multilevel-lean", "ilu", "multigrid", "low-order-lu", "direct"):
        finished = run("peak-texas", f"solver.preset={preset}", "adapt.max_passes=20")
        # Passes after the ladder has left this rung belong to another solver.
        own = [record for record in finished.summary["passes"] if record["solver"] == preset]
        iterations.semilogy([record["ksp_iterations"] for record in own], ".-", label=preset)
        seconds.semilogy([record["seconds"]["solve"] for record in own], ".-", label=preset)
    iterations.set(
        title="Linear solvers on peak-texas",
        xlabel="pass",
        ylabel="iterations",
        xticks=range(0, 21, 5),
    )
    seconds.set(
        title="Linear solvers on peak-texas",
        xlabel="pass",
        ylabel="seconds",
        xticks=range(0, 21, 5),
    )


def save(figure: Figure, name: str) -> None:
    """With a legend on every panel."""
    for panel in figure.axes:
        panel.legend(fontsize="small")
    figure.savefig(FIGURES / name, dpi=100)


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["cases", "solvers"]
    if "cases" in wanted:
        figure = Figure(figsize=(10, 7), layout="constrained")
        grid = figure.subplots(2, 2)
        merits = [*peak(grid[0, 0]), *fretting(grid[0, 1]), *boussinesq(*grid[1])]
        save(figure, "paper.png")
        table("On 2 ranks", ["case", "passes", "nodes", "result"], merits)
    if "solvers" in wanted:
        figure = Figure(figsize=(10, 3.5), layout="constrained")
        solvers(*figure.subplots(1, 2))
        save(figure, "solvers.png")
