"""One file for each method. All are loaded here, and so register themselves."""

from importlib import import_module
from pkgutil import iter_modules

from pdegrey.discretize.methods._differences import Central, Upwind
from pdegrey.discretize.methods._ocfe import OCFE
from pdegrey.discretize.methods._ocmfe import OCMFE
from pdegrey.discretize.methods._volumes import FiniteVolume

__all__ = ["OCFE", "OCMFE", "Central", "FiniteVolume", "Upwind"]

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
