"""The moving window: its problem, its Kalman recursion and its Gauss-Newton iteration."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
