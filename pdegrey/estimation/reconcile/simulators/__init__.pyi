from ._fmu import FMUSimulator as FMUSimulator
from ._function import FunctionSimulator as FunctionSimulator
from ._options import Regressor as Regressor, SimulatorUse as SimulatorUse, Surrogate as Surrogate
from ._simulator import FatalError as FatalError, Simulator as Simulator, name_of as name_of
from ._subject import as_subject as as_subject
