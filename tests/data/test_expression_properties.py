"""Seeded property tests of the expression parser, with Python's own arithmetic as the oracle."""

import contextlib
import math

import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from analysis.errors import InputError, Place
from analysis.model import symbol
from analysis.model.expression import parse

VALUES = {"x": 0.7312, "E": 1.9173, "I": -2.3119, "gamma": 0.2371, "N": 3.1977}
NAMES = {name: symbol(name) for name in VALUES}
UNARY = ("exp", "log", "log10", "sqrt", "sin", "cos", "atan", "tanh")
PYTHON = {**VALUES, **{name: getattr(math, name) for name in UNARY}, "where": lambda c, a, b: a if c else b}


def formulas(inner):
    """Without brackets unless drawn, so that precedence and association decide the value."""
    return st.one_of(
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", " - ", "*", " / ", "**", "^"]), inner),
        st.builds("-{}".format, inner),
        st.builds("{}({})".format, st.sampled_from(["", "abs", *UNARY]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("where({} {} 0.4137, {}, {})".format, inner, st.sampled_from(["<", ">="]), inner, inner),
    )


FORMULAS = st.recursive(st.sampled_from([*VALUES, "2.0", "3.", ".5", "1.5e-1"]), formulas, max_leaves=7)


@settings(max_examples=250)
@given(FORMULAS)
def test_a_formula_has_the_value_that_python_gives(text):
    try:
        expected = eval(text.replace("^", "**"), dict(PYTHON))
    except (ArithmeticError, ValueError, TypeError):
        expected = None
    assume(isinstance(expected, float) and abs(expected) < 1e6)
    try:
        parsed = parse(text, NAMES, Place())
    except InputError as error:
        assert "no finite real value" in str(error)  # a constant part is complex, and the rest hides it
        assume(False)
    value = parsed.evalf(subs={NAMES[name]: value for name, value in VALUES.items()})
    assert complex(value) == pytest.approx(expected, rel=1e-6, abs=1e-9)


TOKENS = [
    *"xEI0129+-*/^(),<>.=[]'_ ",
    "**",
    "<=",
    "==",
    "1e999",
    "99999",
    "and",
    "not",
    "or",
    "²",
    "__import__",
]
CALLS = [f"{name}(" for name in (*UNARY, "abs", "min", "max", "where")]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(TOKENS + CALLS), max_size=12).map("".join))
def test_any_text_gives_an_expression_or_a_message(text):
    with contextlib.suppress(InputError):
        parsed = parse(text, NAMES, Place())
        assert parsed.free_symbols <= set(NAMES.values())
        assert not parsed.has(sympy.nan, sympy.zoo, sympy.I)


@pytest.mark.parametrize("opening", ["(", "-", "exp(", "x^", "max(1,"])
def test_deep_nesting_is_refused(opening):
    with pytest.raises(InputError, match="nested"):
        parse(opening * 2000 + "x" + ")" * 2000 * ("(" in opening), NAMES, Place())
