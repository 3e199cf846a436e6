"""Time stepping and the matrix exponential against SciPy's Radau, and their sensitivities against differences."""

import numpy as np
import pytest
from problems.common import PATIENCE, relative_error
from problems.linear import LINEAR
from problems.nonlinear import LUMPED, NONLINEAR
from scipy.integrate import solve_ivp

import pdegrey as pg
from pdegrey._progress import time_limit
from pdegrey.integrate._exponential import Exponential
from pdegrey.integrate._schedule import Samples
from pdegrey.integrate._simulator import NOTHING, Simulator
from pdegrey.integrate._stepping import Stepper

PROBLEMS = LINEAR | NONLINEAR | LUMPED
SMALL = {"upwind": pg.Upwind(12), "central": pg.Central(12), "ocfe": pg.OCFE(3, 5), "ocmfe": pg.OCMFE(4, 5)}


@pytest.fixture(autouse=True)
def no_hang():
    with time_limit(PATIENCE):
        yield


def discretized(problem, discretizer):
    system = discretizer.discretize(problem.model, inputs=problem.inputs, stop=problem.t[-1])
    positions = np.full(len(problem.t), np.nan) if problem.positions is None else problem.positions
    return system, Samples(problem.t, positions)


def by_scipy(system, t, tolerance):
    solution = solve_ivp(system.rhs, (system.t0, t[-1]), system.y0, "Radau", t, rtol=tolerance, atol=tolerance / 10)
    assert solution.success, solution.message
    return system.outputs(solution.t, solution.y)


@pytest.mark.parametrize("method", ["upwind", "central", "ocfe"])
@pytest.mark.parametrize("name", ["mixer-and-detector", "algebraic-state", "sphere", "coupled-fields"])
def test_both_paths_agree_with_radau_on_the_public_system(name, method):
    problem = PROBLEMS[name]
    system, samples = discretized(problem, SMALL[method])
    expected, values = by_scipy(system, problem.t, 1e-6), problem.model._checked.values()
    runs = [Stepper(system._dae, samples, 1e-8).simulate(values, NOTHING)]
    if name in LINEAR:
        runs.append(Exponential(system._dae, samples).simulate(values, None))
    for run in runs:
        for found, output in zip(run.outputs.T, expected.values(), strict=True):
            assert relative_error(found, output) < 1e-5


@pytest.mark.parametrize("name", ["step", "burgers-front"])
def test_the_public_moving_mesh_runs_under_radau(name):
    problem = PROBLEMS[name]
    assert problem.error(by_scipy(pg.OCMFE(4, 6).discretize(problem.model), problem.t, 1e-4)) < 2e-3


@pytest.mark.parametrize("name", ["stiff-kinetics", "growing-volume"])
def test_a_public_lumped_system_runs_under_radau(name):
    problem = PROBLEMS[name]
    assert problem.error(by_scipy(pg.OCFE().discretize(problem.model), problem.t, 1e-8)) < 1e-4


@pytest.mark.parametrize("name", [name for name in LINEAR if LINEAR[name].model._checked.program.linear])
def test_stepping_agrees_with_the_exponential(name):
    problem = PROBLEMS[name]
    system, samples = discretized(problem, SMALL["ocfe"])
    stepped = Stepper(system._dae, samples, 1e-8).simulate(problem.model._checked.values(), NOTHING).outputs
    exact = Exponential(system._dae, samples).simulate(problem.model._checked.values(), None).outputs
    assert relative_error(stepped, exact) < 1e-5


def differences(system, samples, values):
    simulator, found = Simulator(system._dae, samples, 1e-10), []
    for step in np.diag(1e-4 * values):
        ahead, behind = (simulator.simulate(values + sign * step).outputs for sign in (1, -1))
        found.append((ahead - behind) / (2 * step.sum()))
    return np.array(found)


def assert_close(problem, found, expected, limit):
    for name, mine, theirs in zip(problem.model._checked.parameters, found, expected, strict=True):
        assert np.linalg.norm(mine - theirs) < limit * np.linalg.norm(theirs), name


# Upwinding turns round between time steps, so where the flow reverses its differences are not a smooth reference.
@pytest.mark.parametrize(
    ("name", "method"),
    [(name, "central" if name == "reversing-flow" else "upwind") for name in PROBLEMS]
    + [(name, "ocfe") for name in PROBLEMS],
)
def test_sensitivities_match_differences(name, method):
    problem = PROBLEMS[name]
    system, samples = discretized(problem, SMALL[method])
    values, program = problem.model._checked.values(), problem.model._checked.program
    expected, varied = differences(system, samples, values), np.arange(len(values))
    assert_close(problem, Simulator(system._dae, samples, 1e-8).simulate(values, varied).sensitivities, expected, 2e-3)
    if not program.geometric:
        # A small linear model takes the exponential above, and a large one these.
        assert_close(
            problem, Stepper(system._dae, samples, 1e-8).simulate(values, varied).sensitivities, expected, 2e-3
        )


@pytest.mark.parametrize("name", LINEAR | NONLINEAR)
def test_sensitivities_on_a_moving_mesh_match_those_of_a_fine_fixed_one(name):
    problem = PROBLEMS[name]
    values = problem.model._checked.values()
    expected = differences(*discretized(problem, pg.OCFE(5, 9)), values)
    system, samples = discretized(problem, pg.OCMFE(tolerance=1e-4))
    simulator = Simulator(system._dae, samples, 3e-5)
    assert_close(problem, simulator.simulate(values, np.arange(len(values))).sensitivities, expected, 2e-2)


@pytest.mark.parametrize("name", LINEAR | NONLINEAR)
def test_finite_volumes_and_their_sensitivities_match_collocation(name):
    problem = PROBLEMS[name]
    values = problem.model._checked.values()
    elements, samples = discretized(problem, pg.OCFE(5, 9))
    outputs = Simulator(elements._dae, samples, 1e-8).simulate(values).outputs
    expected = differences(elements, samples, values)
    system, samples = discretized(problem, pg.FiniteVolume(60, adaptive=True))
    simulator = Simulator(system._dae, samples, 1e-5)
    found = simulator.simulate(values, np.arange(len(values)))
    assert relative_error(found.outputs, outputs) < 5e-3
    assert_close(problem, found.sensitivities, expected, 3e-2)


@pytest.mark.parametrize("diffusivity", [10.0, 100.0, 1000.0])
def test_the_exponential_s_sensitivity_is_not_its_rounding_in_a_very_stiff_model(diffusivity):
    """A sheet that dries through a film is nearly well mixed, and decays at the rate h / (1 + h / 3D)."""
    t, h = np.linspace(0.5, 100, 50), 0.02
    sheet = {"equation": "c_t = D * c_xx", "initial": 1, "left": f"D * c_x = {h} * c", "right": "c_x = 0"}
    model = pg.Model(
        domain={"x": [0, 1]}, parameters={"D": diffusivity}, fields={"c": sheet}, outputs={"y": "integral(c)"}
    )
    system = pg.OCFE(6, 12).discretize(model, stop=100)._dae
    simulator = Simulator(system, Samples(t, np.full(len(t), np.nan)), 1e-6)
    found = simulator.simulate(system.values, np.array([0])).sensitivities[0, :, 0]
    assert simulator.differences
    assert diffusivity * found == pytest.approx(-(h**2) / 3 / diffusivity * t * np.exp(-h * t), abs=2e-3)
