"""What to find and how: the `[analysis]`, `[discretization]`, `[adapt]` and `[solver]` tables."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    StrictBool,
    ValidationError,
    field_serializer,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from hpdist.errors import InputError
from hpdist.expressions.quantities import split_quantity
from hpdist.expressions.scope import Scope
from hpdist.schema.declared import keys_of, suits, words_of
from hpdist.schema.key import LIST, Key, Numbers, Varying, Word
from hpdist.schema.petsc_options import only_listed, parse_options, refuse_unlisted
from hpdist.schema.reading import choice, expect, explain
from hpdist.schema.values import Text
from hpdist.units import LENGTH, NUMBER, SYSTEMS, TEMPERATURE, TIME

MAX_ORDER = 10
MAX_MODES = 200
MAX_TIMES = 1000
# How many modes an analysis finds unless it is told.
_COUNTS = {"modes": 6, "buckling": 3}


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


_NO_BOOL = BeforeValidator(_not_a_truth_value)
Order = Annotated[int, Field(ge=2, le=MAX_ORDER), _NO_BOOL]
Positive = Annotated[float, Field(gt=0), _NO_BOOL]
Fraction = Annotated[float, Field(gt=0, lt=1), _NO_BOOL]
Share = Annotated[float, Field(ge=0, le=1), _NO_BOOL]
Factor = Annotated[float, Field(ge=1), _NO_BOOL]
Preset = Literal[
    "multilevel",
    "multilevel-lean",
    "multilevel-gmres",
    "ilu",
    "lean",
    "multigrid",
    "low-order-lu",
    "fill",
    "direct",
]


class Setting(Numbers):
    """A constant within the bounds of its type.

    Times and pure numbers are the same in every system, so their units go at once. A length keeps
    its unit, as text, until the case is made.
    """

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        def validate(value: Any, bounded: Any) -> Any:
            if value is None:
                return bounded(value)
            checked = bounded(self.read("", value, Scope(SYSTEMS["m"])))
            waits = self.kind == LENGTH and isinstance(value, str) and split_quantity(value)
            return value if waits else checked

        return core_schema.no_info_wrap_validator_function(
            validate, handler(source), serialization=core_schema.simple_ser_schema("any")
        )

    def json_type(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        text: Any = {"type": "string"}
        if self.depths == LIST:
            return {"type": "array", "items": {"anyOf": [{"type": "number"}, text]}}
        return {"anyOf": [handler(schema), text]}


class Deferred(Varying):
    """Data in a table of settings, which stay as they are given until the case is made."""

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.any_schema()

    def json_type(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf": [{"type": "number"}, {"type": "string"}]}


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    key: ClassVar[str]

    def __init__(self, /, **values: Any) -> None:
        declared = keys_of(type(self))
        try:
            expect(self.key, values, declared)
        except InputError as error:  # an inner table leaves the start of the key to the outer
            raise InputError(str(error) if self.key else f".{error}") from None
        for name, value in values.items():
            if isinstance(declared[name].key, Word) and value is not None:
                values[name] = choice(f"{self.key}.{name}", value, words_of(declared[name].type))
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(explain(self.key, error)) from None

    def in_units(self, scope: Scope) -> Self:
        """With every number in the units of a case."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        read = {
            name: one.key.read(f"{self.key}.{name}", given[name], scope)
            for name, one in keys_of(type(self)).items()
            if isinstance(one.key, Numbers) and isinstance(given.get(name), str)
        }
        return type(self)(**given | read) if read else self


class Analysis(_Table):
    """What is asked of the body."""

    key = "analysis"
    type: Annotated[
        Literal["static", "modes", "buckling", "transient"], Word("The kind of analysis.")
    ] = "static"
    count: Annotated[
        Annotated[int, Field(ge=1, le=MAX_MODES), _NO_BOOL] | None,
        Key("How many modes: by default 6, or 3 in buckling.", applies=("modes", "buckling")),
    ] = None
    prestress: Annotated[
        StrictBool, Key("Whether the loads stiffen or soften the body.", applies=("modes",))
    ] = False
    case: Annotated[
        Text | None,
        Key("The load case that buckles or prestresses the body.", applies=("modes", "buckling")),
    ] = None
    end: Annotated[Positive | None, Setting("The time at which it ends.", TIME, ("transient",))] = (
        None
    )
    initial: Annotated[Any, Deferred("The value at time 0.", TEMPERATURE, ("transient",))] = 0.0
    times: Annotated[
        Annotated[tuple[Annotated[float, Field(ge=0), _NO_BOOL], ...], Field(max_length=MAX_TIMES)],
        Setting("The times to keep, besides `end`.", TIME, ("transient",), depths=LIST),
    ] = ()

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**values)
        for name, declared in keys_of(Analysis).items():
            if values.get(name) is not None and not suits(declared.key, self.type):
                suited = " or ".join(f'"{kind}"' for kind in declared.key.applies)
                raise InputError(
                    f'analysis.{name}: needs type = {suited}, but the type is "{self.type}"'
                )
        if self.type == "modes" and self.case is not None and not self.prestress:
            raise InputError("analysis.case: names the loads of a prestress; add prestress = true")
        if self.type == "transient" and self.end is None:
            raise InputError(
                "analysis.end: is missing; a transient needs the time at which it ends"
            )
        for time in (time for time in self.times if time > self.span):
            raise InputError(f"analysis.times: {time:g} is past the end, {self.end:g}")

    @property
    def wanted(self) -> int:
        """How many modes to find."""
        return self.count or _COUNTS.get(self.type, 0)

    @property
    def span(self) -> float:
        """How long a transient lasts."""
        return self.end or 0.0

    @property
    def kept_times(self) -> list[float]:
        """Rising. Times that would have one name are one."""
        return list({time_name(t): t for t in sorted({*self.times, self.span})}.values())

    def plain(self) -> dict[str, Any]:
        """The keys of its type that have a value, given or by default; but `initial`."""
        values = dict(self) | {"count": self.wanted, "initial": None}
        return {
            name: values[name]
            for name, declared in keys_of(Analysis).items()
            if suits(declared.key, self.type) and values[name] is not None
        }


def time_name(time: float) -> str:
    """That of a transient's state."""
    return f"t={time:.12g}"


class Discretization(_Table):
    """The method and the first pass. What is left out is chosen from the problem."""

    key = "discretization"
    method: Annotated[Literal["auto", "collocation", "cells"], Word("The method.")] = "auto"
    spacing: Annotated[Any, Deferred("Collocation's first spacing, which may vary.", LENGTH)] = None
    order: Annotated[Order | None, Key("The first order.")] = None
    phs: Annotated[
        int, Field(ge=3, le=11), _NO_BOOL, Key("The power k of collocation's spline rᵏ.")
    ] = 3
    seed: Annotated[int, _NO_BOOL, Key("The seed of collocation's nodes.")] = 0


class Marking(_Table):
    """One Texas Three Step parameter set: α, β, λ and ϑ."""

    key = ""
    refine_above: Annotated[Share, Key("α: refine above this share of the largest indicator.")]
    coarsen_below: Annotated[Share, Key("β: coarsen below this share of it.")]
    refine_factor: Annotated[Factor, Key("λ: the most by which one pass refines.")]
    coarsen_factor: Annotated[Factor, Key("ϑ: the most by which one pass coarsens.")]

    @model_validator(mode="after")
    def _ordered(self) -> "Marking":
        if self.coarsen_below > self.refine_above:
            raise ValueError("coarsen_below must not exceed refine_above")
        return self


class Adapt(_Table):
    """The strategy and its limits."""

    key = "adapt"
    strategy: Annotated[
        Literal["auto", "texas", "none"], Word('How to refine; "none" solves once.')
    ] = "auto"
    tolerance: Annotated[Fraction, Setting("The goal for the relative error.", NUMBER)] = 1e-3
    stress_tolerance: Annotated[
        Fraction | None, Setting("That for the stresses at the peak and the probes.", NUMBER)
    ] = None
    orders: Annotated[
        Annotated[tuple[Order, ...], Field(min_length=1)] | None, Key("The orders allowed.")
    ] = None
    max_spacing: Annotated[Positive | None, Setting("The widest spacing.", LENGTH)] = None
    min_spacing: Annotated[Positive | None, Setting("The finest spacing.", LENGTH)] = None
    max_nodes: Annotated[
        Annotated[int, Field(gt=0), _NO_BOOL] | None,
        Key("The most nodes, or unknowns per component."),
    ] = None
    max_passes: Annotated[int, Field(ge=0), _NO_BOOL, Key("The most refinements.")] = 30
    max_memory_gb: Annotated[Positive | None, Key("The memory of all ranks together.")] = None
    h: Annotated[Marking | None, Key('How "texas" marks the spacing.', table=Marking)] = None
    p: Annotated[Marking | None, Key('How "texas" marks the order.', table=Marking)] = None
    indicator_reduction: Annotated[
        Share, Key('"texas" stops once the largest indicator is this share of its first value.')
    ] = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> "Adapt":
        finest, widest = self.min_spacing, self.max_spacing
        if isinstance(finest, float) and isinstance(widest, float) and finest > widest:
            raise ValueError("min_spacing exceeds max_spacing")
        if self.strategy == "texas" and self.h is None and self.p is None:
            raise ValueError('strategy = "texas" needs the marking parameters h, p or both')
        return self


class Solver(_Table):
    """The linear solver."""

    key = "solver"
    rtol: Annotated[Fraction | None, Key("The residual, over the right-hand side.")] = None
    max_iterations: Annotated[
        int, Field(gt=0, lt=2**31), _NO_BOOL, Key("The most iterations for each solve and rung.")
    ] = 5000
    petsc: Annotated[str, Key("Options for PETSc that tune a solver.")] = ""
    preset: Annotated[Preset | None, Word("The rung of the ladder of solvers to start on.")] = None

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**values)
        refuse_unlisted(self.petsc)

    def with_command_line(self, options: str) -> Self:
        """Add the options for PETSc that the user has typed, which may be any."""
        parse_options(options)
        return self.model_copy(update={"petsc": f"{self.petsc} {options}".strip()})

    @field_serializer("petsc")
    def _as_stored(self, options: str) -> str:
        """A result's case can be solved again, so it keeps only what a case may give."""
        return only_listed(options)
