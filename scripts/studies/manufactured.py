"""Sources and boundary data for a chosen exact solution, derived symbolically."""

from collections.abc import Sequence
from typing import Any

import sympy

from hpdist import Elasticity, Poisson

x, y, z = COORDINATES = sympy.symbols("x y z", real=True)
NORMAL = sympy.symbols("nx ny nz", real=True)


def text(expression: Any) -> Any:
    """A SymPy expression, or a list of them, in hpdist's syntax."""
    if isinstance(expression, list):
        return [text(part) for part in expression]
    return str(sympy.sympify(expression)).replace("Abs", "abs")


def diffusion(
    u: Any,
    dimension: int,
    conductivity: Any = 1,
    velocity: Sequence[Any] = (0, 0, 0),
    reaction: Any = 0,
) -> tuple[Poisson, Any]:
    """The equation that u solves, and its flux k ∂u/∂n."""
    axes, velocity = COORDINATES[:dimension], list(velocity[:dimension])
    current = [conductivity * u.diff(axis) for axis in axes]
    source = reaction * u + sum(
        b * u.diff(axis) - j.diff(axis) for axis, b, j in zip(axes, velocity, current, strict=True)
    )
    equation = Poisson(
        conductivity=text(conductivity),
        velocity=text(velocity),
        reaction=text(reaction),
        source=text(source),
    )
    return equation, sum(j * n for j, n in zip(current, NORMAL, strict=False))


def elastic(
    u: list[Any], young: Any, nu: float, plane: str | None = None, balanced: bool = False
) -> tuple[Elasticity, list[str]]:
    """The equation that u solves, and its traction. A `balanced` u needs no body force."""
    axes = COORDINATES[: len(u)]
    mu = young / (2 * (1 + nu))
    lam = 2 * mu * nu / (1 - nu if plane == "stress" else 1 - 2 * nu)
    gradient = sympy.Matrix(u).jacobian(axes)
    stress = lam * gradient.trace() * sympy.eye(len(u)) + mu * (gradient + gradient.T)
    force = [-sum(stress[i, j].diff(axis) for j, axis in enumerate(axes)) for i in range(len(u))]
    equation = Elasticity(
        young=text(young), poisson=nu, plane=plane, body_force=0 if balanced else text(force)
    )
    return equation, text(list(stress * sympy.Matrix(NORMAL[: len(u)])))
