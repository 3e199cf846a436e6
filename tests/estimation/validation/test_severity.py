"""Whether a misfit matters, and what the verdict says where the data cannot tell."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pdegrey as pg

T = np.linspace(0, 5, 200)
CURVE = 2 * np.exp(-T)


def noise(size, link=0.0, seed=0, count=200):
    draws = np.random.default_rng(seed).normal(0, size * np.sqrt(1 - link**2), count + 200)
    return lfilter([1], [1, -link], draws)[200:]


@pytest.mark.parametrize(
    ("curve", "severity"),
    [
        (CURVE + 0.05 * np.exp(-(((T - 3) / 0.2) ** 2)), "slight"),
        (CURVE + 0.15, "material"),
        (CURVE + np.exp(-(((T - 3) / 0.4) ** 2)), "gross"),
    ],
)
def test_severity_follows_what_the_misfit_does(decay, curve, severity):
    result = pg.validate(decay(), {"t": T, "y": curve + noise(0.001)})
    assert (result.verdict, result.to_dict()["severity"]) == ("rejected", severity)


def test_a_true_structure_has_no_severity_and_its_rmse_is_the_noise(decay):
    found = pg.validate(decay(), {"t": T, "y": CURVE + noise(0.01, 0.8)}).to_dict()
    assert (found["verdict"], found["severity"]) == ("accepted", None)
    assert found["outputs"]["y"]["rmse"] == pytest.approx(0.01, rel=0.25)
    assert found["outputs"]["y"]["noise"]["correlation"] == pytest.approx(0.8, abs=0.12)


def test_the_misfit_is_placed(decay):
    found = pg.validate(decay(), {"t": T, "y": CURVE + 0.1 * np.exp(-(((T - 3) / 0.2) ** 2)) + noise(0.002)})
    assert found.outputs["y"].largest_misfit.t == pytest.approx(3, abs=0.1)


def test_without_a_spare_sample_nothing_is_accepted(decay):
    result = pg.validate(decay(sigma=0.01), {"t": [0.0, 1.0], "y": [2.0, 0.7]})
    assert result.verdict != "accepted"
    assert "no more samples than parameters" in " ".join(result.evidence)


def test_a_few_samples_at_an_inputs_jumps_do_not_hide_a_misfit():
    """The plant has two time constants. Its logger is a sample late at each step, which makes four large residuals."""
    t = np.arange(400) / 10
    model = pg.Model(
        parameters={"R": {"guess": 1}, "gain": {"guess": 1}, "tau": {"guess": 2, "min": 0}},
        inputs={"u": {"hold": "constant"}},
        states={"z": {"equation": "tau * z_t = gain * u - z", "initial": 0}},
        outputs={"y": "R * u + z"},
    )
    u = (t % 20 >= 5) & (t % 20 < 12)
    lags = sum(0.5 * lfilter([0, 1 - a], [1, -a], u) for a in np.exp(-0.1 / np.array([0.7, 5])))
    result = pg.validate(model, {"t": t, "u": 1.0 * u, "y": np.roll(u, 1) + lags + noise(0.002, count=400)})
    assert result.verdict == "rejected"


def test_a_large_smooth_noise_is_not_passed_in_silence(decay):
    result = pg.validate(decay(), {"t": T, "y": CURVE + noise(0.15, 0.93, seed=3)})
    assert result.verdict == "accepted"
    assert "much for a sensor" in " ".join(result.evidence)


def test_the_interval_of_a_positive_parameter_stays_positive(decay):
    model = decay(k={"guess": 1, "min": 0})
    k = pg.fit(model, {"t": T[::25], "y": CURVE[::25] + noise(0.7, seed=1, count=8)}).parameters["k"]
    assert k.value - 2.4 * k.stderr < 0 < k.interval[0]


def test_the_structure_interval_holds_what_the_plain_one_misses(decay):
    k = pg.validate(decay(), {"t": T, "y": CURVE + 0.05 + noise(0.005)}, suggest=True).parameters["k"]
    assert k.interval[1] < 1
    assert k.structure_interval[0] <= k.interval[0] < 1 < k.structure_interval[1]


def test_the_likelihood_of_correlated_noise_gives_generalized_least_squares():
    y = 1 + 2 * T + noise(0.1, 0.9)
    model = pg.Model(parameters={"a": {"guess": 1}, "b": {"guess": 1}}, outputs={"y": "a + b * t"})
    found = pg.fit(model, {"t": T, "y": y}, noise="correlated").parameters["b"]
    columns, precision = np.c_[T**0, T], np.linalg.inv(0.01 * 0.9 ** np.abs(np.subtract.outer(range(200), range(200))))
    covariance = np.linalg.inv(columns.T @ precision @ columns)
    stderr = np.sqrt(covariance[1, 1])
    assert found.value == pytest.approx((covariance @ columns.T @ precision @ y)[1], abs=0.2 * stderr)
    assert found.stderr == pytest.approx(stderr, rel=0.4)


@pytest.mark.parametrize(
    ("plain", "two_zone", "data"),
    [
        ("tritium_plain", "tritium_two_zone", "soil/tritium.csv"),
        ("salt_slug_plain", "salt_slug_storage", "stream/salt_slug.csv"),
    ],
)
def test_a_plain_model_of_measured_tailing_comes_out_worse(stored, measured, plain, two_zone, data):
    ranks = [None, "slight", "material", "gross"]
    worse, better = (ranks.index(pg.validate(stored(name), measured / data).severity) for name in (plain, two_zone))
    assert worse > better
