"""Python into cached machine code: the compiler, its structs and the cache. Every use of LLVM is here."""

from lazy_loader import attach_stub as _attach_stub

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
