"""SciPy's BLAS and LAPACK for compiled code, on C-ordered matrices.

They are called by address, since one that was linked in could not be cached.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from pdegrey._native import IntVector, Struct, Vector, after, call, compiled

_PLAIN, _TRANSPOSED, _SCALE = ord("N"), ord("T"), ord("S")


class Dense(Struct):
    gemm: int
    getrf: int
    getrs: int
    gebal: int
    # Fortran takes every argument by reference. Flags and 32-bit sizes are the low bytes of these words.
    words: IntVector
    reals: Vector


def _address_in(capsule: Any) -> int:
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule)))


@cache
def _addresses() -> dict[str, int]:
    from scipy.linalg import cython_blas, cython_lapack

    exported = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
    return {name: _address_in(exported[f"d{name}"]) for name in ("gemm", "getrf", "getrs", "gebal")}


def dense() -> Dense:
    return Dense(**_addresses(), words=np.zeros(8, np.int64), reals=np.ones(2))


@compiled
def multiply(
    d: Dense, a: Vector, b: Vector, transposed: bool, rows: int, inner: int, columns: int, keep: float, c: Vector
) -> None:
    """c = a b + keep c, or with the transpose of b."""
    w = d.words
    w[0], w[1], w[2], w[3], w[4] = _TRANSPOSED if transposed else _PLAIN, _PLAIN, columns, rows, inner
    d.reals[1] = keep
    n, m, k = after(w, 2), after(w, 3), after(w, 4)
    if rows and columns:
        call(d.gemm, w, after(w, 1), n, m, k, d.reals, b, k if transposed else n, a, k, after(d.reals, 1), c, n)


@compiled
def solve_rows(d: Dense, a: Vector, size: int, pivots: IntVector, right: Vector, count: int) -> bool:
    """Replace each row of `right` by a's inverse times it. `a` is overwritten. Returns whether it is regular."""
    w = d.words
    w[0], w[1], w[2], w[3] = _TRANSPOSED, size, count, 0
    n, status = after(w, 1), after(w, 3)
    call(d.getrf, n, n, a, n, pivots, status)
    if w[3]:
        return False
    call(d.getrs, w, n, after(w, 2), a, n, pivots, right, n, status)
    return True


@compiled
def balanced_norm(d: Dense, a: Vector, size: int, scratch: Vector) -> float:
    """The norm after balancing, so that fields in very different units do not inflate it. `a` is overwritten."""
    w, norm = d.words, 0.0
    w[0], w[1] = _SCALE, size
    if size:
        call(d.gebal, w, after(w, 1), a, after(w, 1), after(w, 2), after(w, 3), scratch, after(w, 4))
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += abs(a[i * size + j])
        norm = max(norm, total)
    return norm
