"""The `[shapes]` and `[domain]` tables."""

import itertools
import re
from collections.abc import Iterable
from typing import Any

from hpdist.errors import InputError, prefixed, suggestion
from hpdist.geometry.catalogue import SHAPES
from hpdist.geometry.extrusion import Extrusion
from hpdist.geometry.shape import Combination, Shape
from hpdist.geometry.step import Step
from hpdist.schema.key import as_table
from hpdist.schema.limits import MAX_SHAPES, refuse_over
from hpdist.schema.reading import Reader, choice
from hpdist.schema.shapes import SHAPE_KEYS


def read_shapes(content: Any, reader: Reader) -> dict[str, Shape]:
    """Every shape of the `[shapes]` table, by its name."""
    tables = {
        name: as_table(f"shapes.{name}", table)
        for name, table in as_table("shapes", content).items()
    }
    refuse_over("shapes", len(tables), MAX_SHAPES, "shapes")
    if not tables:
        raise InputError(f"shapes: needs between 1 and {MAX_SHAPES} shapes")
    shapes: dict[str, Shape] = {}
    # Extrusions come last, so that their bases exist wherever the file lists them.
    for name in sorted(tables, key=lambda name: "base" in tables[name]):
        shapes[name] = _read_shape(name, dict(tables[name]), shapes, reader)
    return shapes


def body_of(formula: str | None, shapes: dict[str, Shape], filled: Iterable[Any] = ()) -> Shape:
    """Without a formula it is the one shape that is no base of an extrusion.

    Of several, it is the one that is not `filled`: those are what each material is `in`.
    """
    if formula is not None:
        return _Formula(formula, shapes).read()
    bases = [shape.base for shape in shapes.values() if isinstance(shape, Extrusion)]
    solids = [shape for shape in shapes.values() if shape not in bases]
    if len(solids) > 1:
        for inside in filled:
            named = inside if isinstance(inside, list) else [inside]
            solids = [shape for shape in solids if shape not in named]
    if len(solids) != 1:
        raise InputError("domain.shape: is missing, and there are several shapes to combine")
    return solids[0]


def _read_shape(
    name: str, table: dict[str, Any], earlier: dict[str, Shape], reader: Reader
) -> Shape:
    key = f"shapes.{name}"
    word = choice(f"{key}.type", table.pop("type", None), SHAPE_KEYS)
    kind, arguments = SHAPES[word], reader.table(key, table, SHAPE_KEYS[word])
    if "base" in arguments:
        arguments["base"] = earlier[choice(f"{key}.base", arguments["base"], earlier)]
    if kind is Step and reader.scope.system is not None:
        arguments["system"] = reader.scope.system
    with prefixed(f"{key}."):
        return getattr(kind, "from_file", kind)(**arguments, name=name)  # type: ignore[no-any-return]


class _Formula:
    """Names joined by `+`, `-` and `&`, which bind as in Python: `&` last."""

    def __init__(self, text: str, shapes: dict[str, Shape]) -> None:
        names = "|".join(
            rf"{re.escape(n)}(?!\w)" for n in sorted(shapes, key=len, reverse=True) if n
        )
        matches = itertools.islice(re.finditer(rf"{names}|\w+|\S", text), 4 * MAX_SHAPES)
        self.tokens = ["", *reversed([match[0] for match in matches])]
        self.shapes = shapes
        if len(self.tokens) > 4 * MAX_SHAPES or text.count("(") > MAX_SHAPES // 2:
            raise InputError(f"domain.shape: is too long; the limit is {MAX_SHAPES} shapes")

    def read(self, closing: str = "") -> Shape:
        shape = self._sum()
        while self.tokens[-1] == "&":
            shape = Combination(self.tokens.pop(), shape, self._sum())
        if (token := self.tokens.pop()) != closing:
            fault = f"unexpected '{token}'" if token else "a ')' is missing"
            raise InputError(f"domain.shape: {fault}; join names with +, - and &")
        return shape

    def _sum(self) -> Shape:
        shape = self._operand()
        while self.tokens[-1] in ("+", "-"):
            shape = Combination(self.tokens.pop(), shape, self._operand())
        return shape

    def _operand(self) -> Shape:
        token = self.tokens.pop()
        if token == "(":
            return self.read(")")
        if token not in self.shapes:
            fault = f"no shape '{token}'" if token else "ends too early"
            raise InputError(f"domain.shape: {fault}; {suggestion(token, self.shapes)}")
        return self.shapes[token]
