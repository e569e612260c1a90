"""All that a cell needs of the equation and the conditions, whatever its neighbours are."""

from collections.abc import Callable, Sequence

import numpy as np

from hpdist.arrays import Array, format_point
from hpdist.cells import polynomials
from hpdist.cells.basis import Basis, Fit
from hpdist.cells.body import Body
from hpdist.cells.cell import Cell
from hpdist.cells.patches import integrate_patches
from hpdist.errors import InputError
from hpdist.physics.data import Data


class Element:
    """A cell's integrals, in its orthonormal polynomials."""

    def __init__(self, body: Body, cell: Cell) -> None:
        operator, energy = body.problem.operator, body.problem.energy
        assert energy is not None
        self.basis = basis = Basis(cell)
        self.measures, self.components = energy.measures, operator.components
        self.patches = integrate_patches(body, cell, basis)
        # Per modulus its mean and, if it varies, the (q, q) matrix that multiplies by it.
        self.multipliers: list[Array] | None = None
        # The share by which the coefficients' polynomials miss them; and the load that those of
        # the source may have misplaced.
        self.coefficient_misfit = self.misplaced = 0.0
        if energy.uniform:
            self.moduli = energy.moduli(basis.frame.center[None])[0]
        else:
            fit = basis.fit(lambda points: within_body(body, points, energy.moduli))
            self.moduli = fit.weights @ fit.values / basis.volume
            self.multipliers = [basis.multiplier(cell, fit, k) for k in range(len(self.moduli))]
            self.coefficient_misfit = float(
                (fit.misfit / self.moduli).max() / len(fit.points) ** 0.5
            )
        self.load, fitted = self._integrated(body, operator.source)
        if fitted is not None:
            self.misplaced = float(fitted.misfit.max() * basis.volume / len(fitted.points) ** 0.5)
        self.reaction: Array | None = None
        if energy.reaction is not None:
            self.reaction = self._reaction(body, cell, energy.reaction)

    def _integrated(self, body: Body, data: Sequence[Data]) -> tuple[Array, Fit | None]:
        """(q, K) the integrals of the data with each polynomial."""
        if all(part.constant is not None for part in data):
            return np.outer(self.basis.integrals, [part.constant for part in data]), None

        def read(points: Array) -> Array:
            return np.column_stack([part(points) for part in data])

        fit = self.basis.fit(lambda points: within_body(body, points, read))
        return fit.coefficients, fit

    def _reaction(self, body: Body, cell: Cell, data: Data) -> Array:
        fit = self._integrated(body, [data])[1]
        if fit is None:
            return float(data.constant or 0.0) * np.eye(len(self.load))
        if fit.values.min() < 0:
            raise InputError(
                f"{data.key}: is negative at {format_point(fit.points[fit.values.argmin()])}, which "
                'cells cannot solve; set discretization.method = "collocation"'
            )
        return self.basis.multiplier(cell, fit, 0)

    def roots(self, size: int) -> list[Array | float]:
        """Per modulus, R such that the energy of a measure m of the gradient is ½ |R m|²."""
        if self.multipliers is None:
            return list(np.sqrt(self.moduli))
        return [polynomials.cholesky(matrix[:size, :size])[0].T for matrix in self.multipliers]


def within_body(body: Body, points: Array, function: Callable[[Array], Array]) -> Array:
    """A function's values. Between a facet and the true surface they may be missing: then NaN."""
    try:
        return function(points)
    except InputError:
        domain = body.problem.domain
        within = domain.distance(points) < -domain.tolerance
        known = function(points[within])
        values = np.full((len(points), known.shape[1]), np.nan)
        values[within] = known
        return values


def element_of(body: Body, cell: Cell) -> Element:
    """Kept for as long as the cell keeps its order."""
    element = cell.memory.get("element")
    if element is None or element.basis.order != cell.order:
        element = cell.memory["element"] = Element(body, cell)
    return element
