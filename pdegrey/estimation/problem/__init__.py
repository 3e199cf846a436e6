"""A model, its experiments and its free parameters, as one vector of samples and one of unknowns."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
