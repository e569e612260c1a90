"""The peak and Boussinesq's problem by adaptive finite elements, with NGSolve.

Refinement follows a flux-recovery estimate. Interior unknowns are condensed. The 2D system is
factored; the 3D one is solved by CG with BDDC, from the prescribed values. Two threads work.
Prints, as JSON, the seconds and the error after each step; finding the error is not timed.
"""

import json
import sys
import time
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.geom2d import SplineGeometry
from ngsolve import x, y, z
from ngsolve.krylovspace import CGSolver


def disc() -> Any:
    """The unit disc in six arcs; the two with x > 1/2 have values prescribed."""
    geometry, angles = SplineGeometry(), np.radians(np.arange(0, 360, 30))
    radii = np.where(np.arange(12) % 2, 1 / np.cos(np.pi / 6), 1.0)
    points = [
        geometry.AppendPoint(r * np.cos(a), r * np.sin(a))
        for r, a in zip(radii, angles, strict=True)
    ]
    for arc in range(6):
        ends = [points[(2 * arc + k) % 12] for k in range(3)]
        geometry.Append(["spline3", *ends], bc="held" if arc in (0, 5) else "free")
    return ng.Mesh(geometry.GenerateMesh(maxh=0.2))


class Peak:
    """The case `peak`."""

    def __init__(self, order: int) -> None:
        self.mesh = disc()
        dx, dy = x - 1 / 2, y - 1 / 3
        self.exact = ng.exp(-1000 * (dx * dx + dy * dy))
        self.space = ng.H1(self.mesh, order=order, dirichlet="held", autoupdate=True)
        self.recovery = ng.HDiv(self.mesh, order=order - 1, autoupdate=True)
        u, v = self.space.TnT()
        self.form = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, condense=True, symmetric=True)
        source = (-4000 * self.exact * (1000 * (dx * dx + dy * dy) - 1)).Compile()
        flux = -2000 * self.exact * ng.CF((dx, dy)) * ng.specialcf.normal(2)
        self.load = ng.LinearForm(source * v * ng.dx(bonus_intorder=4) + flux * v * ng.ds("free"))

    def flux(self, u: Any) -> Any:
        """What the estimate recovers."""
        return ng.grad(u)

    def inverse(self, tolerance: float) -> Any:
        """Of the condensed matrix."""
        return self.form.mat.Inverse(self.space.FreeDofs(True), inverse="sparsecholesky")


class Boussinesq:
    """The case `boussinesq`."""

    def __init__(self, order: int) -> None:
        box = occ.Box((-1, -1, -1), (-0.1, -0.1, -0.1))
        box.faces.name = "held"
        self.mesh = ng.Mesh(occ.OCCGeometry(box).GenerateMesh(maxh=0.3))
        nu, r = 0.33, ng.sqrt(x * x + y * y + z * z)
        k = -(1 + nu) / (2 * np.pi)
        radial = k * (z / r**3 - (1 - 2 * nu) / (r * (r + z)))
        self.exact = ng.CF(
            (radial * x, radial * y, k * (z * z / r**3 + 2 * (1 - nu) / r))
        ).Compile()
        self.mu, self.lam = 1 / (2 * (1 + nu)), nu / ((1 + nu) * (1 - 2 * nu))
        self.space = ng.VectorH1(self.mesh, order=order, dirichlet="held", autoupdate=True)
        stress = ng.H1(self.mesh, order=order - 1, autoupdate=True)
        self.recovery = ng.MatrixValued(stress, symmetric=True, autoupdate=True)
        u, v = self.space.TnT()
        energy = 2 * self.mu * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
        energy += self.lam * ng.div(u) * ng.div(v)
        self.form = ng.BilinearForm(energy.Compile() * ng.dx, condense=True, symmetric=True)
        self.bddc = ng.Preconditioner(self.form, "bddc", inverse="sparsecholesky")
        self.load = ng.LinearForm(self.space)

    def flux(self, u: Any) -> Any:
        """What the estimate recovers."""
        return 2 * self.mu * ng.Sym(ng.Grad(u)) + self.lam * ng.div(u) * ng.Id(3)

    def inverse(self, tolerance: float) -> Any:
        """Of the condensed matrix."""
        return CGSolver(self.form.mat, self.bddc.mat, tol=0.02 * tolerance, maxiter=500)


def solve(problem: Any, u: Any, tolerance: float) -> None:
    """On the present mesh."""
    form = problem.form
    form.Assemble()
    problem.load.Assemble()
    u.Set(problem.exact, ng.BND, definedon=problem.mesh.Boundaries("held"))
    rest = problem.load.vec.CreateVector()
    rest.data = problem.load.vec - form.mat * u.vec
    rest.data += form.harmonic_extension_trans * rest
    u.vec.data += problem.inverse(tolerance) * rest
    u.vec.data += form.harmonic_extension * u.vec
    u.vec.data += form.inner_solve * problem.load.vec


def refine(problem: Any, u: Any, order: int, share: float) -> None:
    """Bisect the elements whose estimate is above `share` of the largest."""
    mesh, recovered = problem.mesh, ng.GridFunction(problem.recovery)
    recovered.Set(problem.flux(u))
    miss = problem.flux(u) - recovered
    errors = ng.Integrate(
        ng.InnerProduct(miss, miss), mesh, order=2 * order - 2, element_wise=True
    ).NumPy()
    if mesh.dim == 3:  # an energy per length has the units of the squared max-norm error
        errors = errors / np.cbrt(ng.Integrate(1, mesh, element_wise=True).NumPy())
    mesh.SetRefinementFlags((errors > share * errors.max()).tolist())
    mesh.Refine()


def max_error(problem: Any, u: Any) -> float:
    """Relative, over each element's vertices, edges and a set of inner points."""
    mesh, d = problem.mesh, problem.mesh.dim
    steps = np.indices((7,) * d).reshape(d, -1).T
    rule = ng.IntegrationRule([tuple(p) for p in steps[steps.sum(axis=1) <= 6] / 6], [0] * 84)
    points = mesh.MapToAllElements(rule, ng.VOL)
    return float(ng.Norm(u - problem.exact)(points).max() / ng.Norm(problem.exact)(points).max())


def trace(
    name: str, order: int, share: float, tolerance: float, patience: float
) -> list[list[float]]:
    """(seconds, error, unknowns) per step, until the tolerance or `patience` seconds."""
    ng.SetNumThreads(2)
    ng.SetHeapSize(10**9)
    steps, start = [], time.perf_counter()
    with ng.TaskManager():
        problem = {"peak": Peak, "boussinesq": Boussinesq}[name](order)
        u = ng.GridFunction(problem.space, autoupdate=True)
        while True:
            solve(problem, u, tolerance)
            elapsed = time.perf_counter() - start
            steps.append([elapsed, max_error(problem, u), problem.space.ndof])
            if steps[-1][1] <= tolerance or elapsed > patience:
                return steps
            start = time.perf_counter() - elapsed
            refine(problem, u, order, share)


if __name__ == "__main__":
    print(json.dumps(trace(sys.argv[1], int(sys.argv[2]), *map(float, sys.argv[3:]))))
