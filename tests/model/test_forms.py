"""The canonical form of equations as people write them. Nothing is compiled."""

import numpy as np
import pytest
import sympy

from pdegrey.model import _program as parts
from pdegrey.model._generate import _linearity, _strong_form, kernel_body


def forms(model):
    equations = model._checked.analysis.equations
    return {field.name: field.form(equations.scope, equations.fields) for field in equations.fields}


def orders(model):
    return {name: (form.order, form.conditions) for name, form in forms(model).items()}


# Each with G = lhs - rhs, written out with D = 0.1 and v = 2.
@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("c_t = D * (c_xx + 2/x * c_x)", lambda x, c, cx, cxx, ct: ct - 0.1 * (cxx + 2 / x * cx)),
        ("c_t = dx(x^2 * D * c_x) / x^2", lambda x, c, cx, cxx, ct: ct - 0.1 * (cxx + 2 / x * cx)),
        ("dt(c^2) = dx(c * (c_x + 1))", lambda x, c, cx, cxx, ct: 2 * c * ct - cx**2 - c * cxx - cx),
        ("c_t = dx(dx(c^2))", lambda x, c, cx, cxx, ct: ct - 2 * cx**2 - 2 * c * cxx),
        ("c_t = x * c_xx + dx(c * c_x)", lambda x, c, cx, cxx, ct: ct - x * cxx - cx**2 - c * cxx),
        ("c_t = c * c_xx - x * dx(c^3)", lambda x, c, cx, cxx, ct: ct - c * cxx + 3 * x * c**2 * cx),
        ("c_t = (1 + x) * (c_xx - dx(c^2))", lambda x, c, cx, cxx, ct: ct - (1 + x) * (cxx - 2 * c * cx)),
        ("c_t = c_xx + abs(dx(c^2 + x))", lambda x, c, cx, cxx, ct: ct - cxx - 2 * c * cx - 1),
        ("c_t = dx(x^2) * c_xx + dx(sin(x))", lambda x, c, cx, cxx, ct: ct - 2 * x * cxx - np.cos(x)),
        ("c * c_t = (1 + c_x^2) * c_xx", lambda x, c, cx, cxx, ct: c * ct - (1 + cx**2) * cxx),
        ("0 = c_xx - dt(x * t^2)", lambda x, c, cx, cxx, ct: 6 * x - cxx),
    ],
)
def test_rewriting_keeps_the_equation(column, equation, expected):
    model = column(fields__c__equation=equation)
    x, *local = np.random.default_rng(0).uniform(0.2, 1, (5, 3))
    found = _strong_form(model._checked.analysis.equations)(x, x, *([row] for row in local), np.array([3, 0.1, 2, 0]))
    assert found[0][0] == pytest.approx(expected(x, *local))


@pytest.mark.parametrize(
    ("equation", "flux"),
    [
        ("c_t = D * c_xx - v * c_x", "-p0*u0_x"),
        ("c_t + v * dx(c^2) = D * c_xx", "-p0*u0_x + p1*u0**2"),
        ("c_t = (1 + x) * (c_xx - dx(c^2))", "u0**2 - u0_x"),
        ("c_t = D / x * dx(x * c_x)", "-p0*u0_x*x"),
    ],
)
def test_conserved_terms_stay_in_the_flux(column, equation, flux):
    assert str(column(fields__c__equation=equation)._checked.analysis.equations.parts[parts.FLUX][0]) == flux


def test_counter_current_streams_take_a_condition_each(column):
    hot = {"equation": "c_t + v * c_x = D * (w - c)", "initial": 0, "left": "c = 1"}
    cold = {"equation": "w_t - w_x = D * (c - w)", "initial": 0, "right": "w = 0"}
    assert orders(column(fields={"c": hot, "w": cold})) == {"c": (1, (1, 0)), "w": (1, (0, 1))}


def test_a_wave_system_gives_each_condition_to_the_field_that_it_holds(column):
    pressure = {"equation": "c_t = -w_x", "initial": 0, "left": "c = 1", "right": "c = 0"}
    model = column(fields={"c": pressure, "w": {"equation": "w_t = -D * c_x", "initial": 0}})
    assert orders(model) == {"c": (1, (1, 1)), "w": (1, (0, 0))}
    model = column(fields={"c": pressure | {"right": "w = 0"}, "w": {"equation": "w_t = -D * c_x", "initial": 0}})
    assert orders(model) == {"c": (1, (1, 0)), "w": (1, (0, 1))}


def test_an_explicit_flux_is_inlined_with_its_conditions(column):
    balance = {"equation": "c_t = -J_x", "initial": 0, "left": "c = 1"}
    model = column(fields={"J": {"equation": "J = -D * c_x", "right": "J = 0"}, "c": balance}, outputs__out="J(0)")
    assert orders(model) == {"c": (2, (1, 2))}
    assert str(model._checked.analysis.equations.parts[parts.FLUX][0]) == "-p0*u1_x"


def test_richards_equation_with_its_closures_as_fields(column):
    model = column(
        fields__c__equation="theta_t = dx(K * (c_x + 1))",
        fields__K={"equation": "K = D * theta^3"},
        fields__theta={"equation": "theta = (1 + abs(v * c)^1.5)^(-1/3)"},
    )
    assert forms(model) == {"c": parts.FieldForm("c", 2, True, True, True, True, (1, 2))}


def test_local_fields_take_no_conditions(column):
    model = column(
        fields__q={"equation": "q_t = c - q", "initial": "D * c"},
        fields__g={"equation": "g^3 + g = c_x"},
        fields__c__initial="x",
    )
    assert [(form.order, form.differential) for form in forms(model).values()] == [(2, True), (0, True), (0, False)]
    assert list(map(str, model._checked.analysis.equations.parts[parts.INITIAL])) == ["x", "p0*x", "0"]


def test_an_infinite_end_gets_a_zero_slope(column):
    model = column(domain={"x": [0, float("inf")]}, fields__c__right=None)
    assert orders(model) == {"c": (2, (1, 2))}
    assert model._checked.analysis.geometry(model._checked.values()).ends == (0, np.inf)


def test_algebraic_states_that_need_each_other_still_load(column):
    model = column(states={"a": {"equation": "a = 1 / b"}, "b": {"equation": "b = 2 + a"}})
    assert all(value.is_finite for value in map(sympy.S, model._checked.analysis.equations.parts[parts.LUMPED_INITIAL]))


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("x * c + F * D + step(t - 1) + impulse(t) + c(0.5) + step(x - 0.5) * c", (True, True)),
        ("sin(t)", (True, False)),
        ("step(t - 1) * c", (True, False)),
        ("F * c", (True, False)),
        ("F^2", (True, False)),
        ("F * step(t - 1)", (True, False)),
        ("dt(F)", (True, False)),
        ("step(c - 1)", (False, False)),
        ("c * c(1)", (False, False)),
        ("integral(c^2)", (False, False)),
        ("max(c, 0)", (False, False)),
    ],
)
def test_linearity(column, term, expected):
    model = column(inputs={"F": {}}, fields__c__equation=f"c_t = c_xx + {term}", outputs__other="exp(c(0) * t)")
    assert _linearity(model._checked.analysis.equations) == expected


def test_generated_code_holds_no_name_of_the_user(column):
    model = column(parameters__os=1, definitions__system="os * c", fields__c__equation="c_t = c_xx - system")
    body, _ = kernel_body(model._checked.analysis.equations)
    assert "uniform[3]" in body and "os" not in body and "system" not in body


def test_a_derivative_that_works_out_to_zero_leaves_no_trace(column):
    model = column(outputs__outlet="c(1) + dx(dx(step(c)))")
    assert model._checked.analysis.equations.parts[parts.OUTPUT] == model._checked.analysis.equations.probes
