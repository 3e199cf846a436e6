"""Five models as a newcomer would write them, fitted on default options to data simulated by other means."""

import numpy as np
import pytest
from exact import invert, sech, tanh, two_layers
from problems.common import MODELS, PATIENCE
from scipy.integrate import odeint

import pdegrey as pg

CELLS = 400


def heat_exchanger(hot_rate, cold_rate):
    def outlets(s):
        # hot' = -a hot + hot_rate cold and cold' = -2 cold_rate hot + b cold, each mode taken from where it decays.
        a, b = s + hot_rate, 2 * (s + cold_rate)
        root = (a + b) * np.sqrt(1 - 8 * hot_rate * cold_rate / (a + b) ** 2)
        down, up = (b - a - root) / 2, (b - a + root) / 2
        cold_per_hot, hot_per_cold = (down + a) / hot_rate, hot_rate / (up + a)
        echo = cold_per_hot * np.exp(down - up)
        size = 60 / s / (1 - echo * hot_per_cold)
        return size * np.exp(down) * (1 - cold_per_hot * hot_per_cold), size * (cold_per_hot - echo)

    t = np.arange(0.04, 6, 0.1)
    hot, cold = (20 + invert(lambda s, k=k: outlets(s)[k], t, 16384) for k in range(2))
    return {"t": t, "hot_out": hot, "cold_out": cold}


def coated_slab(coating, D_coating, D_slab):
    depth, first, second = coating / 1e-3, D_coating / 1e-6, D_slab / 1e-6

    def uptake(s):
        q = np.sqrt(s / first)
        return (1 - two_layers(s, first, second, depth)[0] * sech(q * depth)) / tanh(q * depth) / q / s

    t = np.linspace(50, 6000, 120)
    return {
        "t": t,
        "back": invert(lambda s: two_layers(s, first, second, depth)[1] / s, t),
        "uptake": invert(uptake, t),
    }


def transport(u, feed, Pe):
    """Central finite volumes for `u_xx / Pe - u_x` with Danckwerts ends."""
    flux = np.concatenate([[feed], (u[1:] + u[:-1]) / 2 - np.diff(u) * CELLS / Pe, u[-1:]])
    return -np.diff(flux) * CELLS


def march(rates, start, t):
    """[field, time, cell], for `rates(t, *fields)` and uniform starting values."""
    count = len(start)

    def flat(y, time):
        return np.column_stack(rates(time, *y.reshape(-1, count).T)).ravel()

    y = odeint(flat, np.tile(start, CELLS), np.append(0, t), ml=count, mu=count, rtol=1e-7, atol=1e-9, mxstep=10**5)
    return y[1:].reshape(len(t), CELLS, count).transpose(2, 0, 1)


def between_cells(u, share):
    face = round(share * CELLS)
    return u[:, face - 1 : face + 1].mean(axis=1)


def hot_spot(Da, activation, cooling):
    def rates(_, c, T):
        rate = Da * c * np.exp(activation * (1 - 500 / T))
        return transport(c, 1, 50) - rate, transport(T, 500, 50) + 200 * rate - cooling * (T - 500)

    t = np.linspace(0.03, 3, 100)
    c, T = march(rates, [0.0, 500.0], t)
    assert T[-1].max() > max(T[-1, 0], T[-1, -1]) + 25, "the data should hold a hot spot"
    return {"t": t, "T_front": between_cells(T, 0.25), "T_middle": between_cells(T, 0.5), "c_out": c[:, -1]}


def kinetic_adsorption(ka, kd, capacity):
    def rates(time, c, q):
        uptake = ka * c * (capacity - q) - kd * q
        return transport(c, float(time < 4), 200) - 1.5 * uptake, uptake

    t = np.linspace(0.1, 12, 120)
    return {"t": t, "outlet": march(rates, [0.0, 0.0], t)[0][:, -1]}


def richards(Ks, n):
    """In the saturation, where the model file has the head."""
    m, width = 1 - 1 / n, 30 / CELLS

    def rates(_, Se):
        h, K = -((Se ** (-1 / m) - 1) ** (1 / n)) / 0.036, Ks * np.sqrt(Se) * (1 - (1 - Se ** (1 / m)) ** m) ** 2
        flux = np.concatenate([[0.4], (K[1:] + K[:-1]) / 2 * (1 - np.diff(h) / width), K[-1:]])
        return [-np.diff(flux) / width / 0.352]

    t = np.linspace(0.1, 10, 100)
    theta = 0.078 + 0.352 * march(rates, [(1 + 3.6**n) ** -m], t)[0]
    return {"t": t, "shallow": between_cells(theta, 0.2), "deep": between_cells(theta, 0.5)}


APPLICATIONS = {
    "heat_exchanger": (heat_exchanger, {"hot_rate": 2.0, "cold_rate": 0.8}),
    "hot_spot": (hot_spot, {"Da": 0.7, "activation": 14.0, "cooling": 3.0}),
    "two_layers": (coated_slab, {"coating": 2e-4, "D_coating": 1e-10, "D_slab": 6e-10}),
    "kinetic_adsorption": (kinetic_adsorption, {"ka": 6.0, "kd": 3.0, "capacity": 1.6}),
    "richards": (richards, {"Ks": 1.04, "n": 1.56}),
}


@pytest.mark.parametrize("name", APPLICATIONS)
def test_default_fit_recovers_the_parameters(name):
    solve, truth = APPLICATIONS[name]
    data, noise = solve(**truth), np.random.default_rng(0)
    for output in list(data)[1:]:
        data[output] = data[output] + 2e-3 * np.ptp(data[output]) * noise.standard_normal(len(data["t"]))
    result = pg.fit(pg.Model.load(MODELS / f"{name}.toml"), data, time_limit=PATIENCE)
    for parameter, value in truth.items():
        estimate = result.parameters[parameter]
        assert abs(estimate.value - value) < 4 * estimate.stderr < 0.1 * value, parameter
    assert result.converged and result.discretization.resolved
