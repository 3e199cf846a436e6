from ._form import form_of as form_of
from ._nodes import Nodes as Nodes
from ._particle import MOST_NODES as MOST_NODES, Particle as Particle, Particles as Particles
from ._terms import Terms as Terms
