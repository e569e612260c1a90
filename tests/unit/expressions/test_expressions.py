import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpdist import InputError
from hpdist.expressions.intervals import bounds
from hpdist.expressions.operations import COMPARISONS, FUNCTIONS
from hpdist.expressions.parser import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4), ("2^3^2", 512), ("2**-1", 0.5), ("2^-1*4", 2), ("1 + 2*3^2", 19),
        ("8/4/2", 1), ("1-2-3", -4), ("1 < 2 < 3", 1), ("3 > 2 > 2", 0), ("not 1 > 2 and 0", 0),
        ("0 and 1 or 1", 1), ("max(1, 5, 3)", 5), ("where(1 > 2, 7, 8)", 8), ("1_000e-3 + .5", 1.5),
        ("atan2(1, -1)", 0.75 * math.pi), ("(1 < 2) + (2 < 3)", 2), ("-(1 < 2)", -1),
    ],
)  # fmt: skip
def test_values(text, value):
    assert parse(text).constant == pytest.approx(value)


def test_parameters_may_be_keywords_and_vary():
    parameters = {"lambda": parse("2 * x"), "if": parse("3")}
    assert parse("lambda^if", parameters).evaluate({"x": np.array([1.0, 2.0])}).tolist() == [8, 64]


def test_doubling_parameters_stay_small():
    parameters = {"p": parse("x")}
    for _ in range(200):
        parameters["p"] = parse("p + p", parameters)
    assert parameters["p"].evaluate({"x": np.ones(1)}) == 2.0**200


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os').system('true')", "unknown function"), ("x.real", "unexpected '.'"),
        ("[1][0]", "unexpected"), ("sqr(2)", "did you mean 'sqrt'"), ("1,5", "takes a point"),
        ("2 +", "ends too early"), ("", "ends too early"), ("2 x", "unexpected 'x'"),
        ("sin(1, 2)", "takes 1"), ("x = 1", "=="), ("(" * 200 + "1" + ")" * 200, "nested"),
        ("1+" * 6000 + "1", "the limit is 10,000"), ("-" * 500 + "1", "nested"),
    ],
)  # fmt: skip
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)


@pytest.mark.parametrize("opening", ["(", "abs("])
def test_nesting_may_reach_its_limit(opening):
    assert parse(opening * 100 + "1" + ")" * 100).constant == 1
    with pytest.raises(InputError, match="limit of 100 levels"):
        parse(opening * 101 + "1" + ")" * 101)


def test_huge_powers_do_not_hang():
    assert parse("9^9^9^9").constant == math.inf


def _grow(inner):
    operators = st.sampled_from([*"+-*/", *COMPARISONS, "and", "or"])
    calls = [
        st.tuples(*[inner] * n).map(lambda a, f=f: f"{f}({', '.join(a)})")
        for f, (n, _) in FUNCTIONS.items()
    ]
    return st.one_of(
        st.builds("({} {} {})".format, inner, operators, inner),
        st.builds("({})^{}".format, inner, st.sampled_from([2, 3, -1, -2, 0.5])),
        st.one_of(calls),
    )


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    st.recursive(st.sampled_from(["x", "y", "0.7", "(-3)"]), _grow, max_leaves=5),
    st.integers(0, 99),
)
def test_bounds_enclose_every_value(text, seed):
    random = np.random.default_rng(seed)
    lower = random.uniform(-4, 4, (2, 10))
    upper = lower + random.uniform(0, 2, (2, 10))
    expression = parse(text)
    samples = dict(zip("xy", random.uniform(lower, upper, (30, 2, 10)).swapaxes(0, 1), strict=True))
    for end in range(1, len(expression.steps) + 1):  # no claim is made where a step is undefined
        values = type(expression)(expression.steps[:end]).evaluate(samples)
        if not np.isfinite(values).all():
            return
    low, high = bounds(expression, {"x": (lower[0], upper[0]), "y": (lower[1], upper[1])})
    slack = 1e-9 * (1 + np.abs(values))
    assert not ((values < low - slack) | (values > high + slack)).any()
