from ._batch import reconcile as reconcile
from ._options import LAG as LAG, SOLVER as SOLVER, WINDOW as WINDOW
from ._reconciler import (
    Reconciler as Reconciler,
    alarms as alarms,
    name_columns as name_columns,
    stream_layout as stream_layout,
)
from ._result import Reconciliation as Reconciliation
from .flowsheet import GLOBAL_LEVEL as GLOBAL_LEVEL
from .simulators import (
    FMUSimulator as FMUSimulator,
    FunctionSimulator as FunctionSimulator,
    Simulator as Simulator,
    SimulatorUse as SimulatorUse,
    Surrogate as Surrogate,
)
from .surrogate import ModelSimulator as ModelSimulator
