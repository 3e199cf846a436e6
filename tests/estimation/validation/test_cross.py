import numpy as np
import pytest
from shell import run_line

import pdegrey as pg

T = np.linspace(0, 2, 60)


def line(**entry):
    return pg.Model(parameters={"a": {"guess": 1} | entry, "b": {"guess": 1}}, outputs={"y": "a + b * t"})


def record(seed, shift=0.0, a=1.0):
    return {"t": T + shift, "y": a + 2 * (T + shift) + np.random.default_rng(seed).normal(0, 0.1, len(T))}


def test_each_experiment_is_predicted_as_regression_on_the_others_does():
    records = [record(2), record(3, 2.0), record(4, 4.0)]
    result = pg.validate(line(), records, cross=True)
    for k, found in enumerate(result.cross):
        t, y = (np.concatenate([r[key] for r in records if r is not records[k]]) for key in "ty")
        error = records[k]["y"] - np.polyval(np.polyfit(t, y, 1), records[k]["t"])
        assert found.rmse == pytest.approx(np.sqrt(np.mean(error**2)), rel=1e-4)
        assert found.rmse > found.rmse_when_fitted and found.inside > 0.85
        leverage = 1 / len(t) + (records[k]["t"] - t.mean()) ** 2 / np.sum((t - t.mean()) ** 2)
        sd = np.std(y - np.polyval(np.polyfit(t, y, 1), t), ddof=2)
        reach = found.curve.prediction_band[1] - found.curve.fitted
        assert reach == pytest.approx(1.98 * sd * np.sqrt(1 + leverage), rel=0.01)
    assert any("Each experiment is predicted" in sentence for sentence in result.evidence)


def test_an_experiments_own_parameter_is_fitted_to_it():
    result = pg.validate(line(per_experiment=True), [record(2), record(3, a=5.0)], cross=True)
    assert [(p.fitted_here, list(p.parameters)) for p in result.cross] == [(("a",), ["b"])] * 2
    assert max(p.rmse for p in result.cross) < 0.13


def test_a_dispersion_that_grows_with_the_flow_is_found_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    field = {"equation": "c_t = D * c_xx - v * c_x", "initial": 0, "left": "v * c - D * c_x = v", "right": "c_x = 0"}
    keys = {"domain": {"x": [0, 1]}, "fields": {"c": field}, "outputs": {"y": "c(1)"}}
    keys["parameters"] = {"v": 1, "D": {"guess": 0.02, "min": 0}}
    keys["experiments"] = [{"data": f"v{v}.csv", "set": {"v": v}} for v in (1, 3)]
    for v in (1, 3):
        t = np.linspace(0.4, 1.6, 50) / v
        y = pg.simulate(pg.Model(**keys), t, values={"v": v, "D": 0.02 * v})["y"]
        y = y + np.random.default_rng(v).normal(0, 0.003, len(t))
        np.savetxt(f"v{v}.csv", np.column_stack([t, y]), delimiter=",", header="t,y", comments="")
    (tmp_path / "model.toml").write_text(pg.Model(**keys).to_toml())
    run_line("pdegrey validate model.toml --cross --json --out result.json --report page.html")
    result = pg.load_result("result.json")
    assert [p.parameters["D"] for p in result.cross] == pytest.approx([0.06, 0.02], rel=0.02)
    assert "do not predict number 1 (v1.csv) and 2 (v3.csv)" in " ".join(result.evidence)
    assert "% inside the band" in str(result) and "% inside the band" in (tmp_path / "page.html").read_text()


def test_one_experiment_is_refused_and_too_few_others_are_said():
    with pytest.raises(pg.InputError, match="there is only one"):
        pg.validate(line(), record(2), cross=True)
    first, second = pg.validate(line(), [record(2), {"t": [1.0], "y": [3.0]}], cross=True).cross
    assert first.rmse is None and "cannot determine" in first.note
    assert second.inside == 1
