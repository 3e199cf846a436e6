"""The text of a model: TOML, its tables, and the syntax of expressions."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
