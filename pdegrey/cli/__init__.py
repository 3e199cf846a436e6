"""The `pdegrey` command: argument handling only. Private."""

from pdegrey.cli._app import main

__all__ = ["main"]
