"""SciPy's BLAS and LAPACK for compiled code, on C-ordered matrices.

They are called by address: Numba's own `np.dot` needs its runtime and allocates, and a linked address cannot be cached.
"""

from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from pdegrey._native import IntVector, Struct, Vector, after, call_by_reference, compiled

_PLAIN, _TRANSPOSED, _SCALE = ord("N"), ord("T"), ord("S")


class Dense(Struct):
    gemm: int
    getrf: int
    getrs: int
    gebal: int
    # Fortran takes every argument by reference. Flags and 32-bit sizes are the low bytes of these words.
    words: IntVector
    reals: Vector


@cache
def _addresses() -> dict[str, int]:
    lapack = {
        name: get_cython_function_address("scipy.linalg.cython_lapack", f"d{name}")
        for name in ("getrf", "getrs", "gebal")
    }
    return lapack | {"gemm": get_cython_function_address("scipy.linalg.cython_blas", "dgemm")}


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
        call_by_reference(
            d.gemm, (w, after(w, 1), n, m, k, d.reals, b, k if transposed else n, a, k, after(d.reals, 1), c, n)
        )


@compiled
def solve_rows(d: Dense, a: Vector, size: int, pivots: IntVector, right: Vector, count: int) -> bool:
    """Replace each row of `right` by a's inverse times it. `a` is overwritten. Returns whether it is regular."""
    w = d.words
    w[0], w[1], w[2], w[3] = _TRANSPOSED, size, count, 0
    n, status = after(w, 1), after(w, 3)
    call_by_reference(d.getrf, (n, n, a, n, pivots, status))
    if w[3]:
        return False
    call_by_reference(d.getrs, (w, n, after(w, 2), a, n, pivots, right, n, status))
    return True


@compiled
def balanced_norm(d: Dense, a: Vector, size: int, scratch: Vector) -> float:
    """The norm after balancing, so that fields in very different units do not inflate it. `a` is overwritten."""
    w, norm = d.words, 0.0
    w[0], w[1] = _SCALE, size
    if size:
        call_by_reference(d.gebal, (w, after(w, 1), a, after(w, 1), after(w, 2), after(w, 3), scratch, after(w, 4)))
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += abs(a[i * size + j])
        norm = max(norm, total)
    return norm
