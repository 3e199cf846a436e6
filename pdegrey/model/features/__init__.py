"""What can be known before solving: where and when the model jumps, or changes quickly."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
