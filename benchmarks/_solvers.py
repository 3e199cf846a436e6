"""The tracer step as the peers other than CADET solve it, and the fit that all peers use.

A solver maps times and parameter values to outlets, [time, component]. Libraries are imported where they are used, so
that one which is missing, or large, costs the others nothing.
"""

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np

from benchmarks._cadet import Values, cadet_command
from pdegrey._types import Array


def installed(solver: Any) -> bool:
    return find_spec(solver.package) is not None and (solver.package != "cadet" or cadet_command() is not None)


@cache
def _galerkin(elements: int, degree: int) -> tuple[Array, Array, Array, Array]:
    """Discontinuous Galerkin in orthonormal Legendre modes: `y' = (diffusion / Bo + convection) y + feed`, and the row
    that reads the outlet."""
    k = np.arange(degree + 1)
    right = np.sqrt((2 * k + 1) * elements)
    left = right * (-1.0) ** k
    slope = np.outer(right, right) * 2 * ((k > k[:, None]) & ((k + k[:, None]) % 2 == 1))
    each, upstream = np.eye(elements), np.eye(elements, k=-1)
    convection = np.kron(each, slope.T - np.outer(right, right)) + np.kron(upstream, np.outer(left, right))
    # The gradient takes in the jumps at the joints. Leaving out the two ends gives Danckwerts' conditions.
    jumps = np.kron(upstream @ upstream.T, np.outer(left, left)) - np.kron(upstream, np.outer(left, right))
    gradient = np.kron(each, slope) + jumps
    return -gradient.T @ gradient, convection, np.kron(each[0], left), np.kron(each[-1], right)


@dataclass(frozen=True)
class Odeint:
    """Hand-written elements and `odeint`, with the exact Jacobian as a band."""

    elements: int
    degree: int
    tolerance: float
    package: ClassVar[str] = "scipy"

    def __str__(self) -> str:
        return f"SciPy odeint, banded, {self.elements} elements of degree {self.degree}, {self.tolerance:.0e}"

    def __call__(self, t: Array, values: Values) -> Array:
        from scipy.integrate import odeint
        from scipy.linalg.blas import dgbmv

        diffusion, convection, feed, outlet = _banded(self.elements, self.degree)
        band, size, width = diffusion / values["Bo"] + convection, len(feed), len(diffusion) // 2
        options = {"Dfun": lambda *_: band, "ml": width, "mu": width, "rtol": self.tolerance, "atol": self.tolerance}
        states = odeint(
            lambda y, _: dgbmv(size, size, width, width, 1.0, band, y, 1, 0, 1.0, feed),
            0 * feed,
            np.r_[0, t],
            **options,
        )
        return states[1:] @ outlet[:, None]


@cache
def _banded(elements: int, degree: int) -> tuple[Array, ...]:
    *matrices, feed, outlet = _galerkin(elements, degree)
    width = 2 * degree + 1
    rows = np.arange(-width, width + 1)[:, None] + np.arange(len(feed))
    bands = (np.pad(matrix, ((0, width), (0, 0)))[rows, np.arange(len(feed))] for matrix in matrices)
    return *map(np.asfortranarray, bands), feed, outlet


@dataclass(frozen=True)
class Expm:
    """The same elements and one matrix exponential, for samples on an even clock. Its powers come by doubling."""

    elements: int
    degree: int
    package: ClassVar[str] = "scipy"

    def __str__(self) -> str:
        return f"SciPy expm, {self.elements} elements of degree {self.degree}"

    def __call__(self, t: Array, values: Values) -> Array:
        from scipy.linalg import expm

        diffusion, convection, feed, outlet = _galerkin(self.elements, self.degree)
        step = expm((diffusion / values["Bo"] + convection) * t[0])
        # The states are the distance from the column that is full, which is the first mode of each element.
        states = -step[None, :, :: self.degree + 1].sum(axis=-1) / self.elements**0.5
        while len(states) < len(t):
            states = np.concatenate([states, states @ step.T])
            step = step @ step if len(states) < len(t) else step
        return 1 + states[: len(t)] @ outlet[:, None]


@dataclass(frozen=True)
class Casadi:
    """The same elements and CVODES. The integrator is built once, outside the timing."""

    elements: int
    degree: int
    tolerance: float
    sensitivities: bool = False
    package: ClassVar[str] = "casadi"

    def __str__(self) -> str:
        own = ", its derivatives" * self.sensitivities
        return f"CasADi CVODES, {self.elements} elements of degree {self.degree}, {self.tolerance:.0e}{own}"

    def __call__(self, t: Array, values: Values) -> Array:
        return _cvodes(self, tuple(t))[0](values["Bo"]).full().T

    def with_derivatives(self, t: Array, values: Values, _: list[str]) -> Array:
        return np.array([part.full().T for part in _cvodes(self, tuple(t))[1](values["Bo"], values["Bo"])])


@cache
def _cvodes(solver: Casadi, t: tuple[float, ...]) -> tuple[Any, Any]:
    import casadi

    parts = _galerkin(solver.elements, solver.degree)
    diffusion, convection, feed, outlet = (casadi.sparsify(casadi.DM(part)) for part in parts)
    y, Bo = casadi.MX.sym("y", feed.shape[0]), casadi.MX.sym("Bo")
    rates = diffusion @ y / Bo + convection @ y + feed
    options = {"abstol": solver.tolerance, "reltol": solver.tolerance, "max_num_steps": 10**6}
    integrator = casadi.integrator("column", "cvodes", {"x": y, "p": Bo, "ode": rates}, 0.0, list(t), options)
    plain = casadi.Function("outlet", [Bo], [outlet.T @ integrator(p=Bo)["xf"]], ["Bo"], ["y"])
    return plain, plain.factory("with_slope", ["Bo", "fwd:Bo"], ["y", "fwd:y"])


def fit_with(solver: Any, t: Array, measured: Array, guess: Values, width: float = 1e-2) -> Array:
    """Gauss-Newton in the logarithms, with as few simulations as will do: a library's fit would need more."""
    # The `width` of the differences must rise above the integrator's noise. After so small a step, the next is nil.
    small, largest, names = width, 1.5, list(guess)
    exact = getattr(solver, "sensitivities", False)

    def misfit(logs: Array) -> Array:
        """The residuals, and after them any derivatives that come with them."""
        values = dict(zip(names, np.exp(logs), strict=True))
        rows = solver.with_derivatives(t, values, names) if exact else solver(t, values)[None]
        return np.concatenate([rows[:1] - measured, rows[1:]]).reshape(len(rows), -1)

    logs = np.log(list(guess.values()))
    found = misfit(logs)
    for _ in range(50):
        residual, nearby = found[0], logs + width * np.eye(len(logs))
        slopes = found[1:] if exact else np.array([(misfit(moved)[0] - residual) / width for moved in nearby])
        step = -np.linalg.lstsq(slopes.T, residual, rcond=None)[0]
        step *= min(1.0, largest / np.abs(step).max())
        while np.abs(step).max() > small and np.sum((found := misfit(logs + step))[0] ** 2) > np.sum(residual**2):
            step /= 2
        logs += step
        if np.abs(step).max() <= small:
            break
    return np.exp(logs)
