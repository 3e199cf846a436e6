"""The saved form of a black-box model: plain JSON, checked as it is read."""

import json
import math
import os
from dataclasses import asdict
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._files import FilePath
from pdegrey._types import Array
from pdegrey.data import read_bytes
from pdegrey.estimation.blackbox import (
    Arx,
    Autoregression,
    Basis,
    BlackBoxModel,
    Clock,
    Disturbance,
    Drift,
    OutputModel,
    Signal,
    Wiener,
    term_count,
)

FORMAT = 1
_KIND = "pdegrey black-box model"
_MOST_BYTES = 50_000_000


def black_box_document(model: BlackBoxModel) -> dict[str, Any]:
    document = {"format": FORMAT, "kind": _KIND, **asdict(model)}
    plain: dict[str, Any] = json.loads(json.dumps(document, default=np.ndarray.tolist))
    return plain


def load_black_box(path: FilePath) -> BlackBoxModel:
    name, remedy = os.fspath(path), "Make one with `pdegrey identify --save`."
    raw = read_bytes(path, _MOST_BYTES)
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is not JSON, so it is no saved model. {remedy}") from None
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{name} has format {version}, and this pdegrey reads format {FORMAT}. Upgrade pdegrey.")
    if version != FORMAT or document.get("kind") != _KIND:
        raise InputError(f"{name} is no saved black-box model. {remedy}")
    try:
        return _model(document)
    except KeyError as error:
        raise InputError(f"{name} is damaged: the entry {error} is missing. {remedy}") from None
    except (TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{name} is damaged: {error}. {remedy}") from None


def _model(document: dict[str, Any]) -> BlackBoxModel:
    clock = document["clock"]
    inputs = tuple(map(_signal, document["inputs"]))
    outputs = {name: _output(entry, len(inputs)) for name, entry in document["outputs"].items()}
    if not inputs or not outputs:
        raise ValueError("it has no inputs or no outputs")
    return BlackBoxModel(
        Clock(_positive(clock["step"]), _positive(clock["row"]), bool(clock["timed"])), inputs, outputs
    )


def _signal(entry: dict[str, Any]) -> Signal:
    mean, low, high = (_number(entry[key]) for key in ("mean", "low", "high"))
    return Signal(str(entry["name"]), mean, _positive(entry["scale"]), low, high)


def _output(entry: dict[str, Any], inputs: int) -> OutputModel:
    wiener = entry["wiener"]
    bases, quadratic = tuple(map(_basis, wiener["bases"])), bool(wiener["quadratic"])
    if len(bases) != inputs:
        raise ValueError(f"an output has filters for {len(bases)} inputs, not {inputs}")
    coefficients = _numbers(wiener["coefficients"], term_count(sum(basis.order for basis in bases), quadratic))
    arx = tuple(_arx(each, inputs) for each in entry.get("arx", ()))
    errors, held = entry.get("expected_errors", ()), entry.get("held", ())
    expected = _numbers(errors, 2 + len(arx) if errors else 0)
    if (expected < 0).any() or len(held) not in (0, inputs):
        raise ValueError("an output's expected errors or trained ranges are wrong")
    return OutputModel(
        _signal(entry["signal"]),
        Wiener(bases, quadratic, coefficients),
        _disturbance(entry["disturbance"]),
        bool(entry.get("starts_in_motion", False)),
        arx,
        tuple(expected.tolist()),
        tuple((_number(low), _number(high)) for low, high in held),
    )


def _arx(entry: dict[str, Any], inputs: int) -> Arx:
    feedback, *taps = (_numbers(each, max(len(each), 1)) for each in (entry["feedback"], *entry["taps"]))
    delays = tuple(map(_steps, entry["delays"]))
    if not len(taps) == len(delays) == inputs:
        raise ValueError(f"an ARX model is not one of {inputs} inputs")
    return Arx(int(_positive(_steps(entry["spacing"]))), feedback, delays, tuple(taps), _number(entry["offset"]))


def _disturbance(entry: dict[str, Any]) -> Disturbance:
    drift = Drift(_positive(entry["drift"]["time_constant"]), _number(entry["drift"]["share"]))
    variance = _number(entry["variance"])
    if not 0 <= drift.share < 1 or variance < 0:
        raise ValueError("the disturbance has a negative variance")
    if (part := entry["autoregression"]) is None:
        return Disturbance(variance, drift)
    basis, quadratic = _basis(part["basis"]), bool(part["quadratic"])
    coefficients = _numbers(part["coefficients"], term_count(basis.order, quadratic))
    spacing, limit = _positive(part["spacing"]), _positive(part["limit"])
    return Disturbance(variance, drift, Autoregression(basis, quadratic, coefficients, spacing, limit))


def _basis(entry: dict[str, Any]) -> Basis:
    sections, delay = tuple(tuple(map(_positive, section)) for section in entry["sections"]), _steps(entry["delay"])
    if any(len(section) not in (1, 2) for section in sections):
        raise ValueError("a filter section needs one or two numbers")
    basis = Basis(sections, delay)
    if not all(abs(pole) < 1 for pole in basis.poles) or not np.isfinite(basis.gains).all():
        raise ValueError("a filter is not stable")
    return basis


def _steps(value: Any) -> int:
    if not isinstance(value, int) or not 0 <= value < 10**9:
        raise ValueError(f"{value!r:.40} is no count of steps")
    return value


def _numbers(values: list[Any], count: int) -> Array:
    if len(values) != count:
        raise ValueError(f"there are {len(values)} coefficients where {count} belong")
    return np.array([_number(value) for value in values])


def _number(value: Any) -> float:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r:.40} is not a finite number")
    return float(value)


def _positive(value: Any) -> float:
    if _number(value) <= 0:
        raise ValueError(f"{value!r} should be positive")
    return float(value)
