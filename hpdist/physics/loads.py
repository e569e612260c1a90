"""Weight, spin and heating: the loads of a solid that act throughout it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpdist.arrays import AXES, Array, length
from hpdist.errors import InputError
from hpdist.expressions.parser import parse
from hpdist.files import tail_digest
from hpdist.geometry.shape import coordinates
from hpdist.physics.data import Data, number, vector
from hpdist.schema.key import is_unset


def accelerations(gravity: Any, spin: Any, dimension: int) -> list[Data] | None:
    """The force on a unit of mass; None if there is none."""
    if gravity is None and spin is None:
        return None
    pulls = vector("equation.gravity", 0.0 if gravity is None else gravity, dimension, dimension)
    if spin is None:
        return pulls
    (through, outwards), found = spin_of(spin, dimension), []
    for pull, row in zip(pulls, outwards, strict=True):
        terms = (
            f"({f!r}) * ({x} - ({c!r}))"
            for f, x, c in zip(row.tolist(), AXES, through.tolist(), strict=False)
        )
        outward = Data("equation.spin", " + ".join(terms), dimension)
        found.append(combined("equation.spin", "a + b", dimension, a=pull, b=outward))
    return found


def combined(key: str, formula: str, dimension: int, **parts: Data) -> Data:
    """A formula in other data. It is an expression itself, and so has bounds, if they all are."""
    expressions = {name: part.expression for name, part in parts.items() if part.expression}
    if len(expressions) == len(parts):
        return Data(key, parse(formula, expressions), dimension)
    letters = dict(zip(parts, AXES, strict=False))
    rule = parse(formula, {name: parse(letter) for name, letter in letters.items()})

    def function(*columns: Array) -> Any:
        points = np.column_stack(columns)
        return rule.evaluate(
            {letters[name]: part.unchecked(points) for name, part in parts.items()}
        )

    def timed(*columns: Array, t: float) -> Any:
        return function(*columns)

    return Data(key, timed if any(part.timed for part in parts.values()) else function, dimension)


def total(key: str, source: Any, dimension: int) -> Data:
    """A total, which may change with the time alone."""
    data = None if isinstance(source, bool) else Data(key, source, dimension, True)
    if data is None or not data.even:
        raise InputError(f"{key}: must be a number that does not vary from place to place")
    return data


def spin_of(spin: Any, dimension: int) -> tuple[Array, Array]:
    """A point of the axis, and the matrix from an offset from it to the force on a unit of mass."""
    keys = ["through", "rate"] + ["axis"] * (dimension == 3)
    if not isinstance(spin, Mapping) or not {*keys[1:]} <= set(spin) <= {*keys}:
        raise InputError(f"equation.spin: needs the keys {', '.join(keys)} in {dimension}D")
    through = coordinates(
        "equation.spin.through", spin.get("through", [0] * dimension), (dimension,)
    )
    rate, across = number("equation.spin.rate", spin["rate"]), np.eye(dimension)
    if dimension == 3:
        axis = coordinates("equation.spin.axis", spin["axis"], (3,))
        if not axis.any():
            raise InputError("equation.spin.axis: must not be zero")
        across -= np.outer(axis, axis) / length(axis) ** 2
    return through, rate**2 * across


class ResultField:
    """The temperatures that an earlier run has left in a file."""

    def __init__(self, key: str, source: Mapping[str, Any]) -> None:
        self.state: str | None = source.get("state")
        self.key, self.path = f"{key}.result", Path(source["result"])
        self.opened: Any = None  # the `Result`, once a run has opened it
        # The names of the pairs of solids between which the result's temperature may jump.
        self.jumps: list[tuple[str, str]] = []

    def fingerprint(self) -> str:
        """From the file's end, where its summary is."""
        try:
            return tail_digest(self.path) + (self.state or "")
        except OSError as error:
            raise InputError(f"{self.key}: {self.path}: cannot be read: {error.strerror}") from None


class Heating:
    """The strain that a free piece would take: `expansion` · (`temperature` − `reference`)."""

    def __init__(self, key: Callable[[str], str], sources: Sequence[Any], dimension: int) -> None:
        expansion, temperature, reference = sources
        self.expansion = Data(key("expansion"), expansion, dimension)
        self.reference = Data(key("reference_temperature"), reference, dimension)
        self.temperature: Data | ResultField
        if isinstance(temperature, Mapping):
            self.temperature = ResultField(key("temperature"), temperature)
            if is_unset(reference):
                raise InputError(
                    f"{self.reference.key}: is missing; temperatures from a result need the one at "
                    "which the body is free of stress"
                )
        else:
            self.temperature = Data(key("temperature"), temperature, dimension)

    @property
    def data(self) -> list[Data]:
        """All but temperatures from a file."""
        return [
            own
            for own in (self.expansion, self.reference, self.temperature)
            if isinstance(own, Data)
        ]

    def strain(self, points: Array, temperatures: Array | None = None) -> Array:
        """`temperatures` at the points must be given if they come from a file."""
        if isinstance(self.temperature, Data):
            temperatures = self.temperature(points)
        assert temperatures is not None
        return self.expansion(points) * (temperatures - self.reference(points))
