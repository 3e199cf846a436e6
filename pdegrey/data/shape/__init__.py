"""Where the tables lie among the lines of a file, and what their columns are called."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
