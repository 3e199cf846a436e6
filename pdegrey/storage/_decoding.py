"""Plain data from JSON -> the dataclasses that wrote it, checked against their annotations."""

import dataclasses
import math
import types
import typing
from typing import Any

import numpy as np

from pdegrey._types import Array, Indices


class Damaged(ValueError):
    """The message names the place in the file."""


def decode(kind: Any, value: Any, place: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return value
    if kind in (Array, Indices):
        return _array(value, kind == Indices, place)
    if origin in (types.UnionType, typing.Union):
        return None if value is None and type(None) in arguments else decode(arguments[0], value, place)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return build(kind, value, place)
    if origin is dict:
        return {key: decode(arguments[1], item, f"{place}.{key}") for key, item in _a(dict, value, place).items()}
    if origin in (list, tuple):
        items = _a(list, value, place)
        kinds = arguments if origin is tuple and ... not in arguments else arguments[:1] * len(items)
        if len(kinds) != len(items):
            raise Damaged(f"{place} has {len(items)} entries, not {len(kinds)}")
        return origin(decode(kinds[k], item, f"{place}[{k}]") for k, item in enumerate(items))
    if kind is float and (value is None or type(value) is int):
        # Strict JSON has null in place of what is not finite.
        return math.nan if value is None else float(value)
    return _a(kind, value, place)


def build(kind: type[Any], value: Any, place: str, **given: Any) -> Any:
    """Keys that `kind` does not know are ignored, so that a later version may add some within a format."""
    keys, hints = _a(dict, value, place), typing.get_type_hints(kind)
    for field in dataclasses.fields(kind):
        if field.name in given or field.name.startswith("_"):
            continue
        inner = f"{place}.{field.name}".lstrip(".")
        if field.name in keys:
            given[field.name] = decode(hints[field.name], keys[field.name], inner)
        elif field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            raise Damaged(f"{inner} is missing")
    try:
        return kind(**given)
    except ValueError as error:
        raise Damaged(f"in {place}, {error}") from None


def _a(kind: type[Any], value: Any, place: str) -> Any:
    if type(value) is not kind:
        names = {dict: "an object", list: "a list", str: "text", bool: "true or false", int: "a whole number"}
        raise Damaged(f"{place} is not {names.get(kind, 'a number')}")
    return value


def _array(value: Any, whole: bool, place: str) -> Any:
    items = _a(list, value, place)
    try:
        return np.array(items, np.int64 if whole else float)
    except (TypeError, ValueError, OverflowError):
        raise Damaged(f"{place} is not an array of numbers") from None
