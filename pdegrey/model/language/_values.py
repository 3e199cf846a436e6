"""Single values of a model file, checked for their types."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

from pdegrey._errors import suggest
from pdegrey.model.language._syntax import Refusal

# No key of a model lies deeper, and a table that holds itself must not be followed for ever.
_MAX_DEPTH = 6


def plain(value: Any, depth: int = 0) -> Any:
    """A deep copy in TOML's own types, without the keys whose value is None."""
    if depth > _MAX_DEPTH:
        raise Refusal("tables or lists are nested too deeply. Compare the file with `pdegrey example`.")
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise Refusal(f"the key {shown(key)} is not text. Put it in quotes.")
        return {str(key): plain(item, depth + 1) for key, item in value.items() if item is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, int) and abs(value) > 1e308:
        raise Refusal("a number is too large. Rescale the model.")
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, int) else value


def number(value: Any, key: str, *, finite: bool = True) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise Refusal(f"{key} must be a number{' without quotes' * isinstance(value, str)}, not {shown(value)}.")
    if math.isnan(value) or (finite and math.isinf(value)):
        raise Refusal(f"{key} must be a finite number, not {value}.")
    return float(value)


def as_table(value: Any, keys: Iterable[str] | None = None, noun: str = "key") -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Refusal(f"expected a table of names and values, not {shown(value)}.")
    for key in value:
        if keys is not None and key not in keys:
            raise Refusal(f"unknown {noun} {key!r}. {suggest(key, keys)}")
    return value


def as_formula(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise Refusal(f"expected a number or an expression in quotes, not {shown(value)}.")
    number(value, "the value")
    return repr(value)


def as_text(value: Any) -> str:
    if not isinstance(value, str):
        raise Refusal(f"expected text in quotes, not {shown(value)}.")
    return value


def shown(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) < 60 else f"{text[:57]}..."
