"""Where a result came from: the files that were read, and the versions that it ran on."""

import platform
from importlib import metadata

import pdegrey
from pdegrey.estimation.results import FitResult, stored_of
from pdegrey.model import Model, as_checked


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name.lower()) for name in ("NumPy", "SciPy", "llvmlite", "SymPy")}
    return {"pdegrey": pdegrey.__version__, "Python": platform.python_version()} | libraries


def files_read(result: object) -> list[object]:
    """The files behind a result, as far as it knows them."""
    model, found = getattr(result, "model", None), list[object]()
    if isinstance(model, Model):
        found += as_checked(model).files
    if isinstance(result, FitResult):
        stored = stored_of(result)
        found += [*(curve.source for curve in result.curves), stored and stored.path]
    return found
