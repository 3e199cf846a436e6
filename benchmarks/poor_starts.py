"""Fits of simulated data from poor guesses. The search was tuned on the first list of models only."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

import pdegrey as pg
from pdegrey.report.text import text_table

SAMPLES, NOISE = 200, 0.02
# A fit is right if it is as close to the data as the true values are, give or take the grid's error.
AS_GOOD = 1.05
PATIENCE = 120.0


@dataclass(frozen=True)
class Case:
    name: str
    keys: dict[str, Any]
    end: float
    truth: dict[str, float]
    guesses: list[tuple[float, ...]]
    signed: bool = False

    def model(self, guess: tuple[float, ...]) -> pg.Model:
        bounds = {} if self.signed else {"min": 0}
        parameters = {name: {"guess": value} | bounds for name, value in zip(self.truth, guess, strict=True)}
        return pg.Model(parameters=parameters, **self.keys)


def lumped(outputs: str | dict[str, str], **states: tuple[str, Any]) -> dict[str, Any]:
    equations = {name: {"equation": f"{name}_t = {rate}", "initial": start} for name, (rate, start) in states.items()}
    return {"states": equations, "outputs": outputs if isinstance(outputs, dict) else {"y": outputs}}


def slab(output: str, equation: str, left: str, initial: Any = 0, right: str = "c_x = 0") -> dict[str, Any]:
    field = {"equation": equation, "initial": initial, "left": left, "right": right}
    return {"domain": {"x": [0, 1]}, "fields": {"c": field}, "outputs": {"y": output}}


# fmt: off
TUNED = [
    Case("decay, decades off", lumped("A", A=("-k * A", "a")), 5, {"k": 1, "a": 2},
         [(1e4, 1), (1e-9, 1e5), (1e7, 1e-6)]),
    Case("damped spring", lumped("p", p=("v", 1), v=("-w^2 * p - d * v", 0)), 20, {"w": 4, "d": 0.1},
         [(1.3, 0.3), (9, 0.01), (0.2, 1)]),
    Case("predator and prey", lumped("u", u=("a * u - u * v", 2), v=("u * v - b * v", 0.5)), 30, {"a": 1, "b": 1.3},
         [(0.4, 0.5), (3, 2), (2, 0.3)]),
    Case("valve opens", lumped("h", h=("(g * step(t - s) - h) / tau", 0)), 100, {"g": 3, "s": 62, "tau": 2},
         [(1, 150, 1), (1, 5, 0.1), (100, 1000, 30)]),
    Case("logistic growth", lumped("n", n=("r * n * (1 - n / K)", 1e-4)), 30, {"r": 0.8, "K": 5},
         [(0.01, 1), (50, 100), (1e-4, 1e-3)]),
    Case("picoamperes", lumped({"i": "g * B", "p": "1e7 * A"}, A=("-k * A", 1), B=("k * A - m * B", 0)), 10,
         {"g": 3e-12, "k": 1, "m": 0.3}, [(1, 1, 1), (1e-20, 0.1, 10), (1e-6, 1e3, 1e-3)]),
    Case("thermal desorption", lumped("A * exp(-E / (300 + t)) * n", n=("-A * exp(-E / (300 + t)) * n", 1)), 300,
         {"A": 1e10, "E": 12000}, [(1e10, 25000), (1e13, 7000), (1e6, 15000)]),
    Case("two peaks", lumped("a * exp(-((t - p) / 2)^2) + b * exp(-((t - q) / 2)^2) + z", z=("0", 0)), 100,
         {"a": 1, "p": 30, "b": 0.5, "q": 70}, [(1, 20, 1, 50), (1, 45, 1, 90), (0.1, 10, 0.1, 15)]),
    Case("signed gain", lumped("h + o", h=("g * sin(w * t) - h", 0)), 30, {"g": -2, "w": 2, "o": 1},
         [(1, 1, 0), (0, 3, 0), (10, 0.5, -5)], signed=True),
    Case("heated wall", slab("c(1)", "c_t = D * c_xx", "c = g"), 10, {"D": 0.1, "g": 40},
         [(1e-5, 1), (1e4, 1), (1e-3, 1e5)]),
    Case("reacting column", slab("c(1)", "c_t = 0.01 * c_xx - u * c_x - k * c", "u * c - 0.01 * c_x = u"), 5,
         {"u": 0.5, "k": 0.4}, [(0.5, 400), (0.005, 0.01), (100, 1e-6)]),
    Case("periodic heating", slab("c(0.5)", "c_t = D * c_xx", "c = sin(w * t)"), 20, {"D": 0.5, "w": 3},
         [(0.5, 1), (0.05, 7), (10, 2)]),
    Case("enzyme, decades off", lumped("S", S=("-V * S / (K + S)", 10)), 10, {"V": 2, "K": 3},
         [(1e4, 10), (1e-6, 1e4), (1e-3, 1e-2)]),
    Case("van der Pol", lumped("p", p=("v", 2), v=("m * (1 - p^2) * v - w^2 * p", 0)), 40, {"m": 1.5, "w": 1.4},
         [(0.5, 0.5), (3, 3.5), (0.1, 2.2)]),
    Case("Brusselator", lumped("u", u=("a - (b + 1) * u + u^2 * v", 1), v=("b * u - u^2 * v", 1)), 40, {"a": 1, "b": 3},
         [(2, 2), (0.4, 1.5), (1.5, 6)]),
    Case("dose on and off", lumped("h", h=("step(t - a) - step(t - b) - k * h", 0)), 50, {"a": 20, "b": 26, "k": 0.5},
         [(2, 5, 1), (35, 45, 0.1), (60, 80, 1)]),
    Case("epidemic", lumped("I", S=("-b * S * I", 1), I=("b * S * I - g * I", 1e-5)), 100, {"b": 0.5, "g": 0.15},
         [(0.1, 0.5), (10, 5), (0.01, 0.001)]),
    Case("gigapascals", lumped({"s": "G * e", "r": "1e-9 * (1 - e) / tau"}, e=("(1 - e) / tau", 0)), 1e-3,
         {"G": 2e9, "tau": 2e-4}, [(1, 1), (1e15, 1e-8), (1e3, 1e-2)]),
    Case("runaway batch", lumped("T", A=("-k * exp(E / 300 - E / T) * A", 1),
                                 T=("60 * k * exp(E / 300 - E / T) * A - 0.02 * (T - 300)", 300)), 100,
         {"k": 0.006, "E": 8000}, [(1e-6, 5000), (1, 12000), (0.001, 20000)]),
    Case("Lorentz line", lumped("a / (1 + ((t - p) / w)^2) + s", s=("m", 0)), 1000,
         {"a": 2, "p": 730, "w": 6, "m": 1e-3}, [(1, 200, 5, 1e-3), (10, 2000, 1, 1e-5), (0.01, 500, 50, 1)]),
    Case("chirp", lumped("a * sin(p)", p=("w + r * t", 0)), 10, {"a": -1.5, "w": 2, "r": 0.5},
         [(1, 1, 0), (1, 5, 0.1), (-1, 0.5, 2)], signed=True),
    Case("drying sheet", slab("integral(c)", "c_t = D * c_xx", "D * c_x = h * c", 1), 100, {"D": 0.01, "h": 0.05},
         [(1e3, 1e3), (1e-4, 1e-9), (1e2, 1e-6)]),
    Case("late feed", slab("c(1)", "c_t = D * c_xx - c_x", "c - D * c_x = step(t - s) - step(t - s - 0.5)"), 20,
         {"D": 0.01, "s": 12}, [(0.01, 1), (1, 40), (100, 3)]),
    Case("Fisher front", slab("c(0.8)", "c_t = 0.002 * c_xx + r * c * (1 - c / K)", "c = K"), 20, {"r": 1, "K": 2},
         [(0.01, 1), (20, 0.1), (0.1, 300)]),
]
HELD_OUT = [
    Case("two tanks", lumped("b", a=("(1 - a) / p", 0), b=("(a - b) / 3 - k * b", 0)), 40, {"p": 6, "k": 0.2},
         [(1e-5, 1e-5), (1e5, 100), (1e-3, 1e4)]),
    Case("driven pendulum", lumped("p", p=("v", 0), v=("f * sin(w * t) - sin(p) - 0.3 * v", 0)), 60,
         {"f": 0.3, "w": 1.7}, [(1, 0.4), (0.01, 5), (0.1, 1)]),
    Case("substrate inhibition", lumped("S", S=("-V * S / (1 + S + S^2 / K)", 20)), 60, {"V": 1.5, "K": 4},
         [(1e3, 1e6), (1e-4, 1e-4), (0.1, 1e8)]),
    Case("late spike", lumped("h", h=("g * exp(-((t - s) / 0.5)^2) - h / 2", 0)), 80, {"g": 5, "s": 57},
         [(1, 10), (0.01, 200), (100, 30)]),
    Case("quenched plate", slab("c(1)", "c_t = a * c_xx", "c_x = B * c", 1), 60, {"a": 0.02, "B": 4},
         [(100, 1e-6), (1e-6, 1e6), (1e3, 1e4)]),
    Case("membrane lag", slab("-D * c_x(1)", "c_t = D * c_xx", "c = K", right="c = 0"), 30, {"D": 0.03, "K": 7},
         [(100, 1e-3), (1e-5, 1e3), (1e-3, 1e-6)]),
    Case("retarded pulse", slab("c(1)", "R * c_t = D * c_xx - c_x", "c - D * c_x = step(0.5 - t)"), 15,
         {"R": 6, "D": 0.005}, [(0.1, 1e-5), (100, 1), (1, 1e3)]),
    Case("second-order bed", slab("c(1)", "c_t = D * c_xx - c_x - k * c^2", "c - D * c_x = 1"), 3,
         {"D": 0.03, "k": 2}, [(1e3, 1e-6), (1e-4, 1e4), (1e2, 1e3)]),
]
# fmt: on


def outcomes(case: Case) -> list[tuple[str, float]]:
    """From each guess: how the fit ended, and its CPU seconds."""
    t, generator = np.linspace(0, case.end, SAMPLES + 1)[1:], np.random.default_rng(0)
    truth = pg.simulate(case.model(tuple(case.truth.values())), t, values=case.truth)
    noise = {name: NOISE * truth[name].std() * generator.standard_normal(SAMPLES) for name in case.keys["outputs"]}
    data, found = {"t": t} | {name: truth[name] + noise[name] for name in noise}, []
    for guess in case.guesses:
        begun = time.process_time()
        try:
            result = pg.fit(case.model(guess), data, time_limit=PATIENCE)
        except pg.ComputationError:
            outcome = "failed"
        else:
            misfits = [np.sum((c.measured - c.fitted) ** 2) / np.sum(noise[c.output] ** 2) for c in result.curves]
            flagged = not result.converged or any("misses the data" in warning for warning in result.warnings)
            outcome = "right" if max(misfits) < AS_GOOD else "flagged" if flagged else "wrong"
        found.append((outcome, time.process_time() - begun))
    return found


def report(title: str, cases: list[Case]) -> None:
    results = {case.name: outcomes(case) for case in cases}
    rows = [[name, *(f"{outcome}, {seconds:.2f} s" for outcome, seconds in own)] for name, own in results.items()]
    print(text_table([title, "guess 1", "guess 2", "guess 3"], rows))
    ends = [outcome for own in results.values() for outcome, _ in own]
    print(", ".join(f"{ends.count(end)} {end}" for end in ("right", "flagged", "failed", "wrong")), flush=True)


def main() -> int:
    report("tuned on", TUNED)
    report("held out", HELD_OUT)
    return 0
