"""The timed problems as CADET solves them: discontinuous Galerkin, in process, with its analytic Jacobian."""

import shutil
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from pdegrey._types import Array

Values = dict[str, float]
Keys = dict[str, Any]
# A key of the column, its component or -1, and its derivative by the logarithm of one of our parameters.
Link = tuple[str, int, float]


def cadet_command() -> str | None:
    # A virtual environment is on the PATH only if it was activated.
    return shutil.which("cadet-cli", path=Path(sys.executable).parent) or shutil.which("cadet-cli")


@cache
def _cadet() -> Any:
    import cadet

    return cadet.Cadet(install_path=Path(str(cadet_command())).parents[1], use_dll=True)


@dataclass(frozen=True)
class Cadet:
    """An inlet and a column. With `sensitivities`, a fit takes CADET's own in place of differences."""

    degree: int
    elements: int
    tolerance: float
    exact_integration: bool = False
    sensitivities: bool = False
    package: ClassVar[str] = "cadet"
    # The absolute tolerance over the relative one.
    _absolute: ClassVar[float] = 1.0

    def __str__(self) -> str:
        own = ", its sensitivities" * self.sensitivities
        return f"CADET, {self.elements} elements of degree {self.degree}, {self.tolerance:.0e}{own}"

    def __call__(self, t: Array, values: Values) -> Array:
        return self.with_derivatives(t, values, [])[0]

    def with_derivatives(self, t: Array, values: Values, names: list[str]) -> Array:
        """The outlets, then their derivatives by the logarithm of each parameter named."""
        simulation = _cadet()
        simulation.root.input = type(simulation.root)(self._input(t, values, names))
        status = simulation.run_simulation()
        if status.return_code:
            raise RuntimeError(f"CADET failed: {status.error_message}")
        output = simulation.root.output
        slopes = [output.sensitivity[f"param_{k:03}"].unit_001.sens_outlet for k in range(len(names))]
        return np.reshape([output.solution.unit_001.solution_outlet, *slopes], (1 + len(names), len(t), -1))

    def _column(self, values: Values) -> Keys:
        raise NotImplementedError

    def _sections(self, values: Values) -> list[tuple[float, list[float], list[float]]]:
        """For each: its start, and the inlet's values there and slopes."""
        raise NotImplementedError

    def _links(self, name: str, values: Values) -> list[Link]:
        raise NotImplementedError

    def _input(self, t: Array, values: Values, names: list[str]) -> Keys:
        column, sections = self._column(values), [each for each in self._sections(values) if each[0] < t[-1]]
        column["discretization"] = column.get("discretization", {}) | {
            "spatial_method": "DG",
            "polydeg": self.degree,
            "nelem": self.elements,
            "exact_integration": int(self.exact_integration),
            "use_analytic_jacobian": 1,
        }
        inlet = {"unit_type": "INLET", "inlet_type": "PIECEWISE_CUBIC_POLY", "ncomp": column["ncomp"]}
        for number, (_, levels, slopes) in enumerate(sections):
            inlet[f"sec_{number:03}"] = {"const_coeff": levels, "lin_coeff": slopes}
        tolerances = {"abstol": self._absolute * self.tolerance, "reltol": self.tolerance, "algtol": 1e-10}
        outlet_only = {"write_solution_outlet": 1, "write_sens_outlet": int(bool(names))}
        return {
            "model": {
                "nunits": 2,
                "unit_000": inlet,
                "unit_001": column,
                "connections": {"nswitches": 1, "switch_000": {"section": 0, "connections": [0, 1, -1, -1, 1.0]}},
                "solver": {"gs_type": 1, "max_krylov": 0, "max_restarts": 10, "schur_safety": 1e-8},
            },
            "solver": {
                "nthreads": 1,
                # They start at zero. In version 5.1.1 their initialization fails now and then, or crashes.
                "consistent_init_mode_sens": 0,
                "user_solution_times": t,
                "sections": {
                    "nsec": len(sections),
                    "section_times": [*(float(start) for start, _, _ in sections), t[-1]],
                    "section_continuity": [int(self._is_continuous(start)) for start, _, _ in sections[1:]] or [0],
                },
                # The sensitivities follow the solution's steps, as ours do.
                "time_integrator": tolerances | {"init_step_size": 1e-6, "max_steps": 10**7, "errortest_sens": 0},
            },
            "return": {
                "split_components_data": 0,
                "split_ports_data": 0,
                "unit_000": outlet_only,
                "unit_001": outlet_only,
            },
            "sensitivity": {"nsens": len(names), "sens_method": "ad1"}
            | {f"param_{k:03}": self._direction(self._links(name, values)) for k, name in enumerate(names)},
        }

    def _is_continuous(self, _: float) -> bool:
        return False

    def _direction(self, links: list[Link]) -> Keys:
        keys, components, factors = map(list, zip(*links, strict=True))
        bound = [0 if key.startswith(("MCL", "SMA")) else -1 for key in keys]
        return {
            "sens_unit": [1] * len(keys),
            "sens_name": [key.encode() for key in keys],
            "sens_comp": components,
            "sens_boundphase": bound,
            "sens_factor": factors,
            "sens_abstol": self._absolute * self.tolerance,
        } | {f"sens_{index}": [-1] * len(keys) for index in ("reaction", "section", "partype")}


def _lumped(values: Values, initial: list[float], porosity: float) -> Keys:
    return {
        "unit_type": "LUMPED_RATE_MODEL_WITHOUT_PORES",
        "ncomp": len(initial),
        "col_length": 1.0,
        "velocity": 1.0,
        "col_dispersion": 1 / values["Bo"],
        "init_c": initial,
        "total_porosity": porosity,
    }


class Tracer(Cadet):
    def _column(self, values: Values) -> Keys:
        return _lumped(values, [0.0], 1.0) | {"nbound": [0], "adsorption_model": "NONE"}

    def _sections(self, values: Values) -> list[tuple[float, list[float], list[float]]]:
        return [(0.0, [1.0], [0.0])]

    def _links(self, name: str, values: Values) -> list[Link]:
        return [("COL_DISPERSION", 0, -1 / values["Bo"])]


@dataclass(frozen=True)
class LangmuirPulse(Cadet):
    feed_ends: float = 1.2

    def _column(self, values: Values) -> Keys:
        isotherm = {
            "is_kinetic": 0,
            "mcl_ka": [values["b1"], values["b2"]],
            "mcl_kd": [1.0, 1.0],
            "mcl_qmax": [values["H1"] / values["b1"], values["H2"] / values["b2"]],
        }
        binding = {"adsorption_model": "MULTI_COMPONENT_LANGMUIR", "adsorption": isotherm}
        return _lumped(values, [0.0, 0.0], 0.4) | binding | {"nbound": [1, 1], "init_q": [0.0, 0.0]}

    def _sections(self, values: Values) -> list[tuple[float, list[float], list[float]]]:
        return [(0.0, [1.0, 1.0], [0.0, 0.0]), (self.feed_ends, [0.0, 0.0], [0.0, 0.0])]

    def _links(self, name: str, values: Values) -> list[Link]:
        if name == "Bo":
            return [("COL_DISPERSION", -1, -1 / values["Bo"])]
        k, capacity = int(name[1]) - 1, values[f"H{name[1]}"] / values[f"b{name[1]}"]
        return (
            [("MCL_QMAX", k, capacity)] if name[0] == "H" else [("MCL_QMAX", k, -capacity), ("MCL_KA", k, values[name])]
        )


@dataclass(frozen=True)
class LoadWashElute(Cadet):
    """The general rate model, or with a `particle_degree` of 0 the lumped rate model with pores."""

    particle_degree: int = 0
    _absolute: ClassVar[float] = 0.01

    def __str__(self) -> str:
        return super().__str__() + f", degree {self.particle_degree} in the beads" * bool(self.particle_degree)

    def _column(self, values: Values) -> Keys:
        binding = {
            "is_kinetic": 1,
            "sma_lambda": 1200.0,
            "sma_ka": [0.0, values["ka[A]"], 1.59, 7.7],
            "sma_kd": [0.0, 1000.0, 1000.0, 1000.0],
            "sma_nu": [0.0, values["nu[A]"], 5.29, 3.7],
            "sma_sigma": [0.0, 11.83, 10.6, 10.0],
        }
        beads = {"par_polydeg": self.particle_degree, "par_nelem": 1, "par_disc_type": "EQUIDISTANT_PAR"}
        return {
            "unit_type": "GENERAL_RATE_MODEL" if self.particle_degree else "LUMPED_RATE_MODEL_WITH_PORES",
            "ncomp": 4,
            "nbound": [1] * 4,
            "col_length": 0.014,
            "velocity": 5.75e-4,
            "col_dispersion": 5.75e-8,
            "col_porosity": 0.37,
            "par_porosity": 0.75,
            "par_radius": 4.5e-5,
            "film_diffusion": [6.9e-6] * 4,
            "par_diffusion": [7e-10, *[values["Dp"]] * 3],
            "par_surfdiffusion": [0.0] * 4,
            "init_c": [50.0, 0.0, 0.0, 0.0],
            "init_q": [1200.0, 0.0, 0.0, 0.0],
            "adsorption_model": "STERIC_MASS_ACTION",
            "adsorption": binding,
            "discretization": beads | {"par_exact_integration": 1},
        }

    def _sections(self, values: Values) -> list[tuple[float, list[float], list[float]]]:
        flat, empty = [0.0] * 4, [0.0] * 3
        elution = 90.0, [100.0, *empty], [values["slope"], *empty]
        return [(0.0, [50.0, 1.0, 1.0, 1.0], flat), (10.0, [50.0, *empty], flat), elution]

    def _links(self, name: str, values: Values) -> list[Link]:
        if name == "Dp":
            return [("PAR_DIFFUSION", k, values[name]) for k in (1, 2, 3)]
        return [(f"SMA_{name[:2].upper()}", 1, values[name])]


@dataclass(frozen=True)
class Gradient(Cadet):
    """One protein under a salt trace that is linear between its `samples`, which are pairs of time and value."""

    samples: tuple[tuple[float, float], ...] = ()
    _absolute: ClassVar[float] = 0.1
    LOAD_ENDS: ClassVar[float] = 10.0

    def with_derivatives(self, t: Array, values: Values, names: list[str]) -> Array:
        return super().with_derivatives(t, values, names)[..., 1:]

    def _column(self, values: Values) -> Keys:
        binding = {
            "is_kinetic": 1,
            **dict.fromkeys(("sma_lambda", "sma_refc0", "sma_refq"), 1200.0),
            "sma_ka": [0.0, 1e6 * values["Keq"]],
            "sma_kd": [0.0, 1e6],
            "sma_nu": [0.0, values["nu"]],
            "sma_sigma": [0.0, values["sigma"]],
        }
        bound = {"nbound": [1, 1], "init_q": [1200.0, 0.0], "adsorption_model": "STERIC_MASS_ACTION"}
        return _lumped({"Bo": 500.0}, [50.0, 0.0], 0.8) | bound | {"adsorption": binding}

    def _sections(self, values: Values) -> list[tuple[float, list[float], list[float]]]:
        times, salt = np.transpose(self.samples)
        rows = zip(times, salt, np.diff(salt) / np.diff(times), strict=False)
        return [(start, [level, 0.2 * (start < self.LOAD_ENDS)], [slope, 0.0]) for start, level, slope in rows]

    def _is_continuous(self, start: float) -> bool:
        return start != self.LOAD_ENDS

    def _links(self, name: str, values: Values) -> list[Link]:
        return [("SMA_KA", 1, 1e6 * values[name]) if name == "Keq" else (f"SMA_{name.upper()}", 1, values[name])]
