"""Fits of measured curves, against least-squares fits of the analytical solutions, which hold no grid error."""

import numpy as np
import pytest
from problems.common import MODELS, PATIENCE

import pdegrey as pg

# Model: the data, each parameter's value and standard error, and the residual sum of squares.
REFERENCES = {
    "tritium_plain": ("soil/tritium.csv", {"D": (52.642, 3.62)}, 0.0298152),
    "tritium_two_zone": (
        "soil/tritium.csv",
        {"D": (15.772, 3.91), "beta": (0.82243, 0.0292), "omega": (0.87203, 0.253)},
        0.00736381,
    ),
    "sand": ("soil/sand_three_depths.csv", {"v": (2.49955, 0.00245), "D": (0.13042, 0.00491)}, 0.0887053),
    "tdr": (
        "soil/tdr_pulse.csv",
        {"v": (2.34077, 0.0423), "D": (12.8082, 0.482), "t0": (0.80658, 0.0188)},
        0.00234809,
    ),
    "tracer": ("chromatography/tracer_pulse.csv", {"eps": (0.412131, 0.00027), "D": (2.18679e-7, 2.4e-9)}, None),
    "tracer_lag": (
        "chromatography/tracer_pulse.csv",
        {"eps": (0.379995, 0.00035), "D": (1.25492e-7, 2.7e-9), "lag": (22.39, 0.34)},
        None,
    ),
    "salt_slug_plain": (
        "stream/salt_slug.csv",
        {"v": (0.0353494, 5.5e-5), "D": (0.166648, 0.0012), "gain": (1.06285, 0.0036)},
        14103.4,
    ),
    "salt_slug_storage": (
        "stream/salt_slug.csv",
        {
            "v": (0.0498129, 0.00013),
            "D": (0.0554494, 0.00068),
            "gain": (1.0859, 0.0012),
            "alpha": (1.19174e-3, 1.4e-5),
            "ratio": (0.480232, 0.0034),
        },
        1364.26,
    ),
}


def assert_agrees(result, reference):
    for name, (value, stderr) in reference.items():
        assert result.parameters[name].value == pytest.approx(value, abs=0.2 * stderr), name
        assert result.parameters[name].stderr == pytest.approx(stderr, rel=0.06), name
    assert result.converged and result.discretization.resolved


@pytest.mark.parametrize("name", REFERENCES)
def test_fit_agrees_with_its_reference(name, measured):
    path, reference, rss = REFERENCES[name]
    result = pg.fit(pg.Model.load(MODELS / f"{name}.toml"), measured / path, time_limit=PATIENCE)
    assert_agrees(result, reference)
    assert rss is None or result.rss == pytest.approx(rss, rel=0.01)


@pytest.mark.parametrize("start", [0.5, 5, 50])
def test_baffled_tank_has_one_answer_from_any_start(start, measured):
    keys = pg.Model.load(MODELS / "baffled_tank.toml").to_dict()
    keys["parameters"]["Pe"]["guess"] = start
    result = pg.fit(pg.Model(**keys), measured / "reactors/baffled_tank.csv", time_limit=PATIENCE)
    assert_agrees(result, {"tau": (297.93, 3.01), "Cbar": (23.683, 0.184), "Pe": (2.39799, 0.0639)})


def test_tracer_in_millimetres_minutes_and_nanomolar(measured):
    path, reference, _ = REFERENCES["tracer"]
    seconds, millimolar = np.loadtxt(measured / path, delimiter=",").T
    keys, per_si = pg.Model.load(MODELS / "tracer.toml").to_dict(), 1e6 * 60
    keys["parameters"] |= {"L": 100, "diameter": 7.7, "D": {"guess": 1e-7 * per_si, "min": 0}}
    keys["definitions"]["Q"] = "500"
    keys["inputs"]["feed"] = "500 * (1 - step(t - 0.1))"
    result = pg.fit(pg.Model(**keys), {"t": seconds / 60, "outlet": 1e6 * millimolar}, time_limit=PATIENCE)
    assert_agrees(result, reference | {"D": per_si * np.array(reference["D"])})
