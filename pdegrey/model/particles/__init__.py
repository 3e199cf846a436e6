"""A coordinate inside another, as r in the beads of a column: its equations, checked and collocated on a grid."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
