"""A whole problem as a value, whether it came from a file or from Python."""

import contextlib
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hpdist.arrays import Array, format_point, lattice, unit
from hpdist.case.analyses import loadings, refuse_unknown_case, refuse_unsuited
from hpdist.case.borrowing import borrowings, refuse_borrowing
from hpdist.case.magnitudes import refuse_overflow
from hpdist.case.plausible import absurdities, defaults
from hpdist.case.sizes import refuse_large_entries, refuse_too_many
from hpdist.case.stated import Entries, as_solved
from hpdist.case.temperatures import doubtful_scales, refuse_mixed_scales, scale_of, temperatures_of
from hpdist.errors import InputError
from hpdist.expressions.scope import Scope
from hpdist.geometry.booleans import Solid
from hpdist.geometry.domain import Domain
from hpdist.geometry.shape import Shape, coordinates
from hpdist.physics.conditions import Factors
from hpdist.physics.data import Data, Sites, vector
from hpdist.physics.equation import Equation
from hpdist.physics.fingerprint import condition_print
from hpdist.physics.loads import ResultField
from hpdist.physics.problem import Problem
from hpdist.rbffd.basis import lowest_order
from hpdist.schema.declared import keys_of
from hpdist.schema.document import PROBE, Exact
from hpdist.schema.entries import Bolt, Boundary, Connection, Material
from hpdist.schema.reading import Reader
from hpdist.schema.settings import Adapt, Analysis, Discretization, Solver
from hpdist.schema.values import Scalar, Vector
from hpdist.units import system_of


@dataclass(frozen=True)
class Case:
    """Checked when it is made. `dataclasses.replace` gives a variation of it."""

    shape: Shape
    equation: Equation
    boundary: Sequence[Boundary] = ()
    adapt: Adapt = field(default_factory=Adapt)
    discretization: Discretization = field(default_factory=Discretization)
    solver: Solver = field(default_factory=Solver)
    probes: Mapping[str, Sequence[float]] = field(default_factory=dict)
    exact: Scalar | Vector | None = None
    title: str = ""
    file: str | None = None
    document: Mapping[str, Any] | None = None  # the file's tables, after any overrides
    material: Sequence[Material] = ()
    analysis: Analysis = field(default_factory=Analysis)
    combinations: Mapping[str, Factors] = field(default_factory=dict)
    connection: Sequence[Connection] = ()
    bolt: Sequence[Bolt] = ()
    units: str | None = None

    def __post_init__(self) -> None:
        refuse_too_many(vars(self))
        object.__setattr__(self, "units", (system := system_of(self.units)) and system.name)
        object.__setattr__(self, "shape", self.entries.shape)
        object.__setattr__(self, "adapt", self.adapt.in_units(self._scope))
        refuse_overflow(self.entries)
        for checked in ("problem", "spacing", "exact_solution", "probe_points", "loadings"):
            getattr(self, checked)
        refuse_mixed_scales(self._temperatures, self.problem.domain)
        refuse_borrowing(self.equation, self.entries, self.analysis.type)
        more = [*(self.exact_solution or ()), *([self.spacing] if self.spacing else ())]
        refuse_unsuited(self.problem, self.analysis, self.adapt, more)
        refuse_unknown_case(self.problem, self.analysis, self.loadings)
        lowest = lowest_order(self.discretization.phs)
        for order in (self.discretization.order, *(self.adapt.orders or ())):
            if order is not None and order < lowest:
                raise InputError(f"discretization.phs: needs orders of at least {lowest}")

    @cached_property
    def _scope(self) -> Scope:
        return Scope(system_of(self.units))

    @cached_property
    def entries(self) -> Entries:
        """As they are solved: checked, in the case's units, and with bundled materials' figures."""
        given = Entries(*(getattr(self, name) for name in Entries._fields))
        refuse_large_entries(given)
        return as_solved(given, self._scope)

    @cached_property
    def initial(self) -> Any:
        """A transient's `analysis.initial`, in the case's units."""
        return self.analysis.in_units(self._scope).initial

    @cached_property
    def problem(self) -> Problem:
        """The domain, the equation and the conditions, checked against each other."""
        kind, initial, solved = self.analysis.type, None, self.entries
        if kind == "transient":
            initial = Data("analysis.initial", self.initial, self.shape.dimension)
        stated = solved.shape, solved.equation, solved.boundary, solved.material
        system = self._scope.system
        unset = defaults(system, solved, kind == "transient") if system else None
        return Problem(*stated, initial, kind == "modes", solved.connection, solved.bolt, unset)

    @cached_property
    def _temperatures(self) -> list[Data]:
        return temperatures_of(self.problem, self.entries.boundary) if self.units else []

    @property
    def temperature_scale(self) -> str | None:
        """It is "degrees" or "kelvins" if the case gives a temperature with its unit."""
        return scale_of(self._temperatures)

    @cached_property
    def loadings(self) -> dict[str, Factors]:
        """By name, the load cases and then the combinations; none in a case without them."""
        return loadings(self.problem, self.combinations)

    @property
    def analysed(self) -> Factors:
        """The factors on the load cases that `analysis.case` names; none without it."""
        return {} if self.analysis.case is None else self.loadings[self.analysis.case]

    @cached_property
    def spacing(self) -> Data | None:
        """The user's first spacing."""
        if self.discretization.spacing is None:
            return None
        given = self.discretization.in_units(self._scope).spacing
        spacing = Data("discretization.spacing", given, self.shape.dimension)
        if spacing.constant is not None and spacing.constant <= 0:
            raise InputError(f"{spacing.key}: must be positive, but is {spacing.constant:g}")
        return spacing

    @cached_property
    def exact_solution(self) -> list[Data] | None:
        """For reports alone."""
        if self.exact is None:
            return None
        unknown = self.problem.operator.unknown
        key = f"exact.{unknown}"
        given = Reader(self._scope).value(key, self.exact, keys_of(Exact)[unknown])
        return vector(key, given, self.problem.components, self.problem.dimension)

    @cached_property
    def probe_points(self) -> Array:
        """(P, d), in the order of `probes`."""
        domain = self.problem.domain
        points = np.empty((len(self.probes), domain.dimension))
        probes = PROBE.read_each("probes", self.probes, self._scope)
        for row, (name, point) in zip(points, probes.items(), strict=True):
            row[:] = coordinates(f"probes.{name}", point, (domain.dimension,))
        if probes and not (inside := domain.reaches(points)).all():
            name, place = list(probes)[inside.argmin()], format_point(points[inside.argmin()])
            raise InputError(f"probes.{name}: {place} lies outside the domain")
        return points

    @contextlib.contextmanager
    def naming_file(self) -> Iterator[None]:
        """Put the file's name before the message of an `InputError`."""
        try:
            yield
        except InputError as error:
            if self.file is not None:
                error.args = (f"{self.file}: {error}",)
            raise

    def mendings(self) -> list[str]:
        """A line for each thing that was mended in a shape's file, or left out of it."""
        lines = []
        for own in self.problem.domain.primitives:
            mended = [f"mended its surface: {', '.join(own.mended)}"] if own.mended else []
            lines += [f"warning: shapes.{own.name}: {text}" for text in (*mended, *own.notes)]
        return lines

    def warnings(self) -> list[str]:
        """The `mendings`, and lines on figures that are unlikely to be meant."""
        kind, lines = self.analysis.type, list[str]()
        if system := self._scope.system:
            lines += absurdities(system, self.entries)
            lines += doubtful_scales(self._temperatures, self.problem)
        lines += borrowings(self.equation, self.entries, kind)
        return self.mendings() + [f"warning: {line}" for line in lines]

    def fingerprints(self, domain: Domain | None = None) -> dict[str, str]:
        """A hash of each table that decides the answer, by which `--resume` knows the problem.

        The data are read within the box around a `domain`, by default the case's own.
        """
        return {
            name: hashlib.sha256(json.dumps(part, default=np.ndarray.tolist).encode()).hexdigest()
            for name, part in self.deciding(domain).items()
        }

    def deciding(self, domain: Domain | None = None) -> dict[str, Any]:
        """What the `fingerprints` are of, as plain values and arrays."""
        problem, domain = self.problem, domain or self.problem.domain
        spots = (lattice(4, domain.dimension) + np.pi / 10) / 4
        points = domain.lower + spots * (domain.upper - domain.lower)
        probes = Sites(points, unit(spots - 0.5), np.ones(len(points)))
        parts: dict[str, Any] = {
            "domain": self.shape.describe(),
            "equation": [
                problem.operator.form(),
                [d.fingerprint(probes) for d in problem.volume_data],
            ],
            "boundary": [
                condition_print(problem.domain, own, probes) for own in problem.conditions
            ],
        }
        parts["equation"] += self._later_keys(probes)
        if (assembly := problem.assembly).joints:
            members = [_identities(own.shapes) for own in assembly.groups]
            parts["connection"] = [assembly.joints, assembly.bolts, members]
        if self.analysis.type != "static" or self.loadings:
            parts["analysis"] = [self.analysis.plain(), self.loadings]
        parts["entries"] = self._entry_keys()
        first = self.discretization.model_dump(exclude={"spacing", "method"})
        parts["discretization"] = [first, self.spacing and self.spacing.fingerprint(probes)]
        return parts

    def _entry_keys(self) -> list[Any]:
        """Return the entries' names, and the key that each of their data belongs to."""
        problem = self.problem
        boundary = [
            [entry.name, [data.key.removeprefix(entry.key) for data in entry.data]]
            for entry in problem.conditions
        ]
        strengths = [operator.strength for operator in problem.materials]
        return [boundary, [data.key for data in problem.volume_data], strengths]

    def _later_keys(self, probes: Sites) -> list[Any]:
        """What format 1 did not know of the equation; nothing, unless the case uses it."""
        problem, found = self.problem, list[Any]()
        found += map(_identities, problem.selections)
        for operator in problem.materials:
            source = operator.heating and operator.heating.temperature
            found += [[source.fingerprint()]] if isinstance(source, ResultField) else []
            found += [operator.density.fingerprint(probes)] if operator.density else []
            found += [["strength", operator.strength]] if operator.strength else []
        if problem.operator.floating or problem.thickness != 1:
            found.append([problem.operator.floating, problem.thickness])
        return found

    def resolved(self) -> dict[str, Any]:
        """What the result file keeps of the case: the file's tables, with every default filled."""
        first = self.discretization.model_dump(exclude={"spacing"})
        if "phs" not in self.discretization.model_fields_set:
            del first["phs"]  # to give it, even at its default, asks for collocation
        given = (self.document or {}).get("discretization", {}).get("spacing")
        first["spacing"] = self.spacing and (self.spacing.constant or given or "a function")
        operator = self.problem.operator
        return {
            "equation": {"type": type(self.equation).__name__, "form": operator.form()},
            **(self.document or {}),
            "title": self.title,
            **({"units": self.units} if self.units else {}),
            "analysis": (self.document or {}).get("analysis", {}) | self.analysis.plain(),
            "discretization": first,
            "adapt": self.adapt.model_dump(),
            "solver": self.solver.model_dump(),
            "probes": dict(zip(self.probes, self.probe_points.tolist(), strict=True)),
        }


def _identities(shapes: Sequence[Shape | Solid]) -> list[Any]:
    return [
        [own.shape.name, own.name] if isinstance(own, Solid) else own.identity() for own in shapes
    ]
