from ._fmu import FMUSimulator as FMUSimulator
from ._options import Regressor as Regressor, SimulatorUse as SimulatorUse, Surrogate as Surrogate
from ._simulator import (
    FatalError as FatalError,
    FunctionSimulator as FunctionSimulator,
    Simulator as Simulator,
    as_subject as as_subject,
    name_of as name_of,
)
