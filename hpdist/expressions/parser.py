"""Text to `Expression`, by precedence climbing."""

import functools
import math
import re
from collections.abc import Mapping

from hpdist.errors import InputError, suggestion
from hpdist.expressions.operations import COMPARISONS, FUNCTIONS
from hpdist.expressions.program import Builder, Expression

MAX_LENGTH = 10_000
MAX_NESTING = 100
VARIABLES = ("x", "y", "z", "nx", "ny", "nz")
# A parameter may have this name too, and then hides it.
TIME = "t"
RESERVED = frozenset({*VARIABLES, *FUNCTIONS, "pi", "and", "or", "not"})
NAME = r"[^\W\d]\w*"

_TOKEN = re.compile(
    rf"(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|{NAME}|\*\*|[<>=!]=|\S"
)
_NOT, _COMPARISON, _SIGN = 3, 4, 7
_BINDING = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_BINDING |= dict.fromkeys(COMPARISONS, _COMPARISON)
_SPELLINGS = {"**": "^", "−": "-"}
_HINTS = {
    ",": "; a decimal number takes a point",
    "=": "; equality is written ==",
    "&": "; write 'and'",
    "|": "; write 'or'",
}


def parse(text: str, parameters: Mapping[str, Expression] | None = None) -> Expression:
    """Raises `InputError` with the cause; the caller adds the key."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"is {len(text):,} characters long; the limit is {MAX_LENGTH:,}")
    parser = _Parser(text, parameters or {})
    result = parser.expression(0)
    parser.expect("")
    return parser.builder.finish(result)


class _Parser:
    def __init__(self, text: str, parameters: Mapping[str, Expression]) -> None:
        tokens = [(_SPELLINGS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(text)]
        self.tokens = [("", len(text)), *reversed(tokens)]
        self.parameters, self.builder, self.depth = parameters, Builder(), 0
        self.included: dict[str, int] = {}

    @property
    def next(self) -> str:
        return self.tokens[-1][0]

    def unexpected(self) -> InputError:
        token, position = self.tokens[-1]
        if not token:
            return InputError("the expression ends too early")
        return InputError(
            f"unexpected {token[:40]!r} at character {position + 1}{_HINTS.get(token, '')}"
        )

    def accept(self, token: str) -> bool:
        return self.next == token and bool(self.tokens.pop())

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected()

    def expression(self, floor: int) -> int:
        """An operand and every following operator that binds tighter than `floor`."""
        if self.depth > MAX_NESTING:  # the whole expression is at depth 0
            raise InputError(f"is nested deeper than the limit of {MAX_NESTING} levels")
        self.depth += 1
        left, compared = self.operand(), None
        while (binding := _BINDING.get(self.next, 0)) > floor:
            operator = self.tokens.pop()[0]
            right = self.expression(_SIGN if operator == "^" else binding)
            if binding == _COMPARISON and compared is not None:  # a < b < c
                left = self.builder.add("and", left, self.builder.add(operator, compared, right))
            else:
                left = self.builder.add(operator, left, right)
            compared = right if binding == _COMPARISON else None
        self.depth -= 1
        return left

    def operand(self) -> int:
        if self.accept("-"):
            return self.builder.add("negate", self.expression(_SIGN))
        if self.accept("+"):
            return self.expression(_SIGN)
        if self.accept("not"):
            return self.builder.add("not", self.expression(_NOT))
        if self.accept("("):
            inner = self.expression(0)
            self.expect(")")
            return inner
        if re.match(r"\.?[0-9]", self.next):
            return self.builder.add("number", float(self.tokens.pop()[0].replace("_", "")))
        if not re.match(NAME, self.next) or self.next in _BINDING:
            raise self.unexpected()
        name = self.tokens.pop()[0]
        return self.call(name) if self.accept("(") else self.name(name)

    def name(self, name: str) -> int:
        if name in self.parameters:
            if name not in self.included:
                self.included[name] = self.builder.include(self.parameters[name])
            return self.included[name]
        if name in (*VARIABLES, TIME):
            return self.builder.add("variable", name)
        if name == "pi":
            return self.builder.add("number", math.pi)
        if name in FUNCTIONS:
            raise InputError(f"'{name}' is a function: write {name}(...)")
        known = [*self.parameters, *VARIABLES, "pi"]
        raise InputError(f"unknown name '{name[:40]}'; {suggestion(name, known)}")

    def call(self, name: str) -> int:
        if name not in FUNCTIONS:
            raise InputError(f"unknown function '{name[:40]}'; {suggestion(name, FUNCTIONS)}")
        arguments = [self.expression(0)]
        while self.accept(","):
            arguments.append(self.expression(0))
        self.expect(")")
        if name in ("min", "max") and len(arguments) > 2:
            return functools.reduce(functools.partial(self.builder.add, name), arguments)
        if len(arguments) != FUNCTIONS[name][0]:
            raise InputError(f"{name} takes {FUNCTIONS[name][0]} argument(s), not {len(arguments)}")
        return self.builder.add(name, *arguments)
