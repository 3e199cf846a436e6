"""A result as a file, and back. The file is what `--json` prints, with the curves and the solution added."""

import dataclasses
import json
import math
import os
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._files import FilePath, check_target, strict_json, write_atomic
from pdegrey._types import Array
from pdegrey.data import read_text
from pdegrey.estimation.fitting import MultiStartResult
from pdegrey.estimation.order import OrderResult
from pdegrey.estimation.results import (
    FORMAT,
    Assessment,
    Curve,
    Detail,
    Estimate,
    FitResult,
    Stored,
    assessment_of,
    detail_of,
    stored_of,
)
from pdegrey.estimation.validation import ValidationResult
from pdegrey.model import CheckedModel, Model, as_public, parse_toml
from pdegrey.storage._decoding import Damaged, build, decode
from pdegrey.storage._origin import files_read, versions

_MOST_BYTES = 1_000_000_000
# What is only drawn is rounded, which halves the file. The ends of a thin element would be rounded into each other, so
# positions keep more digits, and times all.
_DRAWN_DIGITS = 7
_OWN_DIGITS = {"left": 14, "right": 14, "along": 14, "t": None}
# Each kind of result is known by a key that only it fills.
_KINDS = {"verdict": ValidationResult, "strategy": OrderResult, "minima": MultiStartResult}


def save_result(result: FitResult, path: FilePath) -> None:
    inputs = files_read(result)
    check_target(path, inputs)
    stored = stored_of(result)
    ran_on, assessment = stored.versions if stored else versions(), assessment_of(result)
    head = result.to_dict() | {"assessment": assessment and dataclasses.asdict(assessment), "versions": ran_on}
    # The head is indented for people to read, and the arrays are not.
    arrays = {"curves": _listed(result.curves, None), "detail": _listed(detail_of(result), _DRAWN_DIGITS)}
    tail = "".join(
        f',\n  "{key}": {json.dumps(value, separators=(",", ":"), allow_nan=False)}' for key, value in arrays.items()
    )
    write_atomic(path, strict_json(head).removesuffix("\n}") + tail + "\n}\n", inputs=inputs)


def _listed(value: Any, digits: int | None) -> Any:
    """Plain lists and dicts. Without `digits`, every number is exact."""
    if isinstance(value, np.ndarray):
        if digits and value.dtype.kind == "f":
            value = np.reshape([float(f"{item:.{digits}g}") for item in value.flat], value.shape)
        if not (known := np.isfinite(value)).all():
            value = value.astype(object)
            value[~known] = None
        return value.tolist()
    if dataclasses.is_dataclass(value):
        return {
            f.name: _listed(getattr(value, f.name), digits and _OWN_DIGITS.get(f.name, digits))
            for f in dataclasses.fields(value)
        }
    return [_listed(item, digits) for item in value] if isinstance(value, tuple) else value


def load_result(path: FilePath) -> FitResult:
    """Read what `result.save` wrote, or what `fit`, `order` or `validate` printed with `--json`.

    The result prints, plots and reports as it did, with no need of the model or data files. `--json` has no curves.

    Args:
        path: The JSON file.

    Returns:
        A result of the kind that was saved.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_result takes the path of a saved result, not a {type(path).__name__}.")
    name = os.fspath(path)
    try:
        keys = json.loads(read_text(path, limit=_MOST_BYTES))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        place = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{name}{place}: this is not JSON, or it is cut short. Save the result again.") from None
    version = keys.get("format") if isinstance(keys, dict) else None
    if type(version) is int and version > FORMAT:
        raise InputError(f"{name} has format {version}, and this version reads up to {FORMAT}. Upgrade pdegrey.")
    if type(version) is not int or version != FORMAT or "parameters" not in keys:
        raise InputError(f"{name} is not the result of a fit. Give a file from result.save(path), or from --json.")
    try:
        return _result(keys, name)
    except (Damaged, OverflowError) as error:
        raise InputError(f"{name} is damaged: {error}. Save the result again.") from None


def _result(keys: dict[str, Any], name: str) -> FitResult:
    kind = next((kind for key, kind in _KINDS.items() if keys.get(key) is not None), FitResult)
    stored = Stored(
        decode(Detail, keys.get("detail", {}), "detail"),
        decode(Assessment | None, keys.get("assessment"), "assessment"),
        decode(dict[str, str], keys.get("versions", {}), "versions"),
        os.path.abspath(name),
    )
    estimates = decode(dict[str, Estimate], keys["parameters"], "parameters")
    parameters = {label: _checked(estimate, label) for label, estimate in estimates.items()}
    correlation, count = decode(Array, keys.get("correlation"), "correlation"), len(parameters)
    if correlation.size != count**2:
        raise Damaged("correlation does not match the parameters")
    curves = decode(tuple[Curve, ...], keys.get("curves", []), "curves")
    _check_curves(curves, stored.detail)
    given = {"parameters": parameters, "correlation": correlation.reshape(count, count), "curves": curves}
    result: FitResult = build(kind, keys, "", model=_model(keys.get("model"), name), _stored=stored, **given)
    return result


def _model(keys: Any, source: str) -> Model:
    entry = decode(dict[str, str], keys, "model")
    if not {"name", "text"} <= entry.keys():
        raise Damaged("model lacks its name or its text")
    place = f"The model in {source}"
    model = CheckedModel(parse_toml(entry["text"], place), place)
    # A model without a name of its own was called after its file.
    model.name = entry["name"]
    return as_public(model)


def _checked(estimate: Estimate, label: str) -> Estimate:
    figures = estimate.value, estimate.stderr or 0.0, estimate.discretization_bias or 0.0
    if not all(map(math.isfinite, figures)):
        raise Damaged(f"parameters.{label} has a figure that is not a number")
    if estimate.interval is None:
        return estimate
    # An interval that is open on one side was written with null there.
    low, high = estimate.interval
    interval = -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
    return dataclasses.replace(estimate, interval=interval)


def _check_curves(curves: tuple[Curve, ...], detail: Detail) -> None:
    for k, curve in enumerate(curves):
        needed = [curve.t, curve.measured, curve.fitted, *([] if curve.position is None else [curve.position])]
        arrays = [*needed, curve.sigma, *(curve.band or ()), *(curve.prediction_band or ())]
        if curve.t.ndim != 1 or not len(curve.t) or any(array.shape != curve.t.shape for array in arrays):
            raise Damaged(f"the arrays of curves[{k}] differ in length")
        if not np.isfinite(needed).all():
            raise Damaged(f"curves[{k}] has a sample that is not a number")
    if detail.experiments and len(detail.experiments) != len(curves):
        raise Damaged("detail.experiments does not match the curves")
