"""The solvers by name. A new one is a subclass of `NDDR` and a line here."""

from importlib import import_module
from typing import TYPE_CHECKING

from pdegrey._errors import InputError, suggest

if TYPE_CHECKING:
    from pdegrey.estimation.reconcile._nddr import NDDR

SOLVERS = {
    "mhe": "_mhe.MHE",
    "nddr": "_nddr.NDDR",
    "incremental": "_incremental.Incremental",
    "hybrid": "_hybrid.Hybrid",
    "surrogate-fd": "surrogate._solver.FiniteDifferenceSolver",
    "surrogate-ts": "surrogate._solver.TimeSeriesSolver",
}


def find_solver(name: str) -> type["NDDR"]:
    if not isinstance(name, str) or name not in SOLVERS:
        raise InputError(f"There is no solver {name!r}. {suggest(str(name), SOLVERS)}")
    module, _, attribute = SOLVERS[name].rpartition(".")
    solver: type[NDDR] = getattr(import_module(f"{__package__}.{module}"), attribute)
    return solver
