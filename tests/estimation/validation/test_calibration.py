"""Coverage and error rates: of whole runs on a few records, and of the statistics alone on many."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

import pdegrey as pg
from benchmarks import _linearized
from pdegrey.data._records import Series
from pdegrey.estimation.problem._problem import Block
from pdegrey.estimation.uncertainty._sandwich import uncertainty

RECORDS = 10


@pytest.mark.parametrize("nonlinear", [False, True])
def test_whole_runs_accept_the_true_column_and_reject_the_false_one(calibration, nonlinear):
    """Too few records to measure a coverage. A true rate of 3 % breaks these limits once in 400 seeds."""
    white, _, correlated, dropped = calibration.column_settings(nonlinear)
    assert max(calibration.tally(setting, RECORDS).refused for setting in (white, correlated)) <= 0.2
    assert calibration.tally(dropped, RECORDS).rejected == 1


def test_the_intervals_of_whole_fits_cover_92_to_98_per_cent(decay):
    t, model, hits = np.linspace(0.05, 4, 60), decay(), []
    for seed in range(250):
        record = {"t": t, "y": 2 * np.exp(-t) + 0.03 * np.random.default_rng(seed).standard_normal(60)}
        found = pg.fit(model, record).parameters
        hits += [found[name].interval[0] < value < found[name].interval[1] for name, value in (("a", 2), ("k", 1))]
    assert 0.92 <= np.mean(hits) <= 0.98


@pytest.mark.parametrize("noise", _linearized.NOISES)
def test_a_true_structure_is_seldom_refused_under_any_noise(noise):
    """A true rate at the target, 3 % or 6 % under drift, breaks the limit once in 200 seeds."""
    ((refused, _),) = _linearized.row(noise, "", range(30), range(3, 4))
    assert refused <= binom.ppf(0.995, 30, 0.06 if noise == "drifting" else 0.03) / 30


@pytest.mark.parametrize("term", ["listed", "unlisted"])
def test_a_term_worth_twice_a_correlated_noise_is_mostly_caught(term):
    ((refused, _),) = _linearized.row("AR(1) of 0.8", term, range(20), range(3, 4))
    assert refused >= binom.ppf(0.005, 20, 0.9) / 20


def regression(t, positions=None, sigma=None, runs=1):
    """A model that is linear in its parameters, which are zero, so that no simulation is needed."""
    size = len(t)
    series = Series(t, t, positions, sigma and np.full(size, sigma))
    blocks = [Block(k, 0, "y", series, slice(k * size, (k + 1) * size), slice(None)) for k in range(runs)]
    s = t / t.max() - (0 if positions is None else 0.1 * positions)
    return blocks, np.tile(np.column_stack([np.exp(-3 * s), np.exp(-((6 * s - 3) ** 2))]), (runs, 1))


def coverage(blocks, jacobian, draw, records=1000):
    rng, inverse, hits = np.random.default_rng(0), np.linalg.pinv(jacobian), 0
    for _ in range(records):
        observed = draw(rng)
        estimate = inverse @ observed
        spread = np.sqrt(np.sum((observed - jacobian @ estimate) ** 2) / (len(observed) - 2))
        sigmas = np.full(len(observed), spread if blocks[0].series.sigmas is None else 1.0)
        found = uncertainty(SimpleNamespace(blocks=blocks, observed=observed), jacobian, jacobian @ estimate, sigmas)
        hits = hits + (np.abs(estimate) <= found.half_widths)
    return hits / records


def wander(rng, link, *shape):
    draws = rng.standard_normal(shape)
    draws[..., 1:] *= np.sqrt(1 - link**2)
    return lfilter([1], [1, -link], draws)


@pytest.mark.parametrize(("size", "sigma", "runs"), [(12, None, 1), (12, 1.0, 1), (200, None, 1), (20, None, 5)])
def test_white_noise_is_covered_93_to_97_per_cent(size, sigma, runs):
    blocks, jacobian = regression(np.linspace(0, 1, size), sigma=sigma, runs=runs)
    shares = coverage(blocks, jacobian, lambda rng: rng.standard_normal(size * runs), 1000)
    assert shares.min() >= 0.93 and shares.max() <= 0.97


@pytest.mark.parametrize(("size", "runs"), [(60, 1), (200, 1), (20, 5)])
def test_correlated_noise_is_covered_90_per_cent(size, runs):
    blocks, jacobian = regression(np.linspace(0, 1, size), runs=runs)
    assert coverage(blocks, jacobian, lambda rng: wander(rng, 0.8, runs, size).ravel(), 300).min() >= 0.9


def test_sensors_that_share_the_rows_are_followed_one_by_one():
    blocks, jacobian = regression(np.repeat(np.linspace(0, 1, 60), 3), np.tile([0.0, 1, 2], 60))
    assert coverage(blocks, jacobian, lambda rng: wander(rng, 0.8, 3, 60).T.ravel(), 300).min() >= 0.9


def test_correlation_follows_the_time_on_an_uneven_clock(calibration):
    t = np.concatenate([np.linspace(0, 0.1, 100), np.linspace(0.11, 1, 60)])
    links = np.exp(-np.diff(t) / 0.015)
    assert coverage(*regression(t), lambda rng: calibration.noise(rng, links), 200).min() >= 0.9


def test_a_slow_drift_under_white_noise_is_seen_in_a_long_record():
    def draw(rng):
        return rng.standard_normal(8000) + 0.3 * wander(rng, 0.99, 8000)

    assert coverage(*regression(np.linspace(0, 1, 8000)), draw, 120).min() >= 0.9
