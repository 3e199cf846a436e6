import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from pdegrey import InputError, Model
from pdegrey.model import _program as parts
from pdegrey.model._generate import kernel_body
from pdegrey.model.symbolic._evaluate import indexed, numpy_function


def value(text, **parameters):
    model = Model(parameters=parameters, states={"y": {"equation": "y_t = 0", "initial": text}})
    equations = model._checked.analysis.equations
    function = numpy_function(equations.parts[parts.LUMPED_INITIAL], "u", indexed("u", equations.uniform))
    return function(np.array([0, *model._checked.values()]))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -9),
        ("2 * a^2 + 1", 19),
        ("2^a^2", 512),
        ("2**-a", 0.125),
        ("a / 2 / 3 - 1 - 2", -2.5),
        ("1 / 2 * a", 1.5),
        (".5e1 + 1. + 1_000", 1006),
        ("a  # the first\n + 2\n", 5),
        ("2 × a − 1", 5),
        ("min(a, 5, 2) + max(a, 1) + step(0) + step(a - 3) + step(-a)", 7),
        ("sqrt(a^2 + 16) * cos(pi)", -5),
    ],
)
def test_arithmetic(text, expected):
    assert value(text, a=3) == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", ["E", "I", "N", "S", "beta", "gamma", "lambda", "in", "None", "pi", "exp", "dt", "y_t0", "µ", "ε_b", "温度"]
)
def test_every_declared_name_is_the_users(name):
    assert value(f"2 * {name} + exp(0)", **{name: 3}) == 7


def test_a_declared_name_wins_over_a_derivative():
    assert value("k_t + k", k=1, k_t=2) == 3


def combine(children):
    binary = st.tuples(children, st.sampled_from("+-*"), children).map(" ".join)
    forms = st.sampled_from(["({})", "-{}", "sin({})", "({})^2", "abs({})", "1 / (2 + cos({}))", "max({}, b)"])
    return binary | st.builds(str.format, forms, children)


@settings(max_examples=150)
@given(st.recursive(st.sampled_from(["a", "b", "2", "0.25", "a^2", "b^-1", "a^b"]), combine, max_leaves=10))
def test_expressions_mean_what_they_do_in_python(text):
    expected = eval(text.replace("^", "**"), {"a": 1.3, "b": -0.7, "sin": math.sin, "cos": math.cos})
    assert value(text, a=1.3, b=-0.7) == pytest.approx(expected, rel=1e-7, abs=1e-9)


def nest(children):
    functions = ["dx", "dt", "c", "c_x", "q", "step", "impulse", "integral", "sqrt", "log", "abs", "", "-"]
    binary = st.tuples(children, st.sampled_from("+-*/^"), children).map(" ".join)
    return binary | st.builds("{}({})".format, st.sampled_from(functions), children)


ATOMS = st.sampled_from(["c", "c_x", "c_xx", "c_t", "q", "q_x", "s", "F", "x", "t", "D", "0", "1", "0.5", "1e300"])
PLACES = {
    "fields__c__equation": "c_t = c_xx + {}",
    "fields__c__left": "c = {}",
    "fields__c__initial": "{}",
    "fields__g": "g = {}",
    "states__s__equation": "s_t = {}",
    "outputs__outlet": "{}",
}


@settings(max_examples=400)
@given(st.sampled_from(sorted(PLACES)), st.recursive(ATOMS, nest, max_leaves=5) | st.text(max_size=12))
def test_any_text_gives_code_or_a_refusal(column, place, text):
    text = PLACES[place].format(text)
    changes = {"states": {"s": {"equation": "s_t = 1", "initial": 0}}, "inputs__F": {}, "definitions__q": "x * c"}
    with contextlib.suppress(InputError):
        model = column(**changes, **{place: {"equation": text} if place == "fields__g" else text})
        body, _ = kernel_body(model._checked.analysis.equations)
        assert not any(word in body for word in ("Dx", "Dt", "Step", "Impulse", "nan"))
        model._checked.latex()
