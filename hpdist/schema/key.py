"""The forms that a key may have. One is attached to each key's type, by `Annotated`.

A `Key` is all that is said of its key: it reads the value, from a file or from Python, and it
gives pydantic the key's JSON Schema.
"""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from hpdist.errors import InputError, prefixed
from hpdist.expressions.program import Expression, constant
from hpdist.expressions.scope import Scope
from hpdist.schema.limits import refuse_long_list
from hpdist.units import SYSTEMS, Kind

# Numbers lie within this size and its reciprocal, so that their squares and products are finite.
LARGEST = 1e100

# The types of equation that a key of heat suits.
HEAT = ("poisson",)
# The types of equation that a key of stress suits.
SOLID = ("elasticity",)
# The depth of lists in a value that is one number.
ONE = (0,)
# The depth of lists in a value that is a list of numbers.
LIST = (1,)
# The depths of lists in a value that may be either.
ONE_OR_LIST = (0, 1)
# What messages call a value of each depth.
_NESTINGS = "one number", "a list", "a list of lists"


class Usual(float):
    """A default, told apart from the same number given by the user."""


def is_unset(source: Any) -> bool:
    """Whether the user has left a key out."""
    return source is None or isinstance(source, Usual)


def as_table(key: str, content: Any) -> Mapping[str, Any]:
    """The content, if it is a table."""
    if not isinstance(content, Mapping):
        raise InputError(f"{key}: must be a table, not {content!r:.60}")
    return content


def checked_size(value: float) -> float:
    """The number, if sums of its squares can be formed."""
    if isinstance(value, float) and not np.isfinite(value):
        spelt = "NaN" if np.isnan(value) else "infinity"
        raise InputError(f"must be finite, but evaluates to {spelt}")
    if abs(value) > LARGEST:
        raise InputError(f"is too large to compute with; the limit is {LARGEST:g}")
    if 0 < abs(value) < 1 / LARGEST:
        raise InputError(f"is too small to compute with; the limit is {1 / LARGEST:g}")
    return value


@dataclass(frozen=True)
class Key:
    """A key without a dimension, whose type pydantic checks."""

    meaning: str
    kind: Kind | None = None
    applies: tuple[str, ...] = ()  # the types of equation or analysis that it suits; or all
    # What a key of a boundary entry does, if it is a condition or a selection.
    role: Literal["selects", "supports", "loads"] | None = None
    written: str | None = None  # its name in a file, if Python reserves that
    table: Any = None  # the inner table that may be its value

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        described = self.json_type(schema, handler) | {"description": self.meaning}
        if self.kind is not None:
            described["dimension"] = self.kind.words.split(" ", 1)[1]
            if any(self.kind.symbols):
                described["units"] = dict(zip(SYSTEMS, self.kind.symbols, strict=True))
        if self.applies:
            described["applies"] = list(self.applies)
        if self.written is not None:
            described["written"] = self.written
        return described

    def json_type(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """The values that a file may give."""
        return dict(handler(schema))


class Word(Key):
    """One of the words of a `Literal`, in any letter case."""


class Inner(Key):
    """A key whose value is the inner `table`."""

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return handler.generate_schema(self.table)


@dataclass(frozen=True)
class Names(Key):
    """Shapes or solids: a name or a list of them, or with `pair` two such."""

    pair: bool = False

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        names = str | list[str]
        return handler.generate_schema(tuple[names, names] if self.pair else names)  # type: ignore[valid-type]


@dataclass(frozen=True)
class Numbers(Key):
    """Numbers, numbers with their units, or expressions that are constant."""

    varies: ClassVar[bool] = False
    depths: tuple[int, ...] = ONE
    words: tuple[str, ...] = ()  # what may stand in a list in place of a number

    def read(self, key: str, value: Any, scope: Scope) -> Any:
        """The value in the system's units, in lists as it was given."""
        value = self._read(key, value, scope)
        depth, first = 0, value
        while isinstance(first, list):
            depth, first = depth + 1, first[0] if first else None
        if depth not in self.depths and not callable(value) and value != []:
            raise InputError(f"{key}: must be {' or '.join(_NESTINGS[d] for d in self.depths)}")
        if value == [] and self.depths == ONE:
            raise InputError(f"{key}: must be one number")
        return value

    def read_each(self, key: str, table: Any, scope: Scope) -> dict[str, Any]:
        """The values of a table whose keys are the user's own names."""
        items = as_table(key, table).items()
        return {name: self.read(f"{key}.{name}", value, scope) for name, value in items}

    def _read(self, key: str, value: Any, scope: Scope) -> Any:
        refuse_long_list(key, value)
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            return [
                part
                if isinstance(part, str) and part in self.words
                else self._read(f"{key}[{i}]", part, scope)
                for i, part in enumerate(value)
            ]
        if self.varies and callable(value):
            return value
        with prefixed(f"{key}: "):
            expression = self._expression(value, scope)
            if expression.constant is not None:
                checked_size(expression.constant)
            elif not self.varies:
                raise InputError(f"must be constant, but uses {min(expression.variables)}")
        return expression if self.varies else expression.constant

    def _expression(self, value: Any, scope: Scope) -> Expression:
        if isinstance(value, Expression):
            return value
        if isinstance(value, str):
            return scope.read(value, self.kind)
        if isinstance(value, bool) and self.kind is None:
            return constant(value)
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return constant(checked_size(value))  # type: ignore[arg-type]
        if isinstance(value, complex | np.complexfloating):
            raise InputError(f"must be real, and {value} is complex")
        raise InputError(f"must be a number or an expression, not {value!r:.60}")

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        one: Any = float | str | bool if self.role == "selects" and self.varies else float | str
        forms = one, list[one], list[list[one]]
        choices = [forms[depth] for depth in self.depths] + ([self.table] if self.table else [])
        return core_schema.union_schema([handler.generate_schema(form) for form in choices])


class Varying(Numbers):
    """Those, or expressions in the position and the time, or in Python functions of them."""

    varies = True
