from ._batch import reconcile as reconcile
from ._options import LAG as LAG, SOLVER as SOLVER, WINDOW as WINDOW
from ._reconciler import Reconciler as Reconciler, name_columns as name_columns
from ._result import Reconciliation as Reconciliation
from .simulators import (
    FMUSimulator as FMUSimulator,
    FunctionSimulator as FunctionSimulator,
    Simulator as Simulator,
    SimulatorUse as SimulatorUse,
    Surrogate as Surrogate,
)
from .surrogate import ModelSimulator as ModelSimulator
