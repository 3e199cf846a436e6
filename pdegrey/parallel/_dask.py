"""What is asked of a Dask cluster before it gets work."""

import pkgutil
from concurrent.futures import Executor
from typing import Any

from pdegrey import __version__
from pdegrey._errors import ComputationError, InputError

_MOST_LISTED = 5


def dask_executor(client: Any) -> Executor:
    """The client's executor, once every worker is known to have this version. The scheduler needs none."""
    try:
        # A function of the standard library, which a worker without pdegrey can load too.
        versions = client.run(pkgutil.resolve_name, "pdegrey:__version__", on_error="return")
    except Exception as error:
        raise ComputationError(
            f"The Dask scheduler does not reach its workers ({error}). Check that it runs."
        ) from None
    unfit = [
        f"{worker} has {'pdegrey ' + version if isinstance(version, str) else 'no pdegrey that it can import'}"
        for worker, version in sorted(versions.items())
        if version != __version__ and not isinstance(version, OSError)  # One that has just left is no obstacle.
    ]
    if unfit:
        more = f", and {len(unfit) - _MOST_LISTED} more" if len(unfit) > _MOST_LISTED else ""
        raise InputError(
            f"The Dask worker {', '.join(unfit[:_MOST_LISTED])}{more}. Install pdegrey {__version__} on every worker."
        )
    executor: Executor = client.get_executor(pure=False)
    return executor
