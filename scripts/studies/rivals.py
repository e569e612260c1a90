"""A folder's STEP parts beside an earlier hpdist, and beside NGSolve, all as whole processes."""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import hpdist
from studies.common import ENVIRONMENT, ROOT, SCRATCH, table
from studies.runner import Runner
from studies.trust import tighter

# NGSolve's orders and levels of grading, from the cheapest. It must come this near the truth.
_SETTINGS = ((2, 0), (2, 1), (3, 0), (3, 1), (4, 0), (3, 2), (4, 1))
_NEAR = 0.01
# A probe is moved into the body by these shares of its size, until it lies in the mesh.
_NUDGES = (0.0, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3)


def releases(cases: list[Path], runner: Runner, earlier: Runner) -> None:
    """Each case by both in turn."""
    found = []

    def row(case: Path) -> list[str]:
        old, new = earlier.kept(case), runner.kept(case)
        if {old.word, new.word} != {"converged"}:
            return [case.stem, old.word, new.word, "", ""]
        found.append((old.seconds / new.seconds, old.path.stat().st_size / new.path.stat().st_size))
        return [case.stem, *(f"{own:.1f}" for own in (old.seconds, new.seconds, *found[-1]))]

    header = ["case", "then, s", "now, s", "times as fast", "times as small"]
    table("Beside the earlier release", header, map(row, cases))
    faster, smaller = map(statistics.geometric_mean, zip(*found, strict=True))
    print(f"\nGeometric means of {len(found)}: {faster:.2f} times as fast, {smaller:.1f} as small.")


def _task(path: Path) -> dict[str, Any]:
    """What NGSolve needs of a case that clamps some faces, and puts a force on others."""
    from hpdist.geometry.facets import ROUGH_ANGLE
    from hpdist.survey.boundary import faceted

    case = hpdist.load_case(path)
    boundary, document = faceted(case.problem, ROUGH_ANGLE), case.document or {}
    facets, points = boundary.facets, []
    for index in range(2):
        rows = np.flatnonzero(boundary.conditions == index)
        rows = rows[np.argsort(-facets.areas[rows])]
        largest = rows[np.unique(facets.parts[rows], return_index=True)[1]]
        points.append(boundary.middles.points[largest].tolist())
    foot = case.shape.project(case.probe_points[:1])
    steps = np.outer(_NUDGES, foot.normals[0]) * case.problem.domain.size
    (shape,) = document["shapes"].values()
    return {
        "file": str(path.resolve().parent / shape["file"]),
        **dict(zip(("held", "loaded"), points, strict=True)),
        "probe": (case.probe_points[0] - steps).tolist(),
        "force": document["boundary"][1]["force"],
        **{key: document["equation"][key] for key in ("young", "poisson")},
    }


def by_ngsolve(task: Path, setting: tuple[int, int], limit: float) -> tuple[float, Any]:
    """Its seconds, and its displacement; None if it fails or takes too long."""
    line = [sys.executable, "-m", "studies.fem_step", str(task), *map(str, setting)]
    options: Any = {"cwd": ROOT / "scripts", "env": ENVIRONMENT | {"OMP_NUM_THREADS": "2"}}
    start = time.perf_counter()
    try:
        done = subprocess.run(line, timeout=limit, capture_output=True, check=True, **options)
    except subprocess.SubprocessError:
        return time.perf_counter() - start, None
    return time.perf_counter() - start, json.loads(done.stdout.splitlines()[-1])[0]


def ngsolve(cases: list[Path], runner: Runner, limit: float) -> None:
    """The search for its setting is outside the time. It ends with a run that fails ungraded."""
    ratios, task = [], SCRATCH / "task.json"

    def row(case: Path) -> list[str]:
        if (usual := runner.kept(case)).word != "converged":
            return [case.stem, usual.word, "", "", ""]
        probe = next(iter(tighter(runner, case, usual).summary["probes"].values()))
        true, nearest = np.array([probe[f"displacement_{axis}"] for axis in "xyz"]), np.inf
        task.write_text(json.dumps(_task(case)))
        most = max(levels for _, levels in _SETTINGS)
        for setting in _SETTINGS:
            if setting[1] > most:
                continue
            seconds, found = by_ngsolve(task, setting, limit)
            if found is None:
                most = setting[1] - 1
                continue
            nearest = min(nearest, np.linalg.norm(found - true) / np.linalg.norm(true))
            if nearest <= _NEAR:
                ratios.append(usual.seconds / seconds)
                theirs = f"{seconds:.1f}", f"{setting}, {nearest:.2%}", f"{ratios[-1]:.2f}"
                return [case.stem, f"{usual.seconds:.1f}", *theirs]
        why = "fails" if nearest == np.inf else f"no nearer than {nearest:.1%}"
        return [case.stem, f"{usual.seconds:.1f}", "", why, ""]

    header = ["case", "hpdist, s", "NGSolve, s", "order and grading, error", "hpdist / NGSolve"]
    table("Beside NGSolve", header, map(row, cases))
    print(f"\nThe geometric mean of {len(ratios)}: {statistics.geometric_mean(ratios):.2f}")
