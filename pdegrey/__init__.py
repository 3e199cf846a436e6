"""Grey-box identification of PDE models.

The names in `__all__` are the public interface; every other module and name is private. They are listed in
`__init__.pyi` and loaded on first use, so that `pdegrey --help` does not wait for NumPy and SciPy.
"""

from lazy_loader import attach_stub as _attach_stub

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
