"""A domain, an equation and its conditions, checked against each other."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from hpdist.arrays import Array, lattice
from hpdist.errors import InputError, refuse_repeated_names
from hpdist.geometry.domain import Domain
from hpdist.geometry.members import Named
from hpdist.geometry.shape import Foot, Shape
from hpdist.physics.conditions import Condition, entry_key
from hpdist.physics.connections import CONTACT, Assembly
from hpdist.physics.data import Data
from hpdist.physics.equation import Equation
from hpdist.physics.loads import ResultField
from hpdist.physics.materials import bind_material, shapes_of
from hpdist.physics.terms.seat import SEAT
from hpdist.rbffd.basis import exponents
from hpdist.schema.entries import Bolt, Boundary, Connection, Material

# A spring or a film that is this many times as stiff as the body is long holds it. The difference
# is below any tolerance, and the stiffness itself would drown the body's in rounding.
_RIGID = 1e10
# The datum is sought at the boundary points nearest a lattice of so many lines along each axis.
_DATUM_LINES = 8


class Problem:
    """Everything that is solved, and nothing about how."""

    def __init__(
        self,
        shape: Shape,
        equation: Equation,
        boundary: Sequence[Boundary],
        materials: Sequence[Material] = (),
        initial: Data | None = None,
        vibrating: bool = False,
        connections: Sequence[Connection] = (),
        bolts: Sequence[Bolt] = (),
        defaults: dict[str, list[int]] | None = None,
    ) -> None:
        """A transient has an `initial` value. It needs no supports, nor does a `vibrating` body."""
        self.initial, self.vibrating = initial, vibrating
        # Warnings that hold only if the body has some of the `materials` with these numbers.
        self.defaults = defaults or {}
        self.rate = 0.0  # see `stepping`
        self.domain = Domain(shape)
        self.dimension = self.domain.dimension
        self.operator = equation.bind(self.dimension)
        self.components = self.operator.components
        self.thickness = self.operator.thickness
        keyed = [(f"material[{i}]", material) for i, material in enumerate(materials)]
        self.selections = [shapes_of(material, key, self.domain) for key, material in keyed]
        self.apart: list[Named] = []  # see `set_apart`
        # Each material's operator and weak form; the equation's own come last.
        self.materials = [
            bind_material(material, key, equation, self.dimension) for key, material in keyed
        ]
        self.materials.append(self.operator)
        self.energies = [operator.energy() for operator in self.materials]
        self.energy = self.energies[-1]
        self.refuse_lacking(range(len(keyed) or 1))
        self.assembly = Assembly(self.domain, self.operator, connections, bolts)
        self.derivatives = exponents(2, self.dimension)
        self.stiff = self._stiff()
        self.conditions = [
            Condition(entry_key(i, entry.name), entry, self.domain, self.operator, self.stiff)
            for i, entry in enumerate(boundary)
        ]
        refuse_repeated_names("boundary", (condition.name for condition in self.conditions))
        self._part_halves()
        rest = Boundary(flux=0.0) if self.operator.unknown == "value" else Boundary(traction=0.0)
        self.conditions.append(Condition("default", rest, self.domain, self.operator, self.stiff))
        self.datum = self._datum()
        self.kept: dict[str, Any] = {}  # what has been worked out from it, for whoever asks next

    @property
    def load_cases(self) -> list[str]:
        """In the order in which the entries name them."""
        return list(dict.fromkeys(name for own in self.conditions for name in own.cases))

    @property
    def radiates(self) -> bool:
        """Whether any entry has radiation, which is not linear."""
        return any(own.radiation is not None for own in self.conditions)

    @property
    def may_part(self) -> bool:
        """Whether it has contact or a seat, which are not linear."""
        seats = any(SEAT in condition.ties for condition in self.conditions)
        return seats or any(own.type == CONTACT for own in self.assembly.joints)

    @property
    def may_float(self) -> bool:
        """Whether it may do without supports."""
        return self.operator.floating or self.vibrating or self.initial is not None

    def stepping(self, rate: float) -> Self:
        """With `rate` times the capacity added to the reaction, as in an implicit step."""
        twin = copy.copy(self)
        twin.rate = rate
        return twin

    def _part_halves(self) -> None:
        """Two entries may each mean one half of a split bore."""
        named = [own.parts if own.pick is None else own.pick.nearest for own in self.conditions]
        distinct = {tuple(parts) for parts in named if parts is not None}
        for condition in self.conditions:
            if condition.pick is not None:
                halves = set(condition.pick.parts) - set(condition.pick.nearest)
                for parts in (parts for parts in distinct if halves and halves & set(parts)):
                    condition.pick.leave(np.asarray(parts))
                condition.parts = condition.pick.parts

    def _stiff(self) -> float:
        """Return the coefficient beyond which a spring or a film holds the body."""
        uniform = [energy for energy in self.energies if energy is not None and energy.uniform]
        if len(uniform) < len(self.energies):
            return np.inf
        modulus = max(float(energy.moduli(self.domain.lower[None])[0, 0]) for energy in uniform)
        return _RIGID * modulus / self.domain.size

    def _datum(self) -> float:
        """Return a value that the case gives, which is taken from a scalar before it is solved.

        It rises with a constant that is added to every temperature, and the rest stays the same.
        """
        if self.components > 1:
            return 0.0
        given = [] if self.initial is None else [(self.initial, 1.0)]
        given += [(each.values[-1], 1.0) for each in self.conditions if each.supports]
        reaction = None if self.energy is None else self.energy.reaction
        if reaction is not None and reaction.constant:
            given.append((self.operator.source[0], 1 / reaction.constant))
        for data, factor in given:
            values = np.array([data.constant]) if data.constant is not None else self._sampled(data)
            if len(values := np.sort(values[np.isfinite(values)])):
                return factor * float(values[len(values) // 2])
        return 0.0

    def _sampled(self, data: Data) -> Array:
        """Return its values at some points of the boundary: where it applies, if any is there."""
        domain = self.domain
        spots = (lattice(_DATUM_LINES, self.dimension) + 0.5) / _DATUM_LINES
        spots = domain.lower + spots * (domain.upper - domain.lower)
        spacing = np.full(len(spots), domain.size)
        feet = [domain.project(index, spots, spacing) for index in range(len(domain.primitives))]
        foot = Foot(*(np.concatenate([each[k][real] for each, real in feet]) for k in range(3)))
        values = data.unchecked(foot.points, foot.normals)
        for condition in self.conditions:
            if data in condition.values and (applies := condition.matches(foot)).any():
                return np.asarray(values[applies])
        return values

    def result_fields(self) -> dict[int, ResultField]:
        """By material, the temperatures that come from an earlier result."""
        sources = (own.heating and own.heating.temperature for own in self.materials)
        return {index: own for index, own in enumerate(sources) if isinstance(own, ResultField)}

    def set_apart(self, solids: list[Named]) -> None:
        """Give these solids cells of their own, since the temperatures jump between them.

        The earlier holds an overlap. They stay bonded, and keep their materials.
        """
        if solids != self.apart:
            self.apart = solids
            self.kept.pop("boundary", None)

    @property
    def divided(self) -> bool:
        """Whether the body may have interfaces."""
        return bool(self.selections or self.apart)

    def refuse_lacking(self, materials: Iterable[int]) -> None:
        """Raise `InputError` if a load lacks a property in one of these materials."""
        for index in materials:
            lacking = self.materials[index].lacking
            if self.vibrating and self.materials[index].density is None:
                lacking = "equation.density: is missing; modes need the mass per unit of volume"
            if lacking:
                within = f", in material[{index}] too" if index < len(self.selections) else ""
                raise InputError(lacking + within)

    @property
    def driven_inside(self) -> bool:
        """Whether a source, heating or the assembly itself loads the body."""
        sources = [data for own in self.materials for data in (*own.source, own.heat)]
        driven = any(data is not None and data.constant != 0 for data in (*sources, self.initial))
        return driven or self.preloaded or any(own.heating for own in self.materials)

    @property
    def preloaded(self) -> bool:
        """Whether bolts or fits stress the body before any load does."""
        return bool(self.assembly.bolts) or any(own.interference for own in self.assembly.joints)

    @property
    def volume_data(self) -> list[Data]:
        """The source and the coefficients; and a transient's initial value."""
        transient = self.initial is not None
        return [
            data
            for own in self.materials
            for data in (
                *own.source,
                *own.differentiated,
                *own.other_coefficients,
                *(own.heating.data if own.heating else ()),
                *([own.heat] if own.heat else ()),
                *([own.capacity] if own.capacity and transient else ()),
            )
        ] + ([self.initial] if self.initial is not None else [])

    @property
    def all_data(self) -> list[Data]:
        """Those and the conditions'."""
        return self.volume_data + [data for own in self.conditions for data in own.data]
