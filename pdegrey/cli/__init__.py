"""The `pdegrey` command: argument handling only. Private."""

import gc
import io
import os
import sys

__all__ = ["main"]

# As a shell reports SIGINT and SIGPIPE.
INTERRUPTED, _PIPE_CLOSED = 130, 141


def main() -> None:
    """Run the command, and end quietly on Ctrl-C or when the reader of its output has gone."""
    # Start-up is mostly imports, whose objects all live on: collecting garbage among them takes a fifth of the time.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _accept_any_text()
    try:
        # Imported here, so that Ctrl-C is caught while it loads too.
        from pdegrey._native import abandoning
        from pdegrey.cli._app import run

        try:
            with abandoning(lambda: os._exit(INTERRUPTED)):
                run()
        finally:
            gc.freeze()
            sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except (OSError, SystemExit) as error:
        from pdegrey._files import is_closed_pipe
        from pdegrey.cli._terminal import silence

        # Typer turns a closed pipe into status 1, which here means that a model was not accepted.
        if not is_closed_pipe(error) and not is_closed_pipe(error.__context__):
            raise
        silence(sys.stdout)
        sys.exit(_PIPE_CLOSED)


def _accept_any_text() -> None:
    """A letter that the console's code page lacks is spelled out, as in \\u03b2, and costs no result."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed, or a Windows program without a console
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
