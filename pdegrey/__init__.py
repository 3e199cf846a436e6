"""Grey-box identification of PDE models.

The names in `__all__` are the public interface; every other module and name is private.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "0.1.0"

# Resolved on first use, so that `pdegrey --help` does not wait for NumPy, SciPy and Numba.
_HOMES = {
    "Central": "discretize._differences",
    "OCFE": "discretize._ocfe",
    "OCMFE": "discretize._ocmfe",
    "ODESystem": "system",
    "Upwind": "discretize._differences",
    "simulate": "estimation._simulate",
    "fit": "estimation._fit",
    "select_order": "estimation._order",
    "validate": "estimation._validate",
    "batch": "estimation._batch",
    "FitResult": "estimation._result",
    "load_result": "report._saved",
    "ComputationError": "_errors",
    "InputError": "_errors",
    "PdegreyError": "_errors",
    "Model": "model._model",
    "BlackBoxModel": "estimation.blackbox._model",
    "identify": "estimation.blackbox._identify",
    "SlopeThreshold": "estimation.reconcile._steady",
    "SteadyDetector": "estimation.reconcile._steady",
    "steady": "estimation.reconcile._steady_table",
    "reconcile": "estimation.reconcile._batch",
    "Reconciler": "estimation.reconcile._reconciler",
    "Surrogate": "estimation.reconcile.surrogate._options",
    "Simulator": "estimation.reconcile.surrogate._simulator",
    "FunctionSimulator": "estimation.reconcile.surrogate._simulator",
    "ModelSimulator": "estimation.reconcile.surrogate._model_simulator",
    "FMUSimulator": "estimation.reconcile.surrogate._fmu",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pdegrey' has no attribute {name!r}")
    value = getattr(_import_module(f"pdegrey.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
