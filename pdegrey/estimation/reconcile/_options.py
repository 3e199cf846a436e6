"""Checking the options of a reconciliation."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from pdegrey._errors import InputError, suggest
from pdegrey.estimation.reconcile.simulators import Surrogate
from pdegrey.estimation.reconcile.window import Settings

_LONGEST_WINDOW = 5_000
# The options that only one solver reads, with their defaults.
_OWNERS: dict[str, tuple[str, Any]] = {
    "process_noise": ("mhe", None),
    "initial_sd": ("mhe", None),
    "moving": ("incremental", True),
    "penalty": ("incremental", None),
    "cooling": ("incremental", None),
    "linear": ("hybrid", "derived"),
}


def make_settings(solver: str, default_window: int, window: Any, lag: Any, **options: Any) -> Settings:
    for name, (owner, default) in _OWNERS.items():
        if options[name] != default and solver != owner:
            raise InputError(f"{name} is an option of the solver {owner}, not of {solver}.")
    if options["surrogate"] is not None:
        if not solver.startswith("surrogate"):
            raise InputError(
                f"The surrogate's options are for the solvers surrogate-fd and surrogate-ts, not {solver}."
            )
        if not isinstance(options["surrogate"], Surrogate):
            raise InputError("Give the surrogate's options as in surrogate=Surrogate(degree=1).")
    lag = _count("lag", lag, 0, _LONGEST_WINDOW - 2)
    least = 1 if solver == "mhe" else 2
    window = max(default_window, lag + 2) if window is None else _count("window", window, least, _LONGEST_WINDOW)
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


def _count(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"The {name} is {value!r}. Give a whole number of samples from {least} to {most}.")
    return int(value)
