import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.integrate import cumulative_trapezoid

import pdegrey as pg
from pdegrey.data import Series
from pdegrey.engine import input_at
from pdegrey.integrate._pieces import pieces_of

T = np.linspace(0, 10, 1001)


@given(seed=st.integers(0, 10_000), noise=st.sampled_from([0, 1e-6, 1e-4, 1e-2]), offset=st.sampled_from([0, 300]))
def test_every_sample_is_followed_and_the_amount_is_kept(seed, noise, offset):
    random = np.random.default_rng(seed)
    t = np.sort(random.uniform(0, 10, 600))
    values = np.sin(t) + np.maximum(t - random.uniform(1, 9), 0) + random.normal(offset, noise, 600)
    values[random.integers(600)] += 0.01
    pieces = pieces_of(Series(t, values), "linear", 1e-4)
    assert np.abs(pieces.expanded(t)[:, 0] - values).max() <= 1e-4 * np.ptp(values) * 2
    powers = np.arange(1, pieces.terms.shape[1] + 1)
    amounts = np.sum(pieces.terms[:-1] * np.diff(pieces.starts)[:, None] ** powers / powers, axis=1)
    exact = np.interp(pieces.starts[1:], t, cumulative_trapezoid(values, t, initial=0))
    np.testing.assert_allclose(np.cumsum(amounts), exact, 1e-10, 1e-10)


@pytest.mark.parametrize(
    ("values", "most"), [(np.maximum(T - 3, 0), 4), (np.sin(2 * T), 20), (np.exp(-((T - 5) ** 2)), 25)]
)
def test_a_smooth_record_takes_few_pieces(values, most):
    assert len(pieces_of(Series(T, values), "linear", 1e-4).starts) <= most


@pytest.mark.parametrize("hold", ["linear", "constant"])
def test_without_a_tolerance_they_are_the_record(hold):
    series = Series(np.array([1.0, 2, 2, 3, 4, 5, 6]), np.array([1.0, 3, 0, 0, 0, 2, 5]))
    pieces, at = pieces_of(series, hold, 0.0), np.arange(0, 7, 0.25)
    terms = np.pad(pieces.expanded(at), ((0, 0), (0, 1)))
    np.testing.assert_allclose(terms[:, :2].T, input_at(series, hold, at), atol=1e-14)
    assert 2.0 in pieces.jumps and (len(pieces.jumps) == 1) == (hold == "linear")


def test_a_jump_within_a_smooth_record_stays_one():
    t = np.sort(np.append(T, 5.0))
    values = np.sin(t) + (np.arange(len(t)) > 500)
    pieces = pieces_of(Series(t, values), "linear", 1e-4)
    assert pieces.jumps.tolist() == [5.0] and len(pieces.starts) < 20
    assert pieces.expanded(np.array([5 - 1e-9, 5.0]))[:, 0] == pytest.approx(np.sin(5) + np.arange(2))


def reactor(feed):
    field = {"equation": "c_t = c_xx / 40 - c_x - c^2", "initial": 0, "left": "c - c_x / 40 = u", "right": "c_x = 0"}
    return pg.Model(domain={"x": [0, 1]}, inputs={"u": feed}, fields={"c": field}, outputs={"y": "c(1)"})


def test_a_sampled_formula_costs_about_as_many_steps_as_the_formula():
    formula = pg.simulate(reactor("1 - cos(2 * t)"), T)
    sampled = pg.simulate(reactor({}), T, inputs={"t": T, "u": 1 - np.cos(2 * T)})
    assert np.abs(sampled["y"] - formula["y"]).max() < 1e-4
    assert sampled._run.trajectory.work < 1.5 * formula._run.trajectory.work


@pytest.mark.parametrize("noise", [1e-4, 1e-3, 0.05])
def test_a_noisy_input_is_followed_to_the_tolerance(noise):
    inputs = {"t": T, "u": np.random.default_rng(0).normal(1 - np.cos(2 * T), noise)}
    exact = pg.simulate(reactor({}), T, inputs=inputs, discretization=pg.OCFE(8, 10))["y"]
    assert np.std(pg.simulate(reactor({}), T, inputs=inputs)["y"] - exact) < 5e-4 * exact.std()


def test_a_strict_tolerance_holds_where_an_output_reads_the_input():
    model, u = pg.Model(**reactor({}).to_dict() | {"outputs": {"y": "u + 0 * c(1)"}}), 1 - np.cos(2 * T)
    assert np.std(pg.simulate(model, T, inputs={"t": T, "u": u}, tolerance=1e-6)["y"] - u) < 1e-6 * u.std()
