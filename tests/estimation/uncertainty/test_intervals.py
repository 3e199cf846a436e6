"""Profiles, bootstraps, bands and many starts, on simulated records."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from exact import breakthrough
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import lfilter

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey.estimation.results import solution_of

T = np.linspace(0.04, 4, 100)


def noise(seed, correlation=0.0, count=100):
    white = np.random.default_rng(seed).standard_normal(count + 200)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)[200:]


def f_interval(rss, freedom, low, high):
    """Where the profiled sum of squares passes the F test's limit."""
    best = minimize_scalar(rss, bounds=(low, high), method="bounded")
    limit = best.fun * (1 + stats.f.ppf(0.95, 1, freedom) / freedom)
    return [brentq(lambda value: rss(value) - limit, best.x, end) for end in (low, high)]


def test_profile_of_a_skewed_estimate(decay):
    t = T[::8]
    y = 2 * np.exp(-t) + 0.3 * noise(3, count=len(t))

    def rss(k):
        return y @ y - (np.exp(-k * t) @ y) ** 2 / np.sum(np.exp(-2 * k * t))

    k = pg.fit(decay, {"t": t, "y": y}, intervals="profile").parameters["k"]
    assert k.interval_method == "profile"
    assert k.interval == pytest.approx(f_interval(rss, len(t) - 2, 0.1, 6), rel=0.01)
    assert k.interval[1] - k.value > 1.2 * (k.value - k.interval[0])


def test_profile_of_a_pde_is_that_of_its_exact_solution():
    model = pg.Model.load(find_case("chromatography").folder / "model.toml")
    t = np.linspace(0.5, 1.5, 30)
    y = breakthrough(t, 100) + 0.06 * noise(1, count=30)
    expected = f_interval(lambda Bo: np.sum((y - breakthrough(t, Bo)) ** 2), 29, 20, 600)
    found = pg.fit(model, {"t": t, "outlet": y}, intervals="profile").parameters["Bo"]
    assert found.interval == pytest.approx(expected, rel=0.015)


def test_a_profile_that_stays_flat_gives_a_limit_and_no_interval(decay):
    # The best k is 7, but the decay is all but over by the first sample, so any faster one fits nearly as well.
    t = T + 0.5
    record = {"t": t, "y": 2 * np.exp(-7 * t) + 0.1 * noise(5) * (t > 1.5)}
    result = pg.fit(decay, record, values={"a": 2}, intervals="profile")
    assert result.parameters["k"].interval is None
    assert any("limits k only from below" in warning for warning in result.warnings)


def test_bootstrap_of_white_noise_is_the_classical_interval(decay):
    k = pg.fit(decay, {"t": T, "y": 2 * np.exp(-T) + 0.02 * noise(0)}, intervals="bootstrap").parameters["k"]
    assert k.interval_method == "bootstrap"
    assert np.subtract(k.interval, k.value) / k.stderr == pytest.approx([-1.98, 1.98], rel=0.25)


@pytest.mark.parametrize("intervals", ["profile", "bootstrap"])
def test_intervals_and_bands_hold_under_serial_correlation(decay, intervals):
    truth, hits = 2 * np.exp(-T), []
    for seed in range(20):
        result = pg.fit(decay, {"t": T, "y": truth + 0.02 * noise(seed, 0.8)}, intervals=intervals, resamples=39)
        k, curve, new = result.parameters["k"], result.curves[0], truth + 0.02 * noise(100 + seed, 0.8)
        pairs = (k.interval, 1.0), (curve.band, truth), (curve.prediction_band, new)
        hits.append([abs(k.value - 1) < 2 * k.stderr, *(np.mean((low < x) & (x < high)) for (low, high), x in pairs)])
    classical, *ours = np.mean(hits, axis=0)
    assert classical < 0.75 and min(ours) >= 0.85 and ours[2] < 0.99


def test_exact_data_are_not_resampled(decay):
    result = pg.fit(decay, {"t": T, "y": 2 * np.exp(-T)}, intervals="bootstrap")
    assert result.parameters["k"].interval_method == "linear"
    assert any("next to no noise" in warning for warning in result.warnings)


def test_many_starts_leave_a_local_minimum():
    model = pg.Model(
        parameters={"w": {"guess": 1.5, "min": 1, "max": 8}},
        states={"x": {"equation": "x_t = w * v", "initial": 1}, "v": {"equation": "v_t = -w * x", "initial": 0}},
        outputs={"y": "x"},
    )
    record = {"t": T, "y": np.cos(6 * T) + 0.05 * noise(0)}
    result = pg.fit(model, record, starts=8)
    assert result.parameters["w"].value == pytest.approx(6, abs=0.02)
    assert len(result.minima) > 1 and result.minima[0].values["w"] == result.parameters["w"].value
    for minimum in result.minima:
        w = minimum.values["w"]
        rss = [np.sum((record["y"] - np.cos(np.clip(w + shift, 1, 8) * T)) ** 2) for shift in (0, -0.05, 0.05)]
        assert minimum.rss == pytest.approx(rss[0], rel=1e-4) and rss[0] == min(rss)


def test_an_equally_good_minimum_is_named():
    model = pg.Model(
        parameters={"k1": {"guess": 1, "min": 0}, "k2": {"guess": 2, "min": 0}},
        states={"A": {"equation": "A_t = -k1 * A", "initial": 1}, "B": {"equation": "B_t = A - k2 * B", "initial": 0}},
        outputs={"y": "B"},
    )
    record = {"t": T, "y": (np.exp(-0.7 * T) - np.exp(-3 * T)) / 2.3 + 0.001 * noise(0)}
    result = pg.fit(model, record, starts=8)
    found = sorted(list(minimum["values"].values()) for minimum in result.to_dict()["minima"])
    assert np.array(found) == pytest.approx(np.array([[0.7, 3], [3, 0.7]]), rel=0.02)
    assert any("Another minimum fits as well" in warning for warning in result.warnings)


@pytest.mark.parametrize("intervals", ["profile", "bootstrap"])
def test_results_depend_on_the_seed_and_not_on_the_workers(intervals):
    model = pg.Model.load(find_case("chromatography").folder / "model.toml")
    t = np.linspace(0.05, 2, 40)
    record = {"t": t, "outlet": breakthrough(t, 20) + 0.02 * noise(0, count=40)}

    def run(**options):
        return pg.fit(model, record, intervals=intervals, resamples=40, starts=3, **options).to_dict()

    alone = run()
    assert run(jobs=2) == alone
    with ThreadPoolExecutor(3) as threads:
        assert run(executor=threads) == alone
    assert run(seed=1)["parameters"] != alone["parameters"]


def test_the_command_passes_its_options_and_writes_bands_and_a_report(command, decay, decay_files, tmp_path):
    (path,) = decay_files(1)
    options = {"noise": "proportional", "loss": "robust", "intervals": "bootstrap", "resamples": 40, "starts": 2}
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    done = command("fit", "model.toml", path, *flags, "--seed", 7, "--json", "--bands", "b.csv", "--report", "r.html")
    expected = pg.fit(decay, path, seed=7, **options)
    assert json.loads(done.stdout)["parameters"] == expected.to_dict()["parameters"]
    rows = list(csv.DictReader((tmp_path / "b.csv").read_text().splitlines()))
    assert [float(row["prediction_high"]) for row in rows] == expected.curves[0].prediction_band[1].tolist()
    assert "bootstrap" in (tmp_path / "r.html").read_text(encoding="utf-8")
    refused = command("fit", "model.toml", path, "--report", path)
    assert refused.returncode == 2 and "it is the input" in refused.stderr and not refused.stdout


def test_the_correlated_fit_allows_for_the_particles_grid_as_the_plain_fit_does():
    column = {"equation": "c_t = c_xx / 20 - c_x - 3 * (c - p(x, 1))", "left": "c - c_x / 20 = 1", "right": "c_x = 0"}
    bead = {"over": ["x", "r"], "equation": "p_t = Dp * p_rr", "left": "p_r = 0", "right": "Dp * p_r = 3 * (c - p)"}
    model = pg.Model(
        domain={"x": [0, 1], "r": [0, 1]},
        parameters={"Dp": {"guess": 0.3, "min": 0}},
        fields={"c": column | {"initial": 0}, "p": bead | {"initial": 0}},
        outputs={"y": "c(1)"},
    )
    data = {"t": T, "y": pg.simulate(model, T, values={"Dp": 0.5})["y"] + 0.003 * noise(0)}
    plain, correlated = (
        solution_of(pg.fit(model, data, noise=kind, discretization=pg.OCFE(elements=1, degree=5))).check.curve_error
        for kind in ("constant", "correlated")
    )
    assert np.linalg.norm(correlated) == pytest.approx(np.linalg.norm(plain), rel=0.01)
