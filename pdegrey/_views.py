"""Late binding from results to the code that draws and stores them.

`result.plot()` and `result.save()` are what users expect, but `report` and `storage` lie above `estimation` and may not
be imported from it. Looking the function up at call time keeps the layers one-way, and keeps Matplotlib unloaded until
a figure is asked for. A fit's verdict and `simulate(from_result=...)` reach up in the same way.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def view(name: str) -> Callable[..., Any]:
    """`view("report.plots.shown")` is the function `shown` that `pdegrey.report.plots` exports."""
    package, _, function = name.rpartition(".")
    found: Callable[..., Any] = resolve_name(f"pdegrey.{package}:{function}")
    return found
