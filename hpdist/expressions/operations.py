"""The operators and functions of the expression language. Truth is 1.0 and falsehood 0.0."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: test(*values) * 1.0


def _power(base: Any, exponent: Any) -> Any:
    # Small whole powers are the usual ones, and np.power is slow for them.
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):
        square = base * base
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


# Name: (number of arguments, implementation). `min` and `max` also take more than two.
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{
        name: (1, getattr(np, name))
        for name in ("sqrt", "exp", "log", "abs", "sign", "sin", "cos", "tan")
    },
    **{name: (1, getattr(np, name)) for name in ("sinh", "cosh", "tanh")},
    "asin": (1, np.arcsin),
    "acos": (1, np.arccos),
    "atan": (1, np.arctan),
    "atan2": (2, np.arctan2),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "where": (3, np.where),
}

COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "negate": np.negative,
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    **{name: _truth(test) for name, test in COMPARISONS.items()},
    **{name: function for name, (_, function) in FUNCTIONS.items()},
}
