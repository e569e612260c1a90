"""Which method solves a case."""

from typing import NamedTuple

import numpy as np

from hpdist.case.case import Case
from hpdist.errors import InputError
from hpdist.linalg.petsc import ambient_options
from hpdist.survey.boundary import COARSEST_ANGLE, faceted
from hpdist.survey.creases import CLAMPED, CONCAVE, find_creases

# Collocation needs five layers of nodes in a wall, which is dear in one this many times thinner
# than the body is long.
_THIN = {2: 60.0, 3: 15.0}
# Collocation's errors grow like 1/(1 − 2ν), which is about this ratio of the bulk modulus to μ.
_INCOMPRESSIBLE = 20.0
# Below these tolerances, curved faces would need more facets than cells can have.
_FACETED_TOLERANCE = {2: 1e-8, 3: 3e-5}


class Choice(NamedTuple):
    """A method, and why in a few words."""

    method: str
    reason: str


def choose_method(case: Case, resumed: str | None = None) -> Choice:
    """The case's own, else that of a `resumed` result, else whichever should finish sooner."""
    asked, obstacle = case.discretization.method, _collocation_only(case)
    if asked == "cells" and obstacle:
        raise InputError(
            f"discretization.method: cells cannot solve this case, since {obstacle}; "
            'set it to "collocation"'
        )
    if asked != "auto":
        return Choice(asked, "discretization.method asks for it")
    if obstacle:
        return Choice("collocation", obstacle)
    if resumed:
        return Choice(resumed, "the resumed result was solved so")
    if any(name.startswith(("ksp_", "pc_", "sub_")) for name in ambient_options()):
        return Choice("collocation", "PETSc's options are set for its solver")
    return _sooner(case)


def _collocation_only(case: Case) -> str | None:
    """What rules cells out."""
    first, problem = case.discretization, case.problem
    keys = {
        f'adapt.strategy = "{case.adapt.strategy}"': case.adapt.strategy != "auto",
        "discretization.phs": "phs" in first.model_fields_set,
        "discretization.spacing": first.spacing is not None,
        "solver.preset": case.solver.preset is not None,
        "solver.petsc": bool(case.solver.petsc.strip()),
    }
    for key, given in keys.items():
        if given:
            return f"only collocation has {key}"
    if problem.energy is None:
        return "only collocation solves advection and equations given by their terms"
    domain = problem.domain
    for data in (problem.energy.reaction, *(c.exchange for c in problem.conditions)):
        if data is not None and data.constant is None and data is problem.energy.reaction:
            points = np.random.default_rng(0).uniform(
                domain.lower, domain.upper, (4096, domain.dimension)
            )
            if (data.unchecked(points[domain.distance(points) < 0]) < 0).any():
                return f"only collocation allows a negative {data.key}"
        elif data is not None and (data.constant or 0.0) < 0:
            return f"only collocation allows a negative {data.key}"
    return None


def _sooner(case: Case) -> Choice:
    problem, d = case.problem, case.problem.dimension
    solid = problem.components > 1
    if any(primitive.from_a_file for primitive in problem.domain.primitives):
        return Choice("cells", "they follow the faces and edges of a part from a file")
    boundary = faceted(problem, COARSEST_ANGLE)
    facets, kinds = boundary.facets, find_creases(boundary).kinds
    if boundary.sags.any() and case.adapt.tolerance < _FACETED_TOLERANCE[d]:
        return Choice("collocation", "it follows curved faces exactly, as this tolerance needs")
    if (kinds == CONCAVE).any():
        return Choice("cells", "the body has a sharp concave edge")
    if (kinds == CLAMPED).any() and (solid or d == 3):
        return Choice("cells", "the solution is singular where a support ends")
    if problem.domain.size > _THIN[d] * 2 * facets.volume / facets.areas.sum():
        return Choice("cells", "the body is thin")
    assert problem.energy is not None
    moduli = problem.energy.moduli(boundary.middles.points[:64])
    if (moduli[:, -1] > _INCOMPRESSIBLE * moduli[:, 0]).any():
        return Choice("cells", "the material is nearly incompressible")
    if solid and not problem.pinned(boundary.conditions).all():
        return Choice("cells", "they keep a solid with free faces in equilibrium")
    return Choice("collocation", "the body is stout and has no singular edge")
