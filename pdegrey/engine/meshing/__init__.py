"""What a mesh that adapts needs of the DAE: its local errors, and the solution carried over to a new mesh."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
