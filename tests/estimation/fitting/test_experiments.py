"""Several experiments and outputs in one fit, against published values and SciPy's fits of exact solutions."""

import numpy as np
import pytest
from problems.common import MODELS
from scipy.optimize import curve_fit, minimize

import pdegrey as pg


def values(result):
    return {name: p.value for name, p in result.parameters.items()}


def assert_agrees(result, references):
    assert result.converged and result.discretization.resolved
    for name, (value, stderr) in references.items():
        assert result.parameters[name].value == pytest.approx(value, abs=0.2 * stderr)
        assert result.parameters[name].stderr == pytest.approx(stderr, rel=0.06)


def test_three_sand_depths_give_the_published_dispersivities(measured):
    keys = pg.Model.load(MODELS / "sand.toml").to_dict()
    keys["parameters"] = {"v": {"guess": 2, "min": 0}, "alpha": {"guess": 0.2, "min": 0, "per_experiment": True}}
    keys["definitions"] = {"D": "alpha * v"}
    rows = np.genfromtxt(measured / "soil" / "sand_three_depths.csv", delimiter=",", names=True)
    depths = [{name: rows[name][rows["x_cm"] == x] for name in rows.dtype.names} for x in np.unique(rows["x_cm"])]
    found = values(pg.fit(pg.Model(**keys), depths))
    # Tang et al. (2010)
    assert found.pop("v") == pytest.approx(2.5004, abs=2e-4)
    assert found == pytest.approx({"alpha[1]": 0.06683, "alpha[2]": 0.05049, "alpha[3]": 0.04411}, rel=2e-3)


def test_listed_experiments_have_their_own_constants(tmp_path):
    (tmp_path / "model.toml").write_text("""
        [parameters]
        volume = { guess = 1, min = 0 }
        c0 = { guess = 1, per_experiment = true }
        flow = 1
        [states.c]
        equation = "volume * c_t = -flow * c"
        initial = "c0"
        [outputs]
        y = "c"
        [[experiments]]
        data = "slow.csv"
        set = { flow = 0.5 }
        [[experiments]]
        data = "fast.csv"
        set = { flow = 4 }
    """)
    t = np.linspace(0.1, 3, 30)
    for name, flow, c0 in (("slow", 0.5, 2), ("fast", 4, 5)):
        np.savetxt(tmp_path / f"{name}.csv", np.column_stack([t, c0 * np.exp(-flow * t / 3)]))
    model = pg.Model.load(tmp_path / "model.toml")
    assert values(pg.fit(model)) == pytest.approx({"volume": 3, "c0[1]": 2, "c0[2]": 5}, rel=1e-5)
    assert values(pg.fit(model, values={"c0[2]": 5})) == pytest.approx({"volume": 3, "c0[1]": 2}, rel=1e-5)
    assert values(pg.fit(model, tmp_path / "fast.csv")) == pytest.approx({"volume": 3, "c0": 5}, rel=1e-5)
    assert [values(row)["volume"] for row in pg.batch(model)] == pytest.approx([3, 3], rel=1e-5)


def test_profiles_over_position():
    model = pg.Model(
        domain={"x": [0, 1]},
        parameters={"D": {"guess": 1, "min": 0}},
        fields={"u": {"equation": "u_t = D * u_xx", "initial": "sin(pi * x)", "left": "u = 0", "right": "u = 0"}},
        outputs={"y": {"value": "u(x)", "position": "place"}},
    )

    def exact(_, D):
        return np.exp(-D * np.pi**2 * t) * np.sin(np.pi * x)

    t, x = np.repeat([0.2, 0.6], 25), np.tile(np.linspace(0.02, 0.98, 25), 2)
    y = exact(None, 0.3) + np.random.default_rng(0).normal(0, 0.005, 50)
    (D,), ((variance,),) = curve_fit(exact, t, y, [0.3])
    assert_agrees(pg.fit(model, {"t": t, "place": x, "y": y}), {"D": (D, variance**0.5)})


def test_outputs_have_their_own_rates_and_noise_levels():
    model = pg.Model(
        parameters={"k": {"guess": 0.5, "min": 0}},
        states={"A": {"equation": "A_t = -k * A", "initial": 1}},
        outputs={"left": "A", "made": "1000 * (1 - A)"},
    )
    t, generator = np.linspace(0.02, 4, 200), np.random.default_rng(1)
    left, made = np.exp(-t) + generator.normal(0, 0.05, 200), 1000 * (1 - np.exp(-t)) + generator.normal(0, 5, 200)
    made[np.arange(200) % 5 != 0] = np.nan

    def deviance(k):
        misfits = np.mean((left - np.exp(-k * t)) ** 2), np.nanmean((made - 1000 * (1 - np.exp(-k * t))) ** 2)
        return 200 * np.log(misfits[0]) + 40 * np.log(misfits[1])

    result = pg.fit(model, {"t": t, "left": left, "made": made})
    k = result.parameters["k"]
    assert k.value == pytest.approx(minimize(deviance, 1.0).x[0], abs=0.05 * k.stderr)
    assert [curve.sigma[0] for curve in result.curves] == pytest.approx([0.05, 5], rel=0.25)


def test_given_sigmas_set_the_weights_and_the_standard_errors(decay):
    keys = decay.to_dict() | {"outputs": {"y": {"value": "A", "sigma": "sd"}}}
    t = np.linspace(0.1, 4, 40)
    sd = np.where(np.arange(40) % 2, 0.2, 0.01)
    y = 2 * np.exp(-t) + 0.5 * sd * np.random.default_rng(2).standard_normal(40)
    best, matrix = curve_fit(lambda t, k, a: a * np.exp(-k * t), t, y, [1, 2], sd, absolute_sigma=True)
    references = dict(zip("ka", zip(best, np.sqrt(np.diag(matrix)), strict=True), strict=True))
    assert_agrees(pg.fit(pg.Model(**keys), {"t": t, "y": y, "sd": sd}), references)


@pytest.mark.parametrize("start", [0.5, 5, 50])
def test_the_loggers_raw_file_gives_one_answer_from_any_start(measured, start):
    keys = pg.Model.load(MODELS / "baffled_tank.toml").to_dict()
    keys["parameters"]["Pe"]["guess"] = start
    # The logger's clock counts days. The dye went in at the row after the note, which also gives the baseline.
    keys["inputs"]["feed"] = "Cbar * tau / 86400 * impulse(t - 0.6616866319)"
    keys["fields"]["c"]["equation"] = "tau / 86400 * c_t = c_xx / Pe - c_x"
    keys["outputs"] = {"signal": {"value": "1.2644319534 + c(1)", "column": "Concentration"}}
    keys["data"] = {"start": 0.6616866319, "window": [0.6617, 1]}
    result = pg.fit(pg.Model(**keys), measured / "reactors" / "baffled_tank_raw.xls")
    assert_agrees(result, {"tau": (297.93, 3.01), "Cbar": (23.683, 0.184), "Pe": (2.39799, 0.0639)})


def test_the_raw_akta_export(measured):
    result = pg.fit(pg.Model.load(MODELS / "akta.toml"), measured / "chromatography" / "akta_export.csv")
    assert len(result.curves[0].t) == 962
    references = {
        "mean": (21.286, 0.0011),
        "Bo": (18577, 231),
        "area": (0.31067, 0.0023),
        "baseline": (19.0019, 0.0017),
    }
    assert_agrees(result, references)
