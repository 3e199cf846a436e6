"""Element errors -> mesh velocities. It knows nothing of PDEs or fitting."""

from lazy_loader import attach_stub as _attach_stub

__getattr__ = _attach_stub(__name__, __file__)[0]

# The other exports are for the engine, and are not public.
__all__ = ["mesh_velocities"]
