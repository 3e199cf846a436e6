from ._model_simulator import ModelSimulator as ModelSimulator
from ._solver import FiniteDifferenceSolver as FiniteDifferenceSolver, TimeSeriesSolver as TimeSeriesSolver
