"""The solvers by name. A new one is a subclass of `NDDR` and a line here."""

from importlib import import_module
from typing import TYPE_CHECKING

from pdegrey._errors import InputError, suggest

if TYPE_CHECKING:
    from pdegrey.estimation.reconcile.solvers import NDDR

SOLVERS = {
    "mhe": "solvers.MHE",
    "nddr": "solvers.NDDR",
    "incremental": "solvers.Incremental",
    "hybrid": "solvers.Hybrid",
    "surrogate-fd": "surrogate.FiniteDifferenceSolver",
    "surrogate-ts": "surrogate.TimeSeriesSolver",
}


def find_solver(name: str) -> type["NDDR"]:
    if not isinstance(name, str) or name not in SOLVERS:
        raise InputError(f"There is no solver {name!r}. {suggest(str(name), SOLVERS)}")
    module, _, attribute = SOLVERS[name].rpartition(".")
    solver: type[NDDR] = getattr(import_module(f"{__package__}.{module}"), attribute)
    return solver
