"""MATLAB files -> grids. Vectors of one length make a table, and so does each matrix that has no such vector."""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey.data._body import Grid
from pdegrey.data._cells import quoted
from pdegrey.data._header import suggests_time
from pdegrey.data.formats._memory import MAX_MATRIX_COLUMNS, grid_of


def read_matlab(raw: bytes, source: str) -> list[Grid]:
    from scipy.io import loadmat

    if raw.startswith(b"MATLAB 7.3"):
        raise InputError(f"{source} is a MATLAB file of version 7.3. Save it with save(..., '-v7').")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(raw), simplify_cells=True)
    except Exception as error:
        raise InputError(f"{source} cannot be read as a MATLAB file ({quoted(str(error))}). Save it again.") from None
    grids = [grid_of(named, source, "MATLAB", label) for label, named in _tables(variables, "")]
    if not grids:
        raise InputError(
            f"{source} has no vector or matrix of numbers. Only MATLAB can read its tables and timetables: save "
            "table2struct(T, 'ToScalar', true) instead."
        )
    return grids


def _tables(struct: dict[str, Any], path: str) -> Iterator[tuple[str, list[tuple[str, Any]]]]:
    vectors: dict[int, list[tuple[str, Any]]] = defaultdict(list)
    matrices, structs = {}, {}
    for name, value in _members(struct):
        if isinstance(value, dict):
            structs[name] = value
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.size > 1:
            if value.ndim == 1:
                vectors[len(value)].append((name, value))
            elif value.ndim == 2 and min(value.shape) <= MAX_MATRIX_COLUMNS:
                matrices[name] = value
    for name, matrix in matrices.items():
        axis = next((axis for axis in (0, 1) if matrix.shape[axis] in vectors), None)
        if axis is not None and matrix.shape[1 - axis] <= MAX_MATRIX_COLUMNS:
            columns = enumerate(np.moveaxis(matrix, axis, 1), start=1)
            vectors[matrix.shape[axis]] += [(f"{name}_{number}", column) for number, column in columns]
        else:
            yield path + name, [("", column) for column in (matrix.T if len(matrix) >= matrix.shape[1] else matrix)]
    for named in vectors.values():
        # Variables have no order that means anything, so time is put first.
        named.sort(key=lambda pair: not (suggests_time(pair[0]) or pair[0] == "tout"))
        yield path.rstrip(".") if path and len(vectors) == 1 else path + named[0][0], named
    for name, inner in structs.items():
        yield from _tables(inner, f"{path}{name}.")


def _members(struct: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if name.startswith("__"):
            continue
        parts = list(value) if isinstance(value, list) or _is_cell(value) else None
        if name == "signals" and "time" in struct:  # Simulink's structure with time
            for number, signal in enumerate(parts or [value], start=1):
                if isinstance(signal, dict):
                    label = signal.get("label")
                    yield label if isinstance(label, str) and label else f"signal{number}", signal.get("values")
        elif parts is not None:
            yield from ((f"{name}{number}", part) for number, part in enumerate(parts, start=1))
        else:
            yield name, value


def _is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "O" and value.ndim == 1
