from ._arguments import Argument as Argument, Arguments as Arguments
from ._events import EventFinder as EventFinder
from ._geometry import GeometryFinder as GeometryFinder
from ._narrow import NARROW as NARROW, Demand as Demand, NarrowFeatures as NarrowFeatures
from ._signals import Signal as Signal
from ._terms import Terms as Terms
