"""Errors of a result against closed forms and reference data."""

import numpy as np

from hpdist import Case, Result
from studies.common import ROOT

REFERENCE = np.loadtxt(ROOT / "cases/reference/fretting_sxx.csv", delimiter=",", skiprows=1)


def error_between_nodes(result: Result, case: Case, count: int = 3000) -> float:
    """The relative error at random points, half of them where the nodes are dense."""
    random, domain = np.random.default_rng(1), result.domain
    shape = (count, domain.dimension)
    rows = random.integers(len(result.points), size=count)
    near = result.points[rows] + random.normal(size=shape) * result.fields["spacing"][rows, None]
    anywhere = random.uniform(domain.lower, domain.upper, shape)
    points = np.vstack([np.clip(near, domain.lower, domain.upper), anywhere])
    points = points[domain.contains(points)]
    exact = np.column_stack([part(points) for part in case.exact_solution])
    fields = result.sample(points)
    found = np.column_stack([fields[name] for name in result.solution.unknowns])
    return np.linalg.norm(found - exact, axis=1).max() / np.linalg.norm(exact, axis=1).max()


def fretting_difference(result: Result) -> float:
    """The mean difference from the reference stress under the pad, in MPa."""
    pad = REFERENCE[np.abs(REFERENCE[:, 0]) < REFERENCE[-1, 0] / 2]
    return np.abs(result.sample(pad * [1, 0])["stress_xx"] - pad[:, 1]).mean()
