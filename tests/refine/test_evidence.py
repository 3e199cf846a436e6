"""What vetoes "resolved" although two grids agree, the cut of an endless domain, and the cautions."""

import numpy as np
import pytest
from exact import breakthrough
from problems.common import column, relative_error
from scipy.special import erfc

import pdegrey as pg
from pdegrey.discretize import Resolution, Setting
from pdegrey.integrate import Samples
from pdegrey.refine import Attempt, Level, Need, OneMethodLadder, Run, refine
from pdegrey.refine._timing import front_beside_a_sample

T = np.linspace(0.1, 4, 40)


def pde(outputs, right=1, parameters=None, **fields):
    return pg.Model(domain={"x": [0, right]}, parameters=parameters, fields=fields, outputs=outputs)


def run_on(level, model, stop):
    checked = model._checked
    samples = Samples(np.array([stop]), np.array([np.nan]))
    return Run.of(level.simulator(checked, checked.values(), Setting(stop), samples), checked.values())


def reasons(model, grid, stop):
    return " ".join(objection.reason for objection in run_on(Level.of(Resolution(grid)), model, stop).objections)


STEEP = pde({"y": "c(0)"}, c={"equation": "c_t = c_xx / 2000 - c_x", "initial": 0, "left": "c = 1", "right": "c_x = 0"})


def test_a_large_residual_is_heard_although_the_output_never_changes():
    assert "c does not satisfy its equation" in reasons(STEEP, pg.OCFE(1, 6), 0.5)
    assert not reasons(STEEP, pg.OCFE(20, 8), 0.5)


def test_the_driver_goes_on_while_the_evidence_objects():
    def always_content(level, _):
        return Attempt(Need.NOTHING, level.grid.discretizer, [run_on(level, STEEP, 0.5)])

    refined = refine(OneMethodLadder(Level.of(Resolution(pg.OCFE(1, 6))), 3, 1000), always_content)
    assert refined.enough and refined.result.elements > 1
    assert not refine(OneMethodLadder(Level.of(Resolution(pg.OCFE(1, 6))), 3, 5), always_content).enough


def test_a_reaction_zone_between_the_nodes_breaks_the_balance():
    """The profile is a straight line, and the nodes of this element never come near the level that reacts."""
    equation = "c_t = c_xx + 30 * exp(-((c - 0.5) / 0.02)^2)"
    model = pde({"y": "c(0.5)"}, c={"equation": equation, "initial": "x", "left": "c = 0", "right": "c = 1"})
    assert "The balance of c does not close" in reasons(model, pg.OCFE(1, 5), 1.0)
    assert not reasons(model, pg.OCFE(40, 6), 1.0)


def bistable(bo, output="u(0.5)"):
    """A front that starts at x = 1/4, and travels at 1/2 with the width 1 / bo."""
    u = {"equation": f"u_t = u_xx / {bo} + {2 * bo} * u * (1 - u) * (u - 0.25)", "left": "u_x = 0", "right": "u_x = 0"}
    return pde({"y": output}, u=u | {"initial": f"(1 - tanh({bo / 2} * (x - 0.25))) / 2"})


def bistable_front(bo, x, t):
    return (1 - np.tanh(bo / 2 * (x - 0.25 - t / 2))) / 2


@pytest.mark.parametrize("bo", [1e5, 1e6])
def test_a_reaction_front_that_stalls_on_fixed_elements_arrives_on_defaults(bo):
    result = pg.simulate(bistable(bo), T / 4.4)
    assert result["y"] == pytest.approx(bistable_front(bo, 0.5, T / 4.4), abs=1e-3)


@pytest.mark.parametrize("method", ["central", "upwind", "ocfe"])
def test_a_reaction_front_that_a_given_method_holds_back_is_reported(method):
    u = {"equation": "u_t = -0.5 * u_x - 1e5 * u * (u - 1) * (u - 0.5)", "initial": "step(0.25 - x)", "left": "u = 1"}
    with pytest.warns(RuntimeWarning, match="The reaction front of u near x = 0.25.* holds it back"):
        assert pg.simulate(pde({"y": "u(0.5)"}, u=u), T / 4.4, discretization=method).error == np.inf


def test_a_reaction_front_with_no_transport_is_meant_to_stand():
    u = {"equation": "u_t = 1000 * u * (1 - u) * (u - 0.25)", "initial": "0.1 + 0.6 * step(0.25 - x)"}
    assert not reasons(pde({"y": "integral(u)"}, u=u), pg.Central(40), 1.0)


@pytest.mark.filterwarnings("ignore:The finest grid tried is not enough")
@pytest.mark.parametrize("along", ["t", "x"])
def test_a_front_that_two_levels_put_before_all_the_samples_in_it_is_not_called_resolved(along):
    bo, across = 1e5, 0.5 + 1.2e-4 * np.linspace(-1, 1, 60)
    if along == "t":
        t, x = np.union1d(np.linspace(0.0225, 0.9, 40), across), 0.5
    else:
        t, x = np.append(np.full(62, 0.5), 0.9), np.concatenate([[0.4], (across + 0.5) / 2, [0.6, 0.9]])
    model = bistable(bo, {"value": "u(x)", "position": "depth"})
    result = pg.simulate(model, t, positions=x, discretization=pg.OCMFE(degree=3), tolerance=1e-3)
    error = relative_error(result["y"], bistable_front(bo, x, t))
    assert error < 5e-3 or (result.warnings and result.error > error)


def test_both_edges_of_a_pulse_that_one_sample_catches_are_timed():
    """The pulse is the way of a front from x = 0.5 to 0.51. Its one sample comes just after it has begun."""
    t, checked = np.array([0.3, 0.4, 0.5003, 0.6, 0.9]), bistable(1e5, "u(0.5) - u(0.51)")._checked
    samples, values = Samples(t, np.full(len(t), np.nan)), checked.values()
    levels = (Level.of(Resolution(pg.OCMFE(degree=3, tolerance=1e-3 / 1.5**power))) for power in (5, 10))
    coarse, fine = (Run.of(level.simulator(checked, values, Setting(0.9), samples), values) for level in levels)
    assert coarse.trajectory.outputs == pytest.approx(fine.trajectory.outputs, abs=1e-3)
    assert front_beside_a_sample(coarse, fine)


@pytest.mark.parametrize("equation", ["u_t + u^2 * u_x = 0", "(1 + 2 / (1 + u)^2) * u_t + u_x = 0"])
def test_a_shock_outside_conservation_form_is_reported(equation):
    model = pde({"y": "integral(u)"}, u={"equation": equation, "initial": "step(0.3 - x)", "left": "u = 1"})
    with pytest.warns(RuntimeWarning, match="u has a shock .* not in conservation form"):
        assert pg.simulate(model, T / 8).error == np.inf


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_smooth_wave_outside_conservation_form_is_not():
    model = pde({"y": "u(1)"}, u={"equation": "u_t + u * u_x = 0", "initial": "1 + x", "left": "u = 1 / (1 + t)"})
    assert pg.simulate(model, T)["y"] == pytest.approx(2 / (1 + T), rel=1e-5)


ENDLESS = {
    "wave": (
        {
            "u": {"equation": "u_t + 9 * v_x = 0", "initial": 0, "left": "u = exp(-16 * (t - 1)^2)"},
            "v": {"equation": "v_t + u_x = 0", "initial": 0, "right": "v = 0"},
        },
        np.exp(-16 * (T - 1 / 3 - 1) ** 2),
    ),
    "decay length": ({"u": {"equation": "400 * u_xx = u", "left": "u = t"}}, T * np.exp(-1 / 20)),
    "flow from far away": (
        {"u": {"equation": "u_t = 5 * u_x", "initial": "exp(-(x - 12)^2)", "right": "u = 0"}},
        np.exp(-((1 + 5 * T - 12) ** 2)),
    ),
    "diffusion that sets in late": (
        {"u": {"equation": "u_t = (1e-6 + 9 * t^2) * u_xx", "initial": 0, "left": "u = 1"}},
        erfc(0.5 / np.sqrt(3 * T**3)),
    ),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ENDLESS)
def test_the_cut_of_an_endless_domain_is_not_felt(name):
    fields, exact = ENDLESS[name]
    assert pg.simulate(pde({"y": "u(1)"}, "inf", **fields), T)["y"] == pytest.approx(exact, abs=1e-3 * exact.max())


def test_a_cut_that_the_solution_outgrows_is_moved():
    """The diffusivity is small until the boundary value has risen."""
    field = {"equation": "u_t = dx((0.05 + u) * u_x)", "initial": 0, "left": "u = t"}
    endless, long = pde({"y": "u(1)"}, "inf", u=field), pde({"y": "u(1)"}, 8, u=field | {"right": "u_x = 0"})
    assert "reaches the cut" in reasons(endless, pg.OCFE(12, 6), 4.0)
    expected = pg.simulate(long, T, discretization=pg.Central(400))["y"]
    assert pg.simulate(endless, T)["y"] == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"states": {"h": {"equation": "h_t = 2", "initial": 0, "max": 3}}}, "h passes its max of 3 at t = 1.5,"),
        (
            {
                "domain": {"x": [0, 1]},
                "fields": {"c": {"equation": "c_t = -x", "initial": 1, "min": 0}},
                "outputs": {"y": "c(0)"},
            },
            "c passes its min of 0 at t = 1.",
        ),
    ],
)
def test_a_variable_that_passes_its_bound_is_named(keys, words):
    with pytest.warns(RuntimeWarning, match=words):
        pg.simulate(pg.Model(**keys), T)


def test_an_input_that_is_held_beyond_its_record_is_named():
    model = pg.Model(
        parameters={"k": {"guess": 1}}, inputs={"q": {}}, states={"m": {"equation": "m_t = k * q", "initial": 0}}
    )
    q = np.where(T < 0.95, 1.0, np.nan)
    assert any("'q' was recorded from t = 0.1 to 0.9" in w for w in pg.fit(model, {"t": T, "q": q, "m": T}).warnings)
    assert not pg.simulate(model, T, inputs={"t": T, "q": 1 + 0 * T}).warnings


def test_an_output_in_a_small_unit_is_refined_beside_a_large_one():
    model = column(outlet="c(1)", parameters={"Bo": 3000}) | {"outputs": {"big": "1e9 + t", "y": "1e-9 * c(1)"}}
    t = np.linspace(0.8, 1.2, 60)
    assert relative_error(1e9 * pg.simulate(pg.Model(**model), t)["y"], breakthrough(t, 3000)) < 1e-3
