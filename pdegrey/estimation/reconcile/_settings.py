"""Checking the options of a reconciliation."""

import math
from collections.abc import Collection, Mapping, Sequence
from importlib import import_module
from numbers import Real
from typing import Any

from pdegrey._errors import InputError, suggest
from pdegrey.estimation.reconcile._options import LAG, SOLVER, SOLVERS, window_of
from pdegrey.estimation.reconcile.simulators import Surrogate
from pdegrey.estimation.reconcile.solvers import NDDR, Settings

# The options that only one solver reads, with their defaults.
_OWNERS: dict[str, tuple[str, Any]] = {
    "process_noise": ("mhe", None),
    "initial_sd": ("mhe", None),
    "moving": ("incremental", True),
    "penalty": ("incremental", None),
    "cooling": ("incremental", None),
    "linear": ("hybrid", "derived"),
}


def find_solver(name: str) -> type[NDDR]:
    module, _, attribute = SOLVERS[SOLVER.check(name)].rpartition(".")
    solver: type[NDDR] = getattr(import_module(f"{__package__}.{module}"), attribute)
    return solver


def make_settings(solver: str, window: Any, lag: Any, **options: Any) -> Settings:
    kind = find_solver(solver)
    if options["simulator"] is not None and kind.differentiates:
        raise InputError("A simulator shows no equations. Choose the solver surrogate-ts or surrogate-fd.")
    for name, (owner, default) in _OWNERS.items():
        if options[name] != default and solver != owner:
            raise InputError(f"{name} is an option of the solver {owner}, not of {solver}.")
    if options["surrogate"] is not None:
        if kind.differentiates:
            raise InputError(
                f"The surrogate's options are for the solvers surrogate-fd and surrogate-ts, not {solver}."
            )
        if not isinstance(options["surrogate"], Surrogate):
            raise InputError("Give the surrogate's options as in surrogate=Surrogate(degree=1).")
    lag, length = LAG.check(lag), window_of(kind.default_window, kind.least_window)
    window = max(length.default, lag + 2) if window is None else length.check(window)
    if lag >= window:
        raise InputError(f"A lag of {lag} needs a window of more than {lag} samples, not {window}.")
    if options["linear"] not in ("derived", "identified"):
        raise InputError(f"linear is {options['linear']!r}. Give 'derived' or 'identified'.")
    for name, most in (("penalty", math.inf), ("cooling", 1.0)):
        if options[name] is not None and not (isinstance(options[name], Real) and 0 <= options[name] <= most):
            raise InputError(f"{name} is {options[name]!r}. Give a number from 0 to {most:g}.")
    for name in ("process_noise", "initial_sd"):
        if options[name] is not None:
            options[name] = by_name(name, options[name], None, zero=True)
    return Settings(window, lag if options["moving"] else window - 1, **options)


def by_name(option: str, given: Any, known: Collection[str] | None, *, zero: bool = False) -> dict[str, float]:
    """Positive numbers under the names in `known`."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"Give {option} by name, as in {{'T': 0.05}}, not as a {type(given).__name__}.")
    for name, value in (given or {}).items():
        if known is not None and name not in known:
            raise InputError(f"{option}: nothing called {name!r} is measured. {suggest(str(name), known)}")
        if not isinstance(value, Real) or not (1e-140 < float(value) < 1e140 or (zero and value == 0)):
            raise InputError(f"{option} of {name!r} is {value!r}. Give a positive number.")
    return {name: float(value) for name, value in (given or {}).items()}


def as_list(given: str | Sequence[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(given or ()))
