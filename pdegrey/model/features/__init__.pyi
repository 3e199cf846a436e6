from ._events import EventFinder as EventFinder
from ._geometry import GeometryFinder as GeometryFinder
