"""`[functions]`, against SciPy's PCHIP."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.interpolate import PchipInterpolator

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey.integrate import Samples, Simulator
from pdegrey.refine import history_of

X, Y = [0, 0.1, 0.5, 0.9, 1], [3.0, 3.45, 3.7, 4.05, 4.2]
T = np.linspace(0, 1, 41)


def continued(x, y, at):
    curve, inside = PchipInterpolator(x, y), np.clip(at, x[0], x[-1])
    return curve(inside) + curve(inside, 1) * (at - inside)


def quietly(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return pg.simulate(*arguments, **keywords)


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(-3, 3), st.booleans()), min_size=2, max_size=7))
def test_it_is_pchip_whichever_points_are_parameters(points):
    gaps, y, named = zip(*points, strict=True)
    x, at = np.cumsum(gaps), np.linspace(0, sum(gaps) + 1, 101)
    entries = [f"y{k}" if named[k] else value for k, value in enumerate(y)]
    parameters = {f"y{k}": value for k, value in enumerate(y)}
    model = pg.Model(parameters=parameters, functions={"f": {"x": x, "y": entries}}, outputs={"y": "f(t)"})
    assert quietly(model, at)["y"] == pytest.approx(continued(x, y, at), abs=1e-12)


def test_compiled_values_and_sensitivities_match_scipy():
    """s = t - 0.2, so that both ends are passed."""
    model = pg.Model(
        parameters={"a": {"guess": 3.45}, "b": {"guess": 3.7}, "c": {"guess": 4.2}, "rate": {"guess": 1.4}},
        functions={"U": {"x": X, "y": [3.0, "a", "b", 4.05, "c"]}},
        states={"s": {"equation": "s_t = rate + 0 * s + 1e-30 * s^2", "initial": -0.2}},
        outputs={"V": "U(s)"},
    )

    def exact(a, b, c, rate):
        return continued(X, [3.0, a, b, 4.05, c], rate * T - 0.2)

    values, system = model._checked.values(), pg.OCFE().discretize(model)._dae
    found = Simulator(system, Samples(T, T * np.nan), 1e-9).simulate(values, np.arange(4))
    assert found.outputs[:, 0] == pytest.approx(exact(*values), abs=1e-9)
    for step, sensitivity in zip(1e-7 * np.eye(4), found.sensitivities, strict=True):
        assert sensitivity[:, 0] == pytest.approx((exact(*values + step) - exact(*values - step)) / 2e-7, abs=1e-5)


def test_a_function_may_be_a_diffusivity_a_source_and_an_initial_profile():
    """PCHIP is exact for a straight line. u = 1 + x + t solves u_t = dx(u u_x)."""
    line = {"x": [0, 1, 2.5, 3], "y": [0, 1, 2.5, 3]}
    field = {
        "equation": "u_t = dx(f(u) * u_x) + f(x) - x",
        "initial": "f(1 + x)",
        "left": "u_x = 1",
        "right": "u_x = 1",
    }
    model = pg.Model(domain={"x": [0, 1]}, functions={"f": line}, fields={"u": field}, outputs={"u": "f(u(0.5))"})
    result = pg.simulate(model, T)
    assert result["u"] == pytest.approx(1.5 + T, abs=1e-6)
    assert not result.warnings and history_of(result)


def test_a_narrow_peak_of_a_function_of_time_is_not_stepped_over():
    x, y = [0, 700, 700.1, 700.2, 1000], [0, 0, 1, 0, 0]
    model = pg.Model(functions={"f": {"x": x, "y": y}}, states={"m": {"equation": "m_t = f(t)", "initial": 0}})
    assert pg.simulate(model, [1000])["m"] == pytest.approx(0.1, rel=1e-5)


@pytest.mark.parametrize(
    ("place", "text", "reached"),
    [
        ("equation", "u_t = u_xx + 0.001 * f(u)", "2"),
        ("left", "u = 1e-9 * f(u)", None),
        ("right", "u = 2 + 1e-9 * f(u)", "2"),
        ("output", "f(u(0.4))", None),
        ("output", "f(-u_x(0.4) + integral(u))", "-1"),
    ],
)
def test_leaving_the_range_gives_a_warning(place, text, reached):
    field = {"equation": "u_t = u_xx", "initial": "2 * x", "left": "u = 0", "right": "u = 2"}
    model = pg.Model(
        domain={"x": [0, 1]},
        functions={"f": {"x": X, "y": Y}},
        fields={"u": field if place == "output" else field | {place: text}},
        outputs={"y": text if place == "output" else "u(0.5)"},
    )
    notes = quietly(model, T, discretization=pg.OCFE(2, 4)).warnings
    expected = f"The function 'f' is given from 0 to 1, and is called outside that range, with {reached} at"
    assert [note[: len(expected)] for note in notes] == [expected] * bool(reached)


def test_points_from_a_file_go_with_the_model_and_its_results(tmp_path):
    rows = [f"{x};{y};7" for x, y in zip(X[::-1], Y[::-1], strict=True)]
    (tmp_path / "ocv.csv").write_text("\n".join(["soc;ocv;other", *rows, "0.5;3.6;7", "0.5;3.8;7", "0.7;;7"]))
    (tmp_path / "model.toml").write_text(
        '[parameters]\nrate = { guess = 1 }\n[functions]\nU = { data = "ocv.csv", x = "soc", y = 2 }\n'
        '[outputs]\nV = "U(1 - rate * t)"'
    )
    model = pg.Model.load(tmp_path / "model.toml")
    result = pg.fit(model, {"t": T, "V": continued(X, Y, 1 - 1.1 * T)})
    assert result.parameters["rate"].value == pytest.approx(1.1)
    assert any("The function 'U'" in note and "with -0.1 at t = 1." in note for note in result.warnings)
    with pytest.raises(pg.InputError, match="ocv.csv"):
        result.save(tmp_path / "ocv.csv")
    result.save(tmp_path / "result.json")
    (tmp_path / "ocv.csv").unlink()
    for copy in (
        pickle.loads(pickle.dumps(model)),
        pg.Model(**model.to_dict()),
        pg.load_result(tmp_path / "result.json").model,
    ):
        assert pg.simulate(copy, T)["V"] == pytest.approx(continued(X, Y, 1 - T))


def test_an_isotherm_of_unknown_shape_is_found_within_two_per_cent():
    case, c = find_case("unknown-isotherm"), np.linspace(0.002, 1, 500)
    result = pg.fit(case.folder / "model.toml", case.folder / "data.csv")
    assert case.module.curve(result, c) == pytest.approx(case.module.isotherm(c), rel=0.02)


@pytest.mark.parametrize(
    ("entry", "output", "message"),
    [
        ("2 * t", "f(t)", r"\[functions\] f: a function is given by its points"),
        ({"x": [0, 1]}, "f(t)", "y is missing"),
        ({"x": [0, 1], "y": [0]}, "f(t)", "x has 2 entries and y has 1"),
        ({"x": [0], "y": [0]}, "f(t)", "from 2 to 10,000 points"),
        ({"x": [0, 1, 1], "y": [0, 1, 2]}, "f(t)", "x has 1 beside 1"),
        ({"x": [0, "a"], "y": [0, 1]}, "f(t)", "each x must be a number"),
        ({"x": [0, 1e-320], "y": [0, 1]}, "f(t)", "slope is too large"),
        ({"x": [0, 1], "y": [0, "b"]}, "t", r"\[functions\] f: unknown name 'b'"),
        ({"x": [0, 1], "y": [0, "t"]}, "f(t)", "a y cannot depend on 't'"),
        ({"x": [0, 1], "y": [0, "f(a)"]}, "f(t)", "circular"),
        ({"x": list(range(51)), "y": ["a"] * 51}, "f(t)", "limit is 50"),
        ({"data": "nowhere.csv"}, "f(t)", r"\[functions\] f: .*nowhere.csv"),
        ({"x": [0, 1], "y": [0, 1]}, "f", r"Give it an argument: f\(...\)"),
        ({"x": [0, 1], "y": [0, 1]}, "f(t, a)", "one argument"),
    ],
)
def test_a_faulty_function_is_refused(entry, output, message):
    with pytest.raises(pg.InputError, match=message):
        pg.Model(parameters={"a": 1}, functions={"f": entry}, outputs={"y": output})


def test_a_battery_particle_gives_the_time_constant_of_its_series_solution():
    case = find_case("battery-particle")
    result = pg.validate(case.folder / "model.toml", case.module.data())
    assert result.verdict == "accepted"
    for name, value in case.module.TRUTH.items():
        assert result.parameters[name].value == pytest.approx(value, abs=3 * result.parameters[name].stderr)
