"""Steady flowsheets: each row of readings is reconciled with the balances on its own."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
