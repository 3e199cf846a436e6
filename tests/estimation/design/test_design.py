"""Designs against closed forms, brute force and simulated repeats."""

import itertools
import json

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy.optimize import minimize_scalar
from scipy.special import erfc
from shell import run_line

import pdegrey as pg

TIMES, SIGMA = np.linspace(0.1, 4, 40), 0.01
RANGES = {"depth": (0.05, 3.0), "width": (0.2, 3.5)}
TRUE = {"D": 0.3, "k": 0.4}


def rod(**constants):
    """A long rod that loses heat, whose end is warm for a while."""
    return pg.Model(
        domain={"x": [0, float("inf")]},
        parameters={"depth": 1, "width": 1} | constants | {name: {"guess": v, "min": 0} for name, v in TRUE.items()},
        fields={"u": {"equation": "u_t = D * u_xx - k * u", "initial": 0, "left": "u = 1 - step(t - width)"}},
        outputs={"sensor": {"value": "u(depth)", "sigma": SIGMA}},
        derived={"reach": "sqrt(D / k)"},
    )


def exact(depth, width, diffusivity, loss):
    def step(t):
        t = np.maximum(t, 1e-12)
        a, b, c = depth / np.sqrt(4 * diffusivity * t), np.sqrt(loss * t), depth * np.sqrt(loss / diffusivity)
        return (np.exp(-c) * erfc(a - b) + np.exp(c) * erfc(a + b)) / 2

    return step(TIMES) - step(TIMES - width)


def relative_covariance(depth, width):
    values = np.array([*TRUE.values()])
    slopes = [exact(depth, width, *values * (1 + h)) - exact(depth, width, *values * (1 - h)) for h in 1e-5 * np.eye(2)]
    rows = np.transpose(slopes) / 2e-5 / SIGMA
    return np.linalg.inv(rows.T @ rows)


def decay(**entry):
    return pg.Model(
        parameters={"wait": 1, "k": {"guess": 0.5, "min": 0} | entry},
        outputs={"y": {"value": "exp(-k * wait * t)", "sigma": 0.001}},
    )


@pytest.fixture(scope="module")
def designed():
    return pg.design(rod(), TIMES, RANGES)


def test_one_sample_of_a_decay_is_best_taken_after_one_time_constant():
    found = pg.design(decay(), [1.0], {"wait": (0.1, 20)})
    assert found.settings["wait"] == pytest.approx(2, rel=0.08)
    assert found.stderr["k"] == pytest.approx(0.001 * 0.5 * np.e, rel=0.005)


def test_it_averages_over_the_prior():
    """A wide prior moves the best time away from that of its mean."""
    z, weights = hermegauss(40)
    k = 0.5 * np.exp(0.8 * z)

    def mean_log_variance(wait):
        return -weights @ np.log((wait * np.exp(-k * wait) / 0.001) ** 2 + 1 / 0.4**2)

    best = minimize_scalar(mean_log_variance, bounds=(0.1, 4), method="bounded").x
    found = pg.design(decay(prior_sd=0.4), [1.0], {"wait": (0.1, 20)})
    assert best < 1.7
    assert found.settings["wait"] == pytest.approx(best, rel=0.12)


@pytest.mark.parametrize(
    ("target", "error"),
    [
        (None, lambda c: np.linalg.det(c) ** 0.25),
        ("k", lambda c: np.sqrt(c[1, 1])),
        ("reach", lambda c: np.sqrt(c[0, 0] + c[1, 1] - 2 * c[0, 1]) / 2),
    ],
)
def test_it_is_within_two_per_cent_of_brute_force(designed, target, error):
    found = pg.design(rod(), TIMES, RANGES, for_=target) if target else designed
    # The widths are those of whole samples, as a sample just after the switch is worth more than any search can know.
    grid = itertools.product(np.geomspace(*RANGES["depth"], 60), np.linspace(*RANGES["width"], 34))
    best = min(error(relative_covariance(*settings)) for settings in grid)
    reached = error(relative_covariance(**found.settings))
    assert reached < 1.02 * best
    assert found.criterion == pytest.approx(reached, rel=0.01)


def test_the_promised_errors_are_those_of_200_repeats(designed):
    model, curve = rod(**designed.settings), exact(*designed.settings.values(), *TRUE.values())
    noises = np.random.default_rng(0).normal(0, SIGMA, (200, len(TIMES)))
    fits = [pg.fit(model, {"t": TIMES, "sensor": curve + noise}) for noise in noises]
    for name in TRUE:
        assert np.std([fit.parameters[name].value for fit in fits]) == pytest.approx(designed.stderr[name], rel=0.15)


def test_workers_change_nothing():
    alone, shared = (pg.design(decay(), [1.0], {"wait": (0.1, 20)}, jobs=jobs) for jobs in (1, 2))
    assert alone.to_dict() == shared.to_dict()


def test_the_lead_over_a_rival_is_its_misfit_in_a_regression():
    t = np.linspace(0, 1, 20)
    parameters = {"span": 1, "a": {"guess": 1}}
    bent = pg.Model(parameters=parameters, outputs={"y": "a * sin(span * t)"})
    straight = pg.Model(parameters=parameters, outputs={"y": "a * span * t"})
    found = pg.design(bent, t, {"span": (0.1, 2)}, against=straight, sigma=0.05)
    assert found.settings == {"span": 2}
    assert found.separation[0] == pytest.approx(np.linalg.lstsq(t[:, None], np.sin(2 * t))[1][0] / 0.05**2, rel=0.02)


def test_the_command_writes_json_and_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(decay().to_toml())
    status, _ = run_line("pdegrey design m.toml --times 0:1:5 --vary wait=1:9 --json --out d.json --report d.html")
    found = json.loads((tmp_path / "d.json").read_text())
    assert (status, list(found["settings"]), list(found["stderr"])) == (0, ["wait"], ["k"])
    assert "<svg" in (page := (tmp_path / "d.html").read_text(encoding="utf-8")) or "<img" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {}}, "Say which constants"),
        ({"vary": {"wiat": (1, 2)}}, "Did you mean 'wait'"),
        ({"vary": {"k": (1, 2)}}, "estimates it"),
        ({"vary": {"wait": (2, 1)}}, "the lower one first"),
        ({"values": {"wait": 1}}, "both set and varied"),
        ({"for_": "kk"}, "neither estimates nor derives"),
        ({"sigma": -1}, "above 0"),
        ({"against_from": "other.json"}, "Name the rival"),
    ],
)
def test_a_faulty_request_is_refused(options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.design(decay(), [1.0], **{"vary": {"wait": (1, 2)}} | options)
