from ._form import Form as Form, form_of as form_of
from ._grid import INNER_LEVELS as INNER_LEVELS
from ._nodes import Nodes as Nodes
from ._particle import Particle as Particle, Particles as Particles
from ._terms import Terms as Terms
