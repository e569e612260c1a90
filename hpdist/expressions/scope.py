"""What the text at a key means, given the case's system of units and its parameters.

Each text is parsed twice. Once its parameters are numbers, which gives what is solved with. Once
they are symbols that keep their dimension, which gives what is held against the key.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpdist.arrays import Array
from hpdist.errors import InputError
from hpdist.expressions.degrees import refuse_dependence_on_the_zero
from hpdist.expressions.dimensions import Dimension, bare, dimension_of
from hpdist.expressions.parser import NAME, RESERVED, parse
from hpdist.expressions.program import Expression, constant, variable
from hpdist.expressions.quantities import Quantity, readings, split_quantity
from hpdist.units import FORCE, FREQUENCY, MASS, SPIN, TEMPERATURE, TIME, Kind, System, in_words

# The operations of all of a case's expressions. Each has a copy of the parameters that it uses.
MAX_STEPS_IN_ALL = 500_000


@dataclass(frozen=True)
class Stated(Expression):
    """An expression that was written with units, and is now in those of the system."""

    in_degrees: bool = False  # whether degC or degF were among them


class _Symbol(NamedTuple):
    """A parameter that is bare, or is one number with its unit."""

    expression: Expression
    quantity: Quantity | None = None
    doubt: str | None = None  # a complaint, for uses that cannot confirm how its unit was read

    @property
    def dimension(self) -> Dimension:
        if (given := self.quantity) is None:
            return bare(self.expression.constant)
        return Dimension(given.powers, stated=True, radians=given.radians, hertz=given.hertz)


class Scope:
    """Its methods raise `InputError` with the cause; the caller adds the key."""

    def __init__(self, system: System | None) -> None:
        self.system = system
        self._numeric: dict[str, Expression] = {}
        self._symbolic = {"pi": variable("pi")}
        self._symbols: dict[str, _Symbol] = {}
        self._steps = 0

    def define(self, name: str, source: str | float) -> None:
        """Add a parameter, which may use the earlier ones."""
        if name in RESERVED:
            raise InputError("expressions already use that name")
        if not re.fullmatch(NAME, name):
            raise InputError("a name takes letters, digits and '_'")
        text = str(source)
        if meanings := self._readings(text):
            symbol = self._symbol(meanings[0])._replace(doubt=self._doubt(name, text, meanings))
        else:
            symbol = _Symbol(self._parse(text))
            if (symbolic := self._with_units(text)) is not None:
                length, *others = self._dimension(symbolic, self._symbols_in(symbolic)).powers
                if length >= 2 and not any(others):  # the π of an area or a volume converts nothing
                    symbolic = parse(text, self._symbolic | {"pi": constant(math.pi)})
                self._numeric[name], self._symbolic[name] = symbol.expression, symbolic
                return
        self._numeric[name], self._symbolic[name] = symbol.expression, variable(f"${name}")
        self._symbols[f"${name}"] = symbol

    def read(self, text: str, kind: Kind | None) -> Expression:
        """In the system's units. Without a `kind`, it may have any dimension."""
        if meanings := self._readings(text):
            suited = [one for one in meanings if kind is not None and one.powers == kind.powers]
            symbol = self._symbol((suited or meanings)[0])
            if not suited and (product := self._as_product(text)):
                raise InputError(f"'{text.strip()}' lacks its *; write {product}")
            return self._for_key(text, symbol.expression, variable("$"), {"$": symbol}, kind)
        numeric = self._parse(text)
        if (symbolic := self._with_units(text)) is None:
            return numeric
        return self._for_key(text, numeric, symbolic, self._symbols_in(symbolic), kind)

    def _parse(self, text: str) -> Expression:
        """Return it with the parameters as numbers, and count its operations."""
        expression = parse(text, self._numeric)
        self._steps += len(expression.steps) - 1
        if self._steps > MAX_STEPS_IN_ALL:
            raise InputError(
                f"the case's expressions take over {MAX_STEPS_IN_ALL:,} operations in all, "
                "parameters included"
            )
        return expression

    def _readings(self, text: str) -> list[Quantity]:
        """Those of a number with its unit; none for an expression."""
        if (parts := split_quantity(text, self._numeric)) is None:
            return []
        number, unit = parts
        try:
            if self.system is not None:
                return readings(number, unit)
            if "/" in unit[:2] or unit[0] in "(%":  # an expression's fault is likelier
                return []
            raise InputError(
                f"unexpected '{unit[:40]}'; a number may have a unit once the case has "
                'units = "mm", "m" or "in" at its top, and a product needs a *'
            )
        except InputError:
            if product := self._as_product(text):
                raise InputError(f"'{text.strip()}' lacks its *; write {product}") from None
            raise

    def _as_product(self, text: str) -> str | None:
        """The text with a * after its number, if its unit is made of parameters' names."""
        number, unit = split_quantity(text, self._numeric) or (text, "")
        names = re.findall(NAME, unit)
        return f'"{number} * {unit}"' if names and {*names} <= {*self._numeric} else None

    def _doubt(self, name: str, text: str, meanings: list[Quantity]) -> str | None:
        start = f'parameters.{name} = "{text.strip()}"'
        if product := self._as_product(text):
            return (
                f"{start} may be a product or have a unit; write {product}, or spell the unit out"
            )
        if meanings[0].powers == MASS.powers and meanings[-1].powers == FORCE.powers:
            return f"{start} may be a mass or a force; write lbm or lbf"
        return None

    def _symbol(self, quantity: Quantity) -> _Symbol:
        assert self.system is not None
        return _Symbol(constant(quantity.within(self.system)), quantity)

    def _with_units(self, text: str) -> Expression | None:
        """The text in symbols; None if no parameter in it has a unit."""
        if self.system is None:
            return None
        symbolic = parse(text, self._symbolic)
        stated = any(symbol.quantity for symbol in self._symbols_in(symbolic).values())
        return symbolic if stated else None

    def _symbols_in(self, symbolic: Expression) -> dict[str, _Symbol]:
        return {name: self._symbols[name] for name in sorted(symbolic.variables & {*self._symbols})}

    def _dimension(self, symbolic: Expression, symbols: dict[str, _Symbol]) -> Dimension:
        dimension = dimension_of(symbolic, {name: one.dimension for name, one in symbols.items()})
        operations = {step[0] for step in symbolic.steps} - {"number", "variable"}
        if len(symbolic.variables) == 1 and operations <= {"*", "negate"}:
            return replace(dimension, stated=True, unknown=frozenset())  # "2 * F" is a force
        return dimension

    def _for_key(
        self,
        text: str,
        numeric: Expression,
        symbolic: Expression,
        symbols: dict[str, _Symbol],
        kind: Kind | None,
    ) -> Expression:
        """Hold the expression's dimension against the key's. Here it loses its unit."""
        dimension = self._dimension(symbolic, symbols)
        if kind is None:
            return numeric
        suits = dimension.may_be(kind.powers)
        for symbol in symbols.values():
            if symbol.doubt is not None and (dimension.unchecked or not suits):
                raise InputError(symbol.doubt)
        if not suits:
            raise InputError(self._mismatch(text, dimension, kind))
        if kind == SPIN:
            return _in_radians(text, numeric, dimension, alone=len(symbolic.variables) == 1)
        if kind in (TIME, FREQUENCY):
            dimension.require_turns()
        else:
            dimension.require_radians()
        return _with_scale(text, numeric, symbolic, symbols, kind)

    def _mismatch(self, text: str, dimension: Dimension, kind: Kind) -> str:
        assert self.system is not None
        like = f", as in {symbol}" if (symbol := self.system.symbol(kind)) else ""
        message = f"needs {kind.words}{like}, but '{text.strip()}' is {in_words(dimension.powers)}"
        if kind == FORCE and dimension.powers == MASS.powers:
            return f'{message}; a weight is written as "50 kgf" or "100 lbf"'
        if dimension.scaled:
            return f"{message}; if a number in it has a dimension, make that a parameter"
        return message


def _in_radians(text: str, numeric: Expression, dimension: Dimension, alone: bool) -> Expression:
    """A rate of turning, which may have been given in hertz."""
    dimension.refuse_turned_twice()
    if dimension.counts_turns:
        if dimension.scaled or dimension.hertz != 1:
            raise InputError(
                f"'{text.strip()}' may count turns or radians, since Hz is scaled in it; write "
                "rpm or rad/s in place of Hz, or the factor 2 * pi"
            )
        return parse("2 * pi * turns", {"turns": numeric})
    if alone and not (dimension.hertz or dimension.radians or dimension.scaled):
        raise InputError(f"'{text.strip()}' may count turns or radians; write rpm or rad/s")
    return numeric


def _with_scale(
    text: str, numeric: Expression, symbolic: Expression, symbols: dict[str, _Symbol], kind: Kind
) -> Expression:
    """Check how the expression uses temperatures, and note whether they are in degrees."""
    quantities = {name: one.quantity for name, one in symbols.items() if one.quantity}
    stated = [name for name, one in quantities.items() if one.powers == TEMPERATURE.powers]
    degrees = {name: quantities[name].value for name in stated if quantities[name].in_degrees}
    if degrees:

        def evaluate(variables: dict[str, Array], shifts: dict[str, float]) -> Array:
            values = {
                name: symbol.expression.evaluate(variables) + shifts.get(name, 0.0)
                for name, symbol in symbols.items()
            }
            return np.asarray(symbolic.evaluate(variables | values | {"pi": math.pi}))

        kelvins = [name for name in stated if name not in degrees]
        refuse_dependence_on_the_zero(text, evaluate, degrees, kelvins, kind == TEMPERATURE)
    if kind == TEMPERATURE and not stated:
        return numeric  # such as "100 * x / L", in which the temperature itself is bare
    return Stated(numeric.steps, in_degrees=bool(degrees))
