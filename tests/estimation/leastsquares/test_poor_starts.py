"""Fits that would stop short: plateaus, local minima, guesses that are decades off, and the time limit."""

import pickle

import numpy as np
import pytest
from exact import breakthrough
from problems.common import slab, variable
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import pdegrey as pg
from benchmarks import nist
from pdegrey import _progress
from pdegrey.estimation.leastsquares import Ending, Predictor, Unfinished, misses_data, solve
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.problem import Problem, load_experiments
from pdegrey.model import as_checked

T = np.linspace(0.02, 4, 200)
NOISE = 0.01 * np.random.default_rng(0).standard_normal(len(T))


def positive(**guesses):
    return {name: {"guess": guess, "min": 0} for name, guess in guesses.items()}


def decay(k=1, a=1):
    return pg.Model(parameters=positive(k=k, a=a), outputs={"y": "a * exp(-k * t)"})


def values(result):
    return [estimate.value for estimate in result.parameters.values()]


def solved(model, y, t=T):
    problem = Problem(as_checked(model), load_experiments(as_checked(model), {"t": t, "y": y}))
    return solve(problem, None, Weighting(problem))


@pytest.fixture
def simulations(monkeypatch):
    """The values that were simulated, in turn."""
    seen, predict = [], Predictor.predict

    def noting(self, estimate, **options):
        if not seen or not np.array_equal(estimate, seen[-1]):
            seen.append(estimate)
        return predict(self, estimate, **options)

    monkeypatch.setattr(Predictor, "predict", noting)
    return seen


@pytest.mark.parametrize("guess", [(1e5, 1), (1e-9, 1e5), (1e7, 1e-6)])
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_guess_that_is_decades_off_ends_at_minpacks_minimum(guess, unit):
    y = 2 * np.exp(-1.3 * T) + NOISE
    k, a = least_squares(lambda p: p[1] * np.exp(-p[0] * T) - y, [1.3, 2], method="lm").x
    assert values(pg.fit(decay(*guess), {"t": T, "y": unit * y})) == pytest.approx([k, a * unit], rel=1e-4, abs=0)


def test_a_dispersion_too_small_to_have_an_effect_is_found():
    c = variable("c_t = D * c_xx - c_x", left="c - D * c_x = 1", right="c_x = 0")
    keys = slab({"c": c}, {"y": "c(1)"}, positive(D=1e-12))
    assert values(pg.fit(pg.Model(**keys), {"t": T, "y": breakthrough(T, 30)})) == pytest.approx([1 / 30], rel=1e-3)


def test_a_limit_that_fits_nearly_as_well_is_left():
    # Two lags in series. Where one is far too quick, the other stands in for both, and each alone is at its best.
    model = pg.Model(parameters=positive(a=1, b=1e9), outputs={"y": "(b * exp(-a * t) - a * exp(-b * t)) / (b - a)"})
    y = (6 * np.exp(-T) - np.exp(-6 * T)) / 5
    assert sorted(values(pg.fit(model, {"t": T, "y": y}))) == pytest.approx([1, 6])


def test_a_reaction_that_the_guess_freezes_is_found():
    def rate(t, c):
        return -1e10 * np.exp(-8e3 / (320 + 10 * t)) * c

    y = solve_ivp(rate, (0, 4), [1.0], t_eval=T, rtol=1e-10, atol=1e-12).y[0]
    state = {"equation": "c_t = -k * exp(-E / (320 + 10 * t)) * c", "initial": 1}
    model = pg.Model(parameters=positive(k=3e10, E=2e4), states={"c": state}, outputs={"y": "c"})
    assert values(pg.fit(model, {"t": T, "y": y})) == pytest.approx([1e10, 8e3], rel=1e-3)


@pytest.mark.parametrize("guess", [3, 70])
def test_an_oscillation_of_the_wrong_period_is_found_and_always_alike(guess):
    model = pg.Model(parameters=positive(w=guess, a=1), outputs={"y": "a * sin(w * t)"})
    first, second = (values(pg.fit(model, {"t": T, "y": 0.5 * np.sin(23 * T) + NOISE})) for _ in range(2))
    assert first == second == pytest.approx([23, 0.5], rel=0.01)


def test_a_guess_that_cannot_be_simulated_is_left():
    model = pg.Model(parameters=positive(s=1), outputs={"y": "sqrt(s - t)"})
    assert values(pg.fit(model, {"t": T, "y": np.sqrt(6 - T)})) == pytest.approx([6])


@pytest.mark.parametrize("name", ["ENSO", "Hahn1", "Lanczos3", "MGH09", "MGH10", "MGH17"])
def test_nists_far_starts_reach_the_certified_values(measured, name):
    dataset = nist.read(measured / "nist" / f"{name}.dat")
    outcome, deviations = nist.run(dataset, dataset.starts[0])
    assert outcome == "certified" and float(deviations) < 0.01


@pytest.mark.parametrize(
    ("y", "misses"),
    [
        (np.exp(-((T - 2) ** 2)) + NOISE, True),
        (np.exp(-T) + 0.3 * np.sin(6 * T), True),
        (np.exp(-T) + 0.02 * np.sin(6 * T), False),
        (np.exp(-T) + 50 * NOISE, False),
    ],
    ids=["another shape", "a large wave", "a slight wave", "much noise"],
)
def test_a_curve_misses_the_data_only_where_noise_is_no_excuse(y, misses):
    solution = solved(decay(), y)
    assert misses_data(solution.weighting, solution.minimum) is misses


def test_only_a_fit_in_doubt_searches_and_a_wrong_structure_not_for_long(simulations):
    solved(decay(), 2 * np.exp(-1.3 * T) + NOISE)
    plain = len(simulations)
    solved(decay(), np.exp(-2.5 * T) + np.exp(-0.4 * T) + NOISE)
    assert plain < 10 and plain < len(simulations) - plain < 60


@pytest.fixture
def slow(monkeypatch, simulations):
    """Each simulation takes a second on the time limit's clock."""
    monkeypatch.setattr(_progress, "time", type("Clock", (), {"monotonic": staticmethod(lambda: len(simulations))}))


def test_the_time_limit_leaves_the_best_values_so_far(slow, simulations):
    y = 2 * np.exp(-1.3 * T) + NOISE
    with _progress.time_limit(2.5), pytest.raises(Unfinished) as stop:
        solved(decay(3, 20), y)
    minimum = stop.value.solution.minimum
    (k, a), misfits = minimum.estimate, [np.sum((a * np.exp(-k * T) - y) ** 2) for k, a in simulations]
    assert minimum.ending is Ending.TIMED_OUT and minimum.predicted == pytest.approx(a * np.exp(-k * T))
    assert np.sum((minimum.predicted - y) ** 2) <= 1.001 * min(misfits[:-1]) < misfits[0]
    assert type(pickle.loads(pickle.dumps(stop.value))) is _progress.TimeLimitError


def test_a_fit_that_timed_out_names_the_result_that_it_started_from(slow):
    earlier = pg.fit(decay(), {"t": T, "y": 2 * np.exp(-T) + 10 * NOISE})
    result = pg.fit(decay(), {"t": T, "y": 5 * np.exp(-2 * T) + NOISE}, from_result=earlier, time_limit=1.5)
    assert result.timed_out and result.options["from_result"] == "The earlier result"


def test_a_plateau_is_left_although_a_sample_on_a_sharp_edge_gives_it_a_slope():
    """The fit ends with no dispersion at all, and with the pulse's edge on a sample."""
    t, feed = np.linspace(0.1, 20, 200), "c - D * c_x = step(t - s) - step(t - s - 0.5)"
    column = {"equation": "c_t = D * c_xx - c_x", "initial": 0, "left": feed, "right": "c_x = 0"}
    model = pg.Model(
        domain={"x": [0, 1]}, parameters=positive(D=3e-9, s=12), fields={"c": column}, outputs={"y": "c(1)"}
    )
    y = breakthrough((t - 12).clip(1e-9), 100) - breakthrough((t - 12.5).clip(1e-9), 100) + 0.3 * NOISE
    assert values(pg.fit(model, {"t": t, "y": y})) == pytest.approx([0.01, 12], rel=0.05)
