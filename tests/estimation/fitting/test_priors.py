import json

import numpy as np
import pytest
from shell import run_line

import pdegrey as pg

T = np.linspace(0, 2, 40)
DESIGN = np.column_stack([np.ones(len(T)), T])


def line(sigma=0.1, **priors):
    parameters = {name: {"guess": 1.0} | ({"prior_sd": priors[name]} if name in priors else {}) for name in "ab"}
    output = {"value": "a + b * t"} | ({"sigma": sigma} if sigma else {})
    return pg.Model(parameters=parameters, outputs={"y": output}, derived={"end": "a + 2 * b"})


def record(seed, a=1.02, b=0.97, sigma=0.1):
    return {"t": T, "y": a + b * T + np.random.default_rng(seed).normal(0, sigma, len(T))}


def table(result, key):
    return np.array([getattr(p, key) for p in result.parameters.values()])


@pytest.mark.parametrize("intervals", ["linear", "profile", "bootstrap"])
def test_prior_sd_gives_the_posterior_of_bayesian_regression(intervals):
    data, known = record(2), np.diag([0.03**-2, 0.0])
    covariance = np.linalg.inv(DESIGN.T @ DESIGN / 0.01 + known)
    mean, errors = covariance @ (data["y"] @ DESIGN / 0.01 + known @ [1, 1]), np.sqrt(np.diag(covariance))
    result = pg.fit(line(a=0.03), data, intervals=intervals, resamples=200)
    assert table(result, "value") == pytest.approx(mean, abs=1e-5)
    assert table(result, "stderr") == pytest.approx(errors)
    assert np.ptp(table(result, "interval"), axis=1) == pytest.approx(
        3.92 * errors, rel=0.2 if intervals == "bootstrap" else 0.01
    )
    assert result.parameters["a"].prior_share == pytest.approx(covariance[0, 0] / 0.03**2)
    assert "from the prior" in str(result) and "from the prior" not in str(pg.fit(line(), data))


def test_a_prior_stands_in_for_samples_and_may_be_very_tight():
    assert pg.fit(line(a=0.1), {"t": [2.0], "y": [4.0]}).parameters["b"].stderr == pytest.approx(0.02**0.5 / 2)
    tight, fixed = pg.fit(line(a=1e-12), record(2)), pg.fit(line(), record(2), values={"a": 1})
    assert tight.parameters["b"].value == pytest.approx(fixed.parameters["b"].value, abs=1e-5)


@pytest.mark.parametrize("sigma", [0.01, None])
def test_two_records_in_turn_agree_with_both_together(sigma, tmp_path):
    field = {
        "equation": "c_t = D * c_xx - v * c_x",
        "initial": 0,
        "left": "v * c - D * c_x = v * feed",
        "right": "c_x = 0",
    }
    model = pg.Model(
        domain={"x": [0, 20]},
        parameters={
            "v": {"guess": 0.15, "min": 0},
            "D": {"guess": 0.05, "min": 0},
            "feed": {"guess": 1, "per_experiment": True},
        },
        fields={"c": field},
        outputs={"y": {"value": "c(20)"} | ({"sigma": sigma} if sigma else {})},
    )
    t, generator = np.linspace(5, 250, 50), np.random.default_rng(1)
    exact = pg.simulate(model, t, values={"v": 0.16, "D": 0.04})["y"]
    for _ in range(4):
        first, second = ({"t": t, "y": feed * exact + generator.normal(0, 0.01, len(t))} for feed in (1.0, 1.5))
        (tmp_path / "first.json").write_text(json.dumps(pg.fit(model, first).to_dict()))
        in_turn, together = pg.fit(model, second, from_result=tmp_path / "first.json"), pg.fit(model, [first, second])
        for ours, theirs in {"v": "v", "D": "D", "feed": "feed[2]"}.items():
            p, q = in_turn.parameters[ours], together.parameters[theirs]
            assert p.value == pytest.approx(q.value, abs=0.1 * q.stderr)
            assert p.stderr == pytest.approx(q.stderr, rel=0.03)


def test_a_noisier_record_keeps_its_own_level():
    first, data = pg.fit(line(None), record(0, sigma=0.01)), record(1, sigma=0.3)
    second = pg.fit(line(None), data, from_result=first)
    assert table(second, "stderr") == pytest.approx(table(first, "stderr"), rel=0.005)
    assert table(second, "prior_share").min() > 0.99


def test_correlated_noise_of_the_first_record_stays_in_the_intervals():
    noise = np.convolve(np.random.default_rng(0).normal(0, 0.01, 460), np.ones(61), "valid")
    t = np.linspace(0, 2, 400)
    first = pg.fit(line(None), {"t": t, "y": 1 + t + noise})
    second = pg.fit(line(None), record(1, 1, 1, sigma=30), from_result=first)
    widths = np.ptp(table(first, "interval"), axis=1)
    assert (widths > 12 * table(first, "stderr")).all()
    assert np.ptp(table(second, "interval"), axis=1) == pytest.approx(widths, rel=0.25)


def test_data_that_contradict_the_prior_are_not_accepted():
    for sd in (0.03, 1e-4):
        result = pg.validate(line(None, a=sd), record(0, a=1.3))
        assert result.verdict == "rejected" and any(
            "contradict the prior, most of all for a" in w for w in result.warnings
        )
    assert pg.validate(line(a=0.03), record(2)).verdict == "accepted"


def test_what_cannot_be_carried_is_said(decay):
    first = pg.fit(line(), record(2))
    assert any("count twice" in w for w in pg.fit(line(), record(2), from_result=first).warnings)
    constant = pg.Model(parameters={"a": 1, "b": {"guess": 1}}, outputs={"y": "a + b * t"})
    assert any("holds constant" in w for w in pg.fit(constant, record(1), from_result=first).warnings)
    with pytest.raises(pg.InputError, match="has no parameter of"):
        pg.fit(pg.Model(parameters={"k": {"guess": 1}}, outputs={"y": "k * t"}), record(1), from_result=first)
    with pytest.raises(pg.InputError, match="not a dict"):
        pg.fit(line(), record(1), from_result={"a": 1})


@pytest.mark.parametrize("key, value", [("correlation", [[1, 3], [3, 1]]), ("converged", False)])
def test_a_result_that_cannot_be_built_on_is_refused(key, value, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(pg.fit(line(), record(2)).to_dict() | {key: value}))
    with pytest.raises(pg.InputError, match=r"bad.json (is damaged|cannot be built on)"):
        pg.fit(line(), record(1), from_result=tmp_path / "bad.json")


def test_the_band_of_a_simulation_is_that_of_regression(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result, t = pg.fit(line(), record(2)), np.array([5.0, 0.0, 1.0])
    rows = np.column_stack([np.ones(3), t])
    reach = 1.96 * 0.1 * np.sqrt(np.diag(rows @ np.linalg.inv(DESIGN.T @ DESIGN) @ rows.T))
    found = pg.simulate(line(), t, from_result=result)
    assert found["y"] == pytest.approx(rows @ table(result, "value"))
    assert found["y_high"] - found["y"] == pytest.approx(reach, rel=1e-3) == found["y"] - found["y_low"]
    result.save("result.json")
    (tmp_path / "model.toml").write_text(line().to_toml())
    _, printed = run_line("pdegrey simulate model.toml --times 0:0:1 --from result.json --set a=3 --report page.html")
    assert printed.split() == ["t,y,y_low,y_high", "0.0,3.0,3.0,3.0"]
    with pytest.raises(pg.InputError, match="result.json"):
        run_line("pdegrey simulate model.toml --times 0:0:1 --from result.json --out result.json")
