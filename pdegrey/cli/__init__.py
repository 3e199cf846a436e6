"""The `pdegrey` command: argument handling only. Private."""

import gc
import os
import sys

__all__ = ["main"]

# As a shell reports SIGINT and SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main() -> None:
    """Run the command, and end quietly on Ctrl-C or when the reader of its output has gone."""
    # Start-up is mostly imports, whose objects all live on: collecting garbage among them takes a fifth of the time.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        # Imported here, so that Ctrl-C is caught while it loads too.
        from pdegrey.cli._app import run

        try:
            run()
        finally:
            gc.freeze()
            if sys.stdout is not None:
                sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except (BrokenPipeError, SystemExit) as error:
        # Typer turns a closed pipe into status 1, which here means that a model was not accepted.
        if not isinstance(error, BrokenPipeError) and not isinstance(error.__context__, BrokenPipeError):
            raise
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_PIPE_CLOSED)
