"""All that a cell needs of the equation and the conditions, whatever its neighbours are."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from hpdist.arrays import Array, format_point, length
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cache import Slot
from hpdist.cells.cutting.cell import Cell
from hpdist.cells.cutting.loading import IDLE, USUAL, Loading
from hpdist.cells.local.bonds import Bond, bond_of
from hpdist.cells.local.bridges import bridges_of
from hpdist.cells.local.patches import FIRM, integrate_patches
from hpdist.cells.local.temperatures import TEMPERATURES, missed_load
from hpdist.cells.local.unseen import Stiffness, unseen_in
from hpdist.cells.space import polynomials
from hpdist.cells.space.basis import Basis, Fit, within_body
from hpdist.cells.space.layout import Layout
from hpdist.cells.space.ties import Tie
from hpdist.errors import InputError
from hpdist.physics.data import Data, evaluate
from hpdist.physics.equation import Energy
from hpdist.physics.loads import Heating


class Element:
    """A cell's integrals, in its orthonormal polynomials."""

    def __init__(self, body: Body, cell: Cell) -> None:
        operator = body.problem.materials[cell.material]
        energy = body.problem.energies[cell.material]
        assert energy is not None
        self.basis = basis = Basis(cell)
        # These three are set by `adapt.correction`.
        self.corrected = False
        self.on_faces: Array | None = None
        self.at_cuts: Array | float = 0.0  # (q, c) the same loads, as if they acted on the cell
        self.measures, self.components = energy.measures, operator.components
        # Per modulus its mean and, if it varies, the (q, q) matrix that multiplies by it.
        self.multipliers: list[Array] | None = None
        # The share by which the coefficients' polynomials miss them; and the load that those of
        # the source may have misplaced.
        self.coefficient_misfit = self.misplaced = 0.0
        self.softening = share = body.softening[cell.material]
        if energy.uniform:
            self.moduli = share * energy.moduli(basis.centroid[None])[0]
        else:
            fit = self.fit(body, cell, lambda points: share * energy.moduli(points))
            self.moduli = fit.weights @ fit.values / basis.volume
            self.multipliers = [basis.multiplier(cell, fit, k) for k in range(len(self.moduli))]
            self.coefficient_misfit = float(
                (fit.misfit / self.moduli).max() / len(fit.points) ** 0.5
            )
        self.loading = USUAL
        self.bonds: list[Bond] = []
        self.covered = np.empty(0, np.int64)  # the facets on which it has a tie, or another's face
        self.patches = integrate_patches(body, cell, basis, float(self.moduli[0]))
        source = body.boundary.sources[cell.material]
        if all(part.constant is not None for part in source):
            self.load = np.outer(basis.integrals, [part.constant or 0.0 for part in source])
        else:
            fit = self.fit(body, cell, lambda points: evaluate(source, points))
            self.load = fit.coefficients
            self.misplaced = float(fit.misfit.max() * basis.volume / len(fit.points) ** 0.5)
        self.source = self.load
        self.reaction = (
            None if energy.reaction is None else self.multiplier(body, cell, energy.reaction)
        )
        if self.reaction is not None and body.problem.datum:
            self.load = self.load - body.problem.datum * (self.reaction @ basis.integrals)[:, None]
        # (q, q) the integrals of the density with the polynomials' products; None for 1.
        self.density = None
        if operator.density is not None:
            self.density = self.multiplier(body, cell, operator.density)
        # (r, 2) `Energy.swelling` and `Energy.across_plane`; and the energy of the first.
        self.swelling: Array | None = None
        self.swelling_energy = 0.0
        if operator.heating is not None:
            self._warm(body, cell, energy, operator.heating)
        unseen = unseen_in(body, cell, basis, Stiffness(self.moduli, self.multipliers))
        self.coefficient_misfit += unseen.of_energy
        self.misplaced += unseen.load + missed_load(body, cell)
        # The share of the solution that steep data, which the cell misses, may change.
        self.unseen = unseen.of_solution

    def under(self, body: Body, cell: Cell, loading: Loading) -> Self:
        """With other loads on the boundary; itself, if those do not touch it."""
        numbers = np.unique(body.boundary.surface_of[cell.solid.tags[cell.outer]]).tolist()
        surfaces = [body.boundary.surfaces[number] for number in numbers]
        loaded = any(surface.cases.intersection(loading.factors or ()) for surface in surfaces)
        radiates = not all(surface.linear for surface in surfaces)
        if not loaded and not (radiates and loading.about):
            return self
        twin = copy.copy(self)
        twin.bonds = [_loaded(body, own, loading) for own in self.bonds]
        twin.loading = loading if radiates else loading._replace(about=None)
        twin.patches = integrate_patches(body, cell, self.basis, float(self.moduli[0]), loading)
        return twin

    def tied(self, body: Body, ties: list[Tie], covered: Array) -> Self:
        """With those of one pass."""
        if not ties and not len(covered):
            return self
        twin = copy.copy(self)
        twin.bonds = []
        for tie in ties:
            rigid = tie.face is not None and tie.face.shared
            firmness = FIRM if rigid and np.isin(tie.facets, covered).any() else 1.0
            bond = bond_of(body, self.basis, firmness * float(self.moduli[0]), tie)
            twin.bonds.append(_loaded(body, bond, USUAL))
        twin.covered = np.unique(np.concatenate([covered, *(tie.facets for tie in ties)]))
        return twin

    def with_bonds(self, bonds: list[Bond]) -> Self:
        """In place of its own."""
        if not bonds:
            return self
        twin = copy.copy(self)
        twin.bonds = bonds
        return twin

    def bearing(self, load: Array) -> Self:
        """Under that (q, c) load alone."""
        twin = copy.copy(self)
        twin.loading, twin.load, twin.patches = IDLE, load, [own.unloaded() for own in self.patches]
        twin.bonds = [own.unloaded() for own in self.bonds]
        twin.swelling, twin.swelling_energy, twin.misplaced = None, 0.0, 0.0
        return twin

    @property
    def mass(self) -> Array:
        """(q, q) `density`, as a matrix in any case."""
        return np.eye(len(self.load)) if self.density is None else self.density

    @cached_property
    def law(self) -> Array:
        """From (c, d) gradients to fluxes, with the mean moduli."""
        rows = self.weighted(self.moduli)
        return rows.T @ rows

    def weighted(self, moduli: Array) -> Array:
        """From (c, d) gradients to measures whose squares sum to the energy with these moduli."""
        rows = np.concatenate([k**0.5 * m for k, m in zip(moduli, self.measures, strict=True)])
        return rows.swapaxes(1, 2).reshape(len(rows), -1)

    @property
    def inertia(self) -> Array:
        """(q, d + 1) its columns for the linear polynomials."""
        return self.mass[:, : self.basis.dimension + 1]

    def fit(self, body: Body, cell: Cell, function: Callable[[Array], Array]) -> Fit:
        """Of a function that need not exist outside the body."""
        return self.basis.fit(cell, lambda points: within_body(body, points, function))

    def multiplier(self, body: Body, cell: Cell, data: Data) -> Array:
        """(q, q) the integrals of the data with the polynomials' products."""
        if data.constant is not None:
            return data.constant * np.eye(len(self.load))
        fit = self.fit(body, cell, lambda points: data(points)[:, None])
        if fit.values.min() < 0:
            place = format_point(fit.points[fit.values.argmin()])
            remedy = '; cells cannot solve that, so set discretization.method = "collocation"'
            raise InputError(
                f"{data.key}: is negative at {place}" + remedy * (self.components == 1)
            )
        return self.basis.multiplier(cell, fit, 0)

    def _warm(self, body: Body, cell: Cell, energy: Energy, heating: Heating) -> None:
        def read(points: Array, temperatures: Array | None = None) -> Array:
            swelling = energy.swelling(points, heating.strain(points, temperatures))
            return np.column_stack([swelling, energy.across_plane(points, swelling)])

        if isinstance(heating.temperature, Data):
            fit = self.fit(body, cell, read)
        else:
            fit = self.basis.fit(
                cell, lambda points: read(points, TEMPERATURES.find(cell, cell.order)), False
            )
        self.swelling = fit.coefficients[: self.basis.gradient.shape[1]]
        squares = float(self.swelling[:, 0] @ self.swelling[:, 0])
        self.swelling_energy = self.moduli[-1] * cell.dimension**2 * squares

    def flux(self, gradient: Array) -> Array:
        """The stress or heat flux that goes with a (d, r, c) gradient, in the same polynomials."""
        (d, r, c), total = gradient.shape, np.zeros(gradient.shape)
        if self.multipliers is None:
            found = self.law @ gradient.transpose(2, 0, 1).reshape(c * d, r)
            return found.reshape(c, d, r).transpose(1, 2, 0).copy()
        for k, measure in enumerate(self.measures):
            own = self.multipliers[k][:r, :r] @ measured(measure, gradient)
            total += own @ measure.swapaxes(0, 1)
        return total

    def roots(self, size: int) -> list[Array | float]:
        """Per modulus, R such that the energy of a measure m of the gradient is ½ |R m|²."""
        if self.multipliers is None:
            return list(np.sqrt(self.moduli))
        return [polynomials.cholesky(matrix[:size, :size])[0].T for matrix in self.multipliers]


_ELEMENT: Slot[Element] = Slot("element")


def _loaded(body: Body, bond: Bond, loading: Loading) -> Bond:
    """A rigid body bears the loads of its face. Any other tie of a solid knows those on its own."""
    tie, surfaces = bond.tie, body.boundary.surfaces
    numbers, rigid = body.boundary.surface_of[tie.facets], tie.face is not None and tie.face.shared
    loaded = [
        number
        for number in np.unique(numbers).tolist()
        if rigid or (surfaces[number].loading and not surfaces[number].unyielding)
    ]
    if not loaded or body.problem.components == 1:
        return bond
    loads = np.zeros_like(tie.points)
    for number in loaded:
        rows = numbers == number
        given = body.prescribe(number, tie.spots[rows], tie.facets[rows], False, loading)
        loads[rows] = given.loads
    forces = loads * length(tie.vectors)[:, None]
    return bond._replace(load=forces) if rigid else bond._replace(applied=forces)


def measured(measure: Array, gradient: Array) -> Array:
    """(n, rows) the measures of (d, n, c) gradients."""
    return (gradient @ measure.transpose(1, 2, 0)).sum(axis=0)


def element_of(body: Body, cell: Cell) -> Element:
    """Kept for as long as the cell keeps its order, and its material its stiffness."""
    return _ELEMENT.of(cell, lambda: Element(body, cell), cell.order, body.softening[cell.material])


def element_in(layout: Layout, index: int) -> Element:
    """With its ties."""
    covered = [
        face.facets for face, sign in layout.links[index] if face.facets is not None and sign > 0
    ]
    body, cell, ties = layout.body, layout.cells[index], layout.ties[index]
    element = element_of(body, cell)
    element = element.tied(body, ties, np.concatenate([np.empty(0, np.int64), *covered]))
    bridges = bridges_of(body, cell, element.basis, layout.links[index], ties)
    bonds = zip(element.bonds, bridges, strict=True)
    return element.with_bonds([bond._replace(bridge=bridge) for bond, bridge in bonds])
