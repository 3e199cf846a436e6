"""The fit of a model with disturbances, by the likelihood of a Kalman filter."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
