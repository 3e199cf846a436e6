"""The packed column as each peer solves it. A solver maps times and parameter values to outlets, [time, component].

Libraries are imported where they are used, so that one which is missing, or large, costs the others nothing.
"""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from pdegrey._types import Array

Values = dict[str, float]
Solver = Callable[[Array, Values], Array]


def installed(solver: Any) -> bool:
    return find_spec(solver.package) is not None and (solver.package != "cadet" or _cadet_command() is not None)


def _cadet_command() -> str | None:
    # A virtual environment is on the PATH only if it was activated.
    return shutil.which("cadet-cli", path=Path(sys.executable).parent) or shutil.which("cadet-cli")


@cache
def _cadet() -> Any:
    import cadet

    return cadet.Cadet(install_path=Path(str(_cadet_command())).parents[1], use_dll=True)


@dataclass(frozen=True)
class Cadet:
    """Discontinuous Galerkin, in process. With `feed_ends`, a pulse of two Langmuir components; else a tracer step."""

    degree: int
    elements: int
    tolerance: float
    exact_integration: bool = False
    feed_ends: float | None = None
    package: ClassVar[str] = "cadet"

    def __str__(self) -> str:
        return f"CADET, {self.elements} elements of degree {self.degree}, {self.tolerance:.0e}"

    def __call__(self, t: Array, values: Values) -> Array:
        simulation = _cadet()
        simulation.root.input = type(simulation.root)(self._input(t, values))
        status = simulation.run_simulation()
        if status.return_code:
            raise RuntimeError(f"CADET failed: {status.error_message}")
        return np.array(simulation.root.output.solution.unit_001.solution_outlet).reshape(len(t), -1)

    def _input(self, t: Array, values: Values) -> dict[str, Any]:
        count, sections = (1, [0.0, t[-1]]) if self.feed_ends is None else (2, [0.0, self.feed_ends, t[-1]])
        inlet = {"unit_type": "INLET", "inlet_type": "PIECEWISE_CUBIC_POLY", "ncomp": count}
        for section, level in enumerate([1.0, 0.0][: len(sections) - 1]):
            inlet[f"sec_{section:03}"] = {"const_coeff": [level] * count}
        switch = {"section": 0, "connections": [0, 1, -1, -1, 1.0]}
        tolerances = {"abstol": self.tolerance, "reltol": self.tolerance, "algtol": 1e-10}
        outlet_only = {"write_solution_outlet": 1}
        return {
            "model": {
                "nunits": 2,
                "unit_000": inlet,
                "unit_001": self._column(count, values),
                "connections": {"nswitches": 1, "switch_000": switch},
                "solver": {"gs_type": 1, "max_krylov": 0, "max_restarts": 10, "schur_safety": 1e-8},
            },
            "solver": {
                "nthreads": 1,
                "user_solution_times": t,
                "sections": {"nsec": len(sections) - 1, "section_times": sections, "section_continuity": [0]},
                "time_integrator": tolerances | {"init_step_size": 1e-6, "max_steps": 10**7},
            },
            "return": {
                "split_components_data": 0,
                "split_ports_data": 0,
                "unit_000": outlet_only,
                "unit_001": outlet_only,
            },
        }

    def _column(self, count: int, values: Values) -> dict[str, Any]:
        column = {
            "unit_type": "LUMPED_RATE_MODEL_WITHOUT_PORES",
            "ncomp": count,
            "col_length": 1.0,
            "velocity": 1.0,
            "col_dispersion": 1 / values["Bo"],
            "init_c": [0.0] * count,
            "discretization": {
                "spatial_method": "DG",
                "polydeg": self.degree,
                "nelem": self.elements,
                "exact_integration": int(self.exact_integration),
                "use_analytic_jacobian": 1,
            },
        }
        if self.feed_ends is None:
            return column | {"total_porosity": 1.0, "nbound": [0], "adsorption_model": "NONE"}
        isotherm = {
            "is_kinetic": 0,
            "mcl_ka": [values["b1"], values["b2"]],
            "mcl_kd": [1.0, 1.0],
            "mcl_qmax": [values["H1"] / values["b1"], values["H2"] / values["b2"]],
        }
        bound = {"total_porosity": 0.4, "nbound": [1, 1], "init_q": [0.0, 0.0]}
        return column | bound | {"adsorption_model": "MULTI_COMPONENT_LANGMUIR", "adsorption": isotherm}


@cache
def _galerkin(elements: int, degree: int = 6) -> tuple[Array, Array, Array, Array]:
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
class Scipy:
    """A tracer step by hand-written elements and `odeint`, with its exact Jacobian."""

    elements: int
    tolerance: float
    package: ClassVar[str] = "scipy"

    def __str__(self) -> str:
        return f"SciPy odeint, {self.elements} elements of degree 6, {self.tolerance:.0e}"

    def __call__(self, t: Array, values: Values) -> Array:
        from scipy.integrate import odeint

        diffusion, convection, feed, outlet = _galerkin(self.elements)
        matrix = diffusion / values["Bo"] + convection
        options = {"Dfun": lambda *_: matrix, "rtol": self.tolerance, "atol": self.tolerance}
        return odeint(lambda y, _: matrix.dot(y) + feed, 0 * feed, np.r_[0, t], **options)[1:] @ outlet[:, None]


@dataclass(frozen=True)
class Casadi:
    """A tracer step by the same elements and CVODES. The integrator is built once, outside the timing."""

    elements: int
    tolerance: float
    package: ClassVar[str] = "casadi"

    def __str__(self) -> str:
        return f"CasADi CVODES, {self.elements} elements of degree 6, {self.tolerance:.0e}"

    def __call__(self, t: Array, values: Values) -> Array:
        return _cvodes(self, tuple(t))(values["Bo"]).full().T


@cache
def _cvodes(solver: Casadi, t: tuple[float, ...]) -> Any:
    import casadi

    diffusion, convection, feed, outlet = (casadi.sparsify(casadi.DM(part)) for part in _galerkin(solver.elements))
    y, Bo = casadi.MX.sym("y", feed.shape[0]), casadi.MX.sym("Bo")
    rates = diffusion @ y / Bo + convection @ y + feed
    options = {"abstol": solver.tolerance, "reltol": solver.tolerance, "max_num_steps": 10**6}
    integrator = casadi.integrator("column", "cvodes", {"x": y, "p": Bo, "ode": rates}, 0.0, list(t), options)
    return casadi.Function("outlet", [Bo], [outlet.T @ integrator(p=Bo)["xf"]])


def fit_with(solver: Solver, t: Array, measured: Array, guess: Values, width: float = 1e-2) -> Array:
    """Gauss-Newton in the logarithms, with as few simulations as will do: a library's fit would need more."""
    # The `width` of the differences must rise above the integrator's noise. After so small a step, the next is nil.
    small, largest = width, 1.5

    def misfit(logs: Array) -> Array:
        return (solver(t, dict(zip(guess, np.exp(logs), strict=True))) - measured).ravel()

    logs = np.log(list(guess.values()))
    residual = misfit(logs)
    for _ in range(50):
        jacobian = np.column_stack([(misfit(moved) - residual) / width for moved in logs + width * np.eye(len(logs))])
        step = -np.linalg.lstsq(jacobian, residual, rcond=None)[0]
        step *= min(1.0, largest / np.abs(step).max())
        while np.abs(step).max() > small and np.sum((trial := misfit(logs + step)) ** 2) > np.sum(residual**2):
            step /= 2
        logs += step
        if np.abs(step).max() <= small:
            break
        residual = trial
    return np.exp(logs)
