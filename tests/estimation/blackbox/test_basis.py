import numpy as np
import pytest
from hypothesis import given, strategies as st

from pdegrey.estimation.blackbox._basis import Basis
from pdegrey.estimation.blackbox._disturbance import Disturbance, Drift, fit_disturbance, whiteness

RATES = st.floats(0.05, 3)
SECTIONS = st.lists(st.tuples(RATES) | st.tuples(RATES, st.floats(0.1, 3)), min_size=1, max_size=4)


def impulse_responses(basis, length=8000):
    return basis.respond(np.eye(1, length)[0])


@given(SECTIONS)
def test_the_basis_is_orthonormal_for_any_real_and_complex_poles(sections):
    responses = impulse_responses(Basis(tuple(sections)))
    np.testing.assert_allclose(responses @ responses.T, np.eye(len(responses)), atol=1e-8)


def test_the_basis_spans_the_modes_of_its_poles():
    responses = impulse_responses(Basis(((0.5, 0.6), (0.2,))), 400)
    k = np.arange(400)
    for mode in (np.exp(-0.3 * k) * np.cos(0.4 * k), np.exp(-0.3 * k) * np.sin(0.4 * k), np.exp(-0.2 * k)):
        np.testing.assert_allclose(responses.T @ (responses @ mode), mode, atol=1e-10)


@given(SECTIONS)
def test_the_gains_are_the_sums_of_the_impulse_responses(sections):
    basis = Basis(tuple(sections))
    np.testing.assert_allclose(basis.gains, impulse_responses(basis).sum(axis=1), atol=1e-7)


def test_the_drift_filter_is_the_conditional_mean_on_an_uneven_clock():
    rng = np.random.default_rng(0)
    instants, residuals = np.cumsum(rng.uniform(0.5, 9, 30)), rng.normal(size=30)
    at = np.array([instants[11] + 0.3, instants[-1] + 4])

    def kernel(a, b):
        return 0.7 * np.exp(-np.abs(np.subtract.outer(a, b)) / 6)

    expected = []
    for t in at:
        seen = instants < t
        covariance = kernel(instants[seen], instants[seen]) + 0.3 * np.eye(seen.sum())
        expected.append(kernel(t, instants[seen]) @ np.linalg.solve(covariance, residuals[seen]))
    found = Disturbance(1.0, Drift(6, 0.7)).expected(instants, residuals, at, np.array([11, 29]), 1)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_a_nonlinear_disturbance_is_predicted_down_to_its_noise():
    noise = np.random.default_rng(1).uniform(-0.2, 0.2, 1500)
    residuals = np.zeros(1500)
    for k in range(1, 1500):
        residuals[k] = 0.5 - 2 * residuals[k - 1] ** 2 + noise[k]
    instants = 5.0 * np.arange(1500)
    # The output-error model has taken the mean.
    residuals -= residuals.mean()
    errors = residuals - fit_disturbance(instants, residuals).expected(
        instants, residuals, instants, np.arange(len(instants)) - 1, 1
    )
    assert errors.std() == pytest.approx(noise.std(), rel=0.05)


def test_the_whiteness_test_has_its_level_and_some_power():
    noise = np.random.default_rng(2).normal(size=(400, 301))
    assert 0.02 < np.mean([whiteness(row) < 0.05 for row in noise]) < 0.09
    assert all(whiteness(row[1:] + 0.7 * row[:-1]) < 0.01 for row in noise[:20])
