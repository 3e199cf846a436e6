"""The time-series surrogate with several lags, on a swing whose velocity is hidden."""

import numpy as np
import pytest
from scipy.linalg import expm

import pdegrey as pg

SIGMA = {"x": 0.05, "force": 0.05}


def swing(t, dt, v):
    x, speed, _ = expm(dt * np.array([[0, 1, 0], [-1, -0.1, 1], [0, 0, 0]])) @ [v["x"], v["speed"], v["force"]]
    return {"x": x, "speed": speed}


def simulator():
    return pg.FunctionSimulator(swing, states={"x": 0.0}, inputs=["force"], hidden={"speed": 0.0})


def record(t):
    """The true swing starts with a speed that the simulator does not know of."""
    force, state, x = np.where(t < 20, 0.0, 1.0), {"x": 0.0, "speed": 2.0}, [0.0]
    for held, dt in zip(force, np.diff(t), strict=False):
        state = swing(0, dt, state | {"force": held})
        x.append(state["x"])
    rng = np.random.default_rng(0)
    return np.array(x), {"t": t, "x": rng.normal(x, 0.05), "force": rng.normal(force, 0.05)}


def reconciled(subject, data, lags, **options):
    options = {"solver": "surrogate-ts", "window": 12, "sigma": SIGMA} | options
    return pg.reconcile(subject, data, surrogate=pg.Surrogate(lags=lags, timeout=None), **options)


@pytest.mark.parametrize(("lags", "jitter"), [(2, 0.0), (3, 0.0), (2, 0.3)])
def test_lags_stand_in_for_a_hidden_state(lags, jitter):
    t = 0.4 * (np.arange(70) + jitter * np.sin(np.arange(70) ** 2))
    true, data = record(t)
    model = pg.Model(
        inputs={"force": {"hold": "constant", "sigma": 0.05}},
        states={
            "x": {"equation": "x_t = v", "initial": 0},
            "v": {"equation": "v_t = force - x - 0.1 * v", "initial": 0},
        },
        outputs={"x": "x"},
    )
    one, several = (reconciled(simulator(), data, count) for count in (1, lags))
    seeing = pg.reconcile(model, data, solver="nddr", window=12, sigma=SIGMA)
    errors = [np.sqrt(np.mean((each["x"] - true)[12:] ** 2)) for each in (one, several, seeing)]
    assert errors[1] < min(0.5 * errors[0], 1.25 * errors[2])
    assert np.mean(np.abs(several["x"] - true) < 2 * several["x_sd"]) > 0.88


def test_lags_are_refused_where_they_cannot_help():
    data = record(0.4 * np.arange(5))[1]
    whole = pg.FunctionSimulator(swing, states={"x": 0.0, "speed": 0.0}, inputs=["force"])
    for subject, lags, options, message in [
        (whole, 2, {}, "hides no states"),
        (simulator(), 2, {"solver": "surrogate-fd"}, "for the solver surrogate-ts"),
        (simulator(), 3, {"window": 5}, "Give at least 6"),
        (simulator(), 0, {}, "option lags is 0"),
    ]:
        with pytest.raises(pg.InputError, match=message):
            reconciled(subject, data, lags, **options)
