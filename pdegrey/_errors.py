"""The errors that users see. Each message names the place, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class PdegreyError(Exception):
    """Base of the errors that pdegrey raises on purpose."""


class InputError(PdegreyError, ValueError):
    """A model, a data file or an option cannot be used. The command exits with 2."""


class ComputationError(PdegreyError, RuntimeError):
    """The input was understood but the computation failed. The command exits with 3."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them when none is near."""
    known = list(choices)
    near = [choice for choice in known if choice.lower() == name.lower()] or get_close_matches(name, known, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(known[:30])}." if known else "There are none."
