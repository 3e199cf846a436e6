"""What moving elements promise on sharp fronts."""

import numpy as np
import pytest

import pdegrey as pg
from benchmarks.mesh_sweep import linear, outcome, problem_for
from pdegrey.meshcontrol import mesh_velocities


def fit(problem, guess, discretization=None):
    return pg.fit(problem.model(guess), {"t": problem.times, "y": problem.exact}, discretization=discretization)


def test_five_moving_elements_beat_five_fixed_ones(command, tmp_path):
    assert command("example", "chromatography", tmp_path).returncode == 0
    model, data = tmp_path / "model.toml", tmp_path / "data.csv"
    fixed, moving = (pg.fit(model, data, discretization=kind(5, 6)) for kind in (pg.OCFE, pg.OCMFE))
    assert moving.discretization.odes <= 33
    assert moving.parameters["Bo"].value == pytest.approx(1039.5, rel=2e-3)
    assert moving.cost < 1e-5
    assert 8 * moving.discretization.error_estimate < fixed.discretization.error_estimate


@pytest.mark.parametrize("discretization", [None, "ocmfe"])
@pytest.mark.parametrize(("bo", "pulse"), [(1e4, 0), (1e5, 0), (1e6, 0), (3e4, 0.005)])
def test_sharp_fronts_give_bo_on_few_odes(bo, pulse, discretization):
    result = fit(linear(bo, pulse, backwards=False), bo / 3, discretization)
    assert result.parameters["Bo"].value == pytest.approx(bo, rel=5e-3)
    assert result.discretization.odes <= 150
    assert result.converged and result.discretization.resolved


def test_repeated_injections_add_up():
    problem, starts = linear(2e4, 0.02, backwards=False), (0.0, 0.3, 0.35, 1.4)
    keys = problem.model(2e4).to_dict()
    feed = " + ".join(f"step(t - {start}) - step(t - {start + 0.02})" for start in starts)
    keys["fields"]["u"]["left"] = f"u - u_x / Bo = {feed}"
    t = np.linspace(0.9, 2.6, 600)
    single = pg.simulate(
        problem.model(2e4), np.maximum(t - np.c_[list(starts)], 0).ravel(), discretization=pg.OCFE(24, 12)
    )
    found = pg.simulate(pg.Model(**keys), t, discretization="ocmfe")
    assert found["y"] == pytest.approx(single["y"].reshape(4, -1).sum(axis=0), abs=1e-3)


@pytest.mark.parametrize("bo", ["1e3", "1e4"])
def test_langmuir_pulse_agrees_with_its_reference(bo, measured, command, tmp_path):
    assert command("example", "langmuir-pulse", tmp_path).returncode == 0
    reference = np.loadtxt(measured / "chromatography" / f"langmuir_pulse_bo{bo}.csv", delimiter=",", skiprows=1)
    result = pg.simulate(tmp_path / "model.toml", reference[:, 0], values={"Bo": float(bo)})
    found = np.column_stack(list(result.values())[1:])
    assert result.method == "ocmfe"
    assert np.abs(found - reference[:, 1:]).sum() < 1e-3 * np.abs(reference[:, 1:]).sum()


@pytest.mark.parametrize("seed", range(10, 20))
def test_a_sample_of_the_sweep_is_right(seed):
    assert outcome(*problem_for(seed)) == ("right", "right")


def test_an_outlet_that_nothing_has_reached_is_no_reason_to_refine_for_ever():
    result = pg.simulate(linear(1e3, 0, backwards=False).model(1e3), [0.0, 0.1, 0.2])
    assert not result.warnings
    assert result["y"] == pytest.approx(0, abs=1e-4)


def test_feedback_equidistributes_the_error():
    # An element's error is taken to be its share of a peaked density, to the fifth power.
    def errors(edges):
        return np.diff(np.arctan(30 * (edges - 0.3))) ** 5

    edges = np.linspace(0, 1, 7)
    for _ in range(600):
        edges += 0.3 * mesh_velocities(edges, errors(edges))
        assert np.all(np.diff(edges) > 0)
    assert (edges[0], edges[-1]) == (0, 1)
    assert errors(edges) == pytest.approx(errors(edges).mean(), rel=1e-2)
