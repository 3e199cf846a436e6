"""`--scheduler`: the connection to a Dask cluster."""

import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from pdegrey._errors import InputError
from pdegrey.cli._terminal import warn

_CONNECT_SECONDS = 5


@contextmanager
def connected(address: str | None) -> Iterator[Executor | None]:
    """The executor of the scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    if not address.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://HOST:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install distributed") from None
    from pdegrey.parallel import dask_executor

    # Dask logs tracebacks for what is reported here in a line.
    for name in ("distributed", "tornado", "asyncio", "concurrent.futures", *logging.root.manager.loggerDict):
        if name.startswith(("distributed", "tornado", "asyncio", "concurrent")):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({str(error).strip() or type(error).__name__}). "
            "Check that it runs, and give its address as tcp://HOST:PORT."
        ) from None
    try:
        if not client.nthreads():
            warn([f"The scheduler at {address} has no workers yet. Waiting for one."])
        yield dask_executor(client)
    finally:
        client.close()
