"""Time to a max-norm error: hpdist on 2 ranks beside NGSolve on 2 threads."""

import json
import statistics
import subprocess
import sys
import time

import numpy as np
from matplotlib.figure import Figure

import hpdist
from studies.common import ENVIRONMENT, FIGURES, ROOT, run, table
from studies.errors import error_between_nodes

# Case: its tolerance, NGSolve's (order, marking share) to choose the best from, and repeats.
CONTESTS = {
    "peak": (1e-9, [(6, 0.01), (8, 0.01), (8, 0.001), (10, 0.01)], 5),
    "boussinesq": (1e-5, [(5, 0.05), (4, 0.05), (6, 0.1)], 1),
}


def fem(case: str, setting: tuple[int, float], tolerance: float, patience: float) -> np.ndarray:
    """Rows of (seconds, error, unknowns). The seconds include starting Python and NGSolve."""
    options = {"cwd": ROOT / "scripts", "env": ENVIRONMENT}
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import studies.fem"], check=True, **options)
    starting = time.perf_counter() - start
    words = [sys.executable, "-m", "studies.fem", case, *map(str, (*setting, tolerance, patience))]
    output = subprocess.check_output(words, text=True, **options)
    return np.array(json.loads(output.splitlines()[-1])) + np.array([starting, 0, 0])


def best_fem(case: str) -> tuple[int, np.ndarray]:
    """The order and the median trace of NGSolve's quickest setting."""
    tolerance, settings, repeats = CONTESTS[case]
    best, quickest = (0, np.empty((0, 3))), 300.0
    for setting in settings:
        # A step at least doubles the time, so one that ends past half the best cannot win.
        traces = [fem(case, setting, tolerance, quickest / 2) for _ in range(repeats)]
        trace = sorted(traces, key=lambda steps: steps[-1, 0])[repeats // 2]
        print(
            f"NGSolve on {case}, {setting}: {trace[-1, 1]:.1e} after {trace[-1, 0]:.2f} s",
            flush=True,
        )
        if trace[-1, 1] <= tolerance and trace[-1, 0] < quickest:
            best, quickest = (setting[0], trace), trace[-1, 0]
    return best


def main() -> None:
    """Print the table and draw docs/figures/time-to-error.png."""
    figure, rows = Figure(figsize=(9, 3.4), layout="constrained"), []
    run("nafems-le1")  # compiles the kernels, if that is still to do
    for case, axes in zip(CONTESTS, figure.subplots(1, 2), strict=True):
        order, trace = best_fem(case)
        runs = [run(case) for _ in range(3)]
        seconds, passes = statistics.median(r.seconds for r in runs), runs[-1].summary["passes"]
        between = error_between_nodes(hpdist.open_result(runs[-1].path), hpdist.load_case(case))
        times = np.cumsum([record["seconds"]["total"] for record in passes])
        times += runs[-1].seconds - times[-1]
        axes.loglog(times, [record["error"] for record in passes], "o-", label="hpdist")
        axes.loglog(trace[:, 0], trace[:, 1], "s-", label=f"NGSolve, order {order}")
        axes.set(
            title=case, xlabel="seconds from the start of the process", ylabel="max-norm error"
        )
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.legend()
        error = max(between, passes[-1]["error"])
        rows.append(
            [
                case,
                f"{seconds:.1f} s, {error:.1e}",
                f"{trace[-1, 0]:.2f} s, {trace[-1, 1]:.1e}, order {order}",
                f"{seconds / trace[-1, 0]:.2f}",
            ]
        )
    table("Time to the tolerance", ["case", "hpdist", "NGSolve", "hpdist / NGSolve"], rows)
    figure.savefig(FIGURES / "time-to-error.png", dpi=110)
