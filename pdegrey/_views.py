"""Late binding from results to the code that draws them.

`result.plot()` is what users expect, but `report` lies above `estimation` and may not be imported from it. Looking the
function up at call time keeps the layers one-way, and keeps Matplotlib unloaded until a figure is asked for.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def view(name: str) -> Callable[..., Any]:
    """`view("module.function")` is `pdegrey.report._module.function`."""
    module, _, function = name.partition(".")
    found: Callable[..., Any] = getattr(import_module(f"pdegrey.report._{module}"), function)
    return found
