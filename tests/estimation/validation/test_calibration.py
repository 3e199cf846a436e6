"""Coverage and error rates: of whole runs on a few records, and of the statistics alone on many."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

from pdegrey.data._records import Series
from pdegrey.estimation.noise._serial import tracks
from pdegrey.estimation.problem._problem import Block
from pdegrey.estimation.uncertainty._sandwich import uncertainty
from pdegrey.estimation.validation._lack_of_fit import _neighbours_agree

RECORDS = 20


@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_small_calibration(calibration, nonlinear):
    """The limits are those that a true rate at its target would break once in a thousand seeds."""
    white, _, correlated, dropped = calibration.column_settings(nonlinear)
    white, correlated, dropped = (calibration.tally(setting, RECORDS) for setting in (white, correlated, dropped))
    assert min(white.coverage.values()) >= binom.ppf(0.001, RECORDS, 0.95) / RECORDS
    assert min(correlated.coverage.values()) >= binom.ppf(0.001, RECORDS, 0.9) / RECORDS
    assert white.refused <= binom.ppf(0.999, RECORDS, 0.02) / RECORDS
    assert correlated.rejected_outright == 0
    assert dropped.rejected >= 0.95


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
    shares = coverage(blocks, jacobian, lambda rng: rng.standard_normal(size * runs), 2000)
    assert shares.min() >= 0.93 and shares.max() <= 0.97


@pytest.mark.parametrize(("size", "runs"), [(60, 1), (200, 1), (20, 5)])
def test_correlated_noise_is_covered_90_per_cent(size, runs):
    blocks, jacobian = regression(np.linspace(0, 1, size), runs=runs)
    assert coverage(blocks, jacobian, lambda rng: wander(rng, 0.8, runs, size).ravel(), 600).min() >= 0.9


def test_sensors_that_share_the_rows_are_followed_one_by_one():
    blocks, jacobian = regression(np.repeat(np.linspace(0, 1, 60), 3), np.tile([0.0, 1, 2], 60))
    assert coverage(blocks, jacobian, lambda rng: wander(rng, 0.8, 3, 60).T.ravel(), 400).min() >= 0.9


def test_correlation_follows_the_time_on_an_uneven_clock(calibration):
    t = np.concatenate([np.linspace(0, 0.1, 100), np.linspace(0.11, 1, 60)])
    links = np.exp(-np.diff(t) / 0.015)
    assert coverage(*regression(t), lambda rng: calibration.noise(rng, links), 400).min() >= 0.9


def test_a_slow_drift_under_white_noise_is_seen_in_a_long_record():
    def draw(rng):
        return rng.standard_normal(8000) + 0.3 * wander(rng, 0.99, 8000)

    assert coverage(*regression(np.linspace(0, 1, 8000)), draw, 200).min() >= 0.9


@pytest.mark.parametrize(("size", "growing"), [(15, False), (200, False), (200, True)])
def test_white_noise_is_called_a_misfit_at_most_2_per_cent_of_the_time(size, growing):
    blocks, jacobian = regression(np.linspace(0, 1, size))
    (track,), basis = tracks(SimpleNamespace(blocks=blocks)), np.linalg.qr(jacobian)[0]
    draws = np.random.default_rng(0).standard_normal((2000, size)) * (0.05 + jacobian[:, 1] if growing else 1)
    chances = np.array([_neighbours_agree(track, noise - basis @ (noise @ basis), basis) for noise in draws])
    assert 0.001 <= np.mean(chances < 0.01) <= 0.02
