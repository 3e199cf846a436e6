from ._driver import integrate as integrate
from ._run import FINISHED as FINISHED, PAUSED as PAUSED, Run as Run
from ._schedule import Samples as Samples, Trajectory as Trajectory, count_stops as count_stops
from ._simulator import NOTHING as NOTHING, Simulator as Simulator, one_thread as one_thread
from ._stepping import Stepper as Stepper, allocate_run as allocate_run
