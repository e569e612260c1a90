"""∇·σ + f = 0, with σ = λ(∇·u)I + μ(∇u + ∇uᵀ)."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpdist.arrays import AXES, Array
from hpdist.errors import InputError
from hpdist.physics.data import Data, Scalar, Sites, Vector, gradient, vector
from hpdist.physics.equation import Energy, Equation, Operator, Term, along

NEARLY_INCOMPRESSIBLE = 0.49


@dataclass(frozen=True, kw_only=True)
class Elasticity(Equation):
    """Isotropic linear elasticity. In 2D, `plane` is "strain" or "stress"."""

    young: Scalar
    poisson: Scalar
    body_force: Vector = 0.0
    plane: str | None = None

    def bind(self, dimension: int) -> Operator:
        if dimension == 2 and self.plane not in ("strain", "stress"):
            raise InputError('equation.plane: a 2D problem needs "strain" or "stress"')
        if dimension == 3 and self.plane is not None:
            raise InputError("equation.plane: applies in 2D only, and the domain is 3D")
        return _ElasticOperator(self, dimension)


def von_mises(fields: Mapping[str, Array]) -> Array:
    """From the `stress_..` columns; those that are absent are zero."""
    xx, yy, zz, xy, xz, yz = (
        fields.get(f"stress_{pair}", 0.0) for pair in ("xx", "yy", "zz", "xy", "xz", "yz")
    )
    normal = ((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2
    return np.sqrt(normal + 3 * (xy**2 + xz**2 + yz**2))


def completed_fields(fields: dict[str, Array]) -> dict[str, Array]:
    """With the fields that follow from the stresses, if there are any."""
    return fields | {"von_mises": von_mises(fields)} if "stress_xx" in fields else fields


class _ElasticOperator(Operator):
    unknown = "displacement"

    def __init__(self, equation: Elasticity, dimension: int) -> None:
        self.dimension = self.components = dimension
        self.plane = equation.plane
        self.young = Data("equation.young", equation.young, dimension)
        self.poisson = Data("equation.poisson", equation.poisson, dimension)
        self.source = vector("equation.body_force", equation.body_force, dimension, dimension)
        self.differentiated = (self.young, self.poisson)

    @property
    def unknown_names(self) -> list[str]:
        return [f"displacement_{axis}" for axis in AXES[: self.dimension]]

    def form(self) -> list[Any]:
        return [*super().form(), self.plane]

    def _convert(self, young: Array, nu: Array) -> tuple[Array, Array]:
        denominator = 1 - nu if self.plane == "stress" else 1 - 2 * nu
        return young * nu / ((1 + nu) * denominator), young / (2 * (1 + nu))

    def lame(self, points: Array) -> tuple[Array, Array]:
        young = self.young.within(points, lambda e: e > 0, "positive")
        if self.plane == "stress":
            nu = self.poisson.within(points, lambda v: (v > -1) & (v <= 0.5), "in (-1, 0.5]")
        else:
            rule = "above -1 and below 0.5 (at 0.5 the material is incompressible)"
            nu = self.poisson.within(points, lambda v: (v > -1) & (v < 0.5), rule)
        return self._convert(young, nu)

    def _unchecked_lame(self, points: Array) -> tuple[Array, Array]:
        return self._convert(self.young.unchecked(points), self.poisson.unchecked(points))

    def _stress_along(self, lam: Array, mu: Array) -> list[Term]:
        """σ·v, for (N, d) arrays λv and μv."""
        d, terms = self.dimension, []
        for i, j in itertools.product(range(d), repeat=2):
            terms += [
                Term(along(d, j), lam[:, i], i, j),
                Term(along(d, j), mu[:, j], i, i),
                Term(along(d, i), mu[:, j], i, j),
            ]
        return terms

    def energy(self) -> Energy:
        return _StrainEnergy(self)

    def terms(self, sites: Sites) -> list[Term]:
        d, (lam, mu), terms = self.dimension, self.lame(sites.points), []
        for i, j in itertools.product(range(d), repeat=2):
            terms += [Term(along(d, i, j), -(lam + mu), i, j), Term(along(d, j, j), -mu, i, i)]
        if self.young.constant is None or self.poisson.constant is None:
            terms += self._stress_along(
                -gradient(lambda points: self._unchecked_lame(points)[0], sites),
                -gradient(lambda points: self._unchecked_lame(points)[1], sites),
            )
        return terms

    def flux(self, sites: Sites) -> list[Term]:
        lam, mu = self.lame(sites.points)
        return self._stress_along(lam[:, None] * sites.normals, mu[:, None] * sites.normals)

    def fields(self, points: Array, gradients: Array) -> dict[str, Array]:
        return completed_fields(self.linear_fields(points, gradients))

    def linear_fields(self, points: Array, gradients: Array) -> dict[str, Array]:
        lam, mu = self.lame(points)
        volumetric = lam * np.trace(gradients, axis1=1, axis2=2)
        fields = {
            f"stress_{AXES[i]}{AXES[j]}": mu * (gradients[:, i, j] + gradients[:, j, i])
            + (i == j) * volumetric
            for i, j in itertools.combinations_with_replacement(range(self.dimension), 2)
        }
        if self.plane == "strain":
            fields["stress_zz"] = volumetric
        return fields

    def free_motions(self) -> dict[str, tuple[Array, Array]]:
        d, basis = self.dimension, np.eye(self.dimension)
        motions = {f"translation along {AXES[i]}": (basis[i], np.zeros((d, d))) for i in range(d)}
        for i, j in itertools.combinations(range(d), 2):
            spin = np.outer(basis[j], basis[i]) - np.outer(basis[i], basis[j])
            motions[f"rotation about {AXES[3 - i - j]}"] = (np.zeros(d), spin)
        return motions

    def cautions(self, points: Array) -> list[str]:
        largest = self.poisson(points).max(initial=0.0)
        if self.plane == "stress" or largest <= NEARLY_INCOMPRESSIBLE:
            return []
        return [
            f"equation.poisson: {largest:g} is nearly incompressible. Errors grow like "
            "1/(1 - 2 poisson), so expect more nodes, slower solves and noisy normal stresses"
        ]


class _StrainEnergy(Energy):
    """μ times twice the squared deviator of the strain, and the bulk modulus times its trace's."""

    def __init__(self, operator: _ElasticOperator) -> None:
        d, self._operator = operator.dimension, operator
        self.uniform = None not in (operator.young.constant, operator.poisson.constant)
        unit = np.eye(d)
        pairs = itertools.combinations(range(d), 2)
        shears = [np.outer(unit[i], unit[j]) + np.outer(unit[j], unit[i]) for i, j in pairs]
        stretches = [
            np.diag(unit[:k].sum(axis=0) - k * unit[k]) * np.sqrt(2 / (k * (k + 1)))
            for k in range(1, d)
        ]
        self.measures = [np.array(shears + stretches), unit[None]]

    def moduli(self, points: Array) -> Array:
        lam, mu = self._operator.lame(points)
        return np.column_stack([mu, lam + 2 * mu / self._operator.dimension])
