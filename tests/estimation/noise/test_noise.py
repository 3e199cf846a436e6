"""Proportional noise and the robust loss, judged by how estimates from simulated records really scatter."""

import numpy as np
import pytest
from exact import breakthrough

import pdegrey as pg
from pdegrey._cases import find_case

T = np.linspace(0.04, 4, 100)
Y = 2 * np.exp(-T)


def scatter(model, draw, runs=60, **options):
    """The root mean square error of k, and its mean standard error."""
    records = ({"t": T, "y": Y + draw(np.random.default_rng(seed))} for seed in range(runs))
    found = [pg.fit(model, record, **options).parameters["k"] for record in records]
    return np.sqrt(np.mean([(k.value - 1) ** 2 for k in found])), np.mean([k.stderr for k in found])


def least_error(sigmas):
    """The Cramér-Rao bound of k."""
    jacobian = np.column_stack([-T * Y, Y / 2]) / np.broadcast_to(sigmas, T.shape)[:, None]
    return np.sqrt(np.linalg.inv(jacobian.T @ jacobian)[0, 0])


def test_proportional_noise_reaches_the_bound_and_says_so(decay):
    error, stderr = scatter(decay, lambda generator: generator.normal(0, 0.05 * Y), noise="proportional")
    assert error == pytest.approx(least_error(0.05 * Y), rel=0.25)
    assert stderr == pytest.approx(least_error(0.05 * Y), rel=0.07)


def test_the_robust_loss_costs_little_on_gaussian_noise(decay):
    _, stderr = scatter(decay, lambda generator: generator.normal(0, 0.02, 100), loss="robust")
    assert stderr == pytest.approx(least_error(0.02) / np.sqrt(0.95), rel=0.04)


def test_the_robust_loss_keeps_its_standard_errors_among_outliers(decay):
    def spiky(generator):
        noise = generator.normal(0, 0.02, 100)
        noise[generator.choice(100, 10, replace=False)] = generator.uniform(0.3, 5, 10)
        return noise

    error, stderr = scatter(decay, spiky, loss="robust")
    assert error == pytest.approx(stderr, rel=0.25)
    assert stderr == pytest.approx(least_error(0.02) / np.sqrt(0.9 * 0.95), rel=0.08)
    assert scatter(decay, spiky, runs=5)[0] > 10 * error


@pytest.mark.parametrize("noise", ["constant", "proportional"])
def test_a_column_with_huge_spikes_and_an_empty_baseline(noise):
    model = pg.Model.load(find_case("chromatography").folder / "model.toml")
    t = np.linspace(0.01, 2, 200)
    y = breakthrough(t, 60)
    y += np.random.default_rng(0).normal(0, 0.01 * np.abs(y) if noise == "proportional" else 0.005, 200)
    y[[20, 90, 150]] = 9999, -40, 3
    result = pg.fit(model, {"t": t, "outlet": y}, noise=noise, loss="robust")
    Bo = result.parameters["Bo"]
    assert result.discretization.resolved and Bo.stderr < 0.6
    assert Bo.value == pytest.approx(60, abs=3 * Bo.stderr)
    assert any("set aside 3 of 200" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": "proportionl"}, "Did you mean 'proportional'"),
        ({"intervals": "x"}, "linear, profile, bootstrap"),
        ({"starts": 0}, "whole number from 1"),
        ({"resamples": 5}, "from 39"),
        ({"jobs": 0}, "number of jobs"),
        ({"executor": 4}, "concurrent.futures"),
    ],
)
def test_bad_options_are_refused(decay, options, words):
    for run in (pg.fit, pg.batch):
        with pytest.raises(pg.InputError, match=words):
            run(decay, [{"t": T, "y": Y}], **options)
