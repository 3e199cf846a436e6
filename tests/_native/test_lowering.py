"""Compiled code against the same source run by Python."""

import ctypes
import itertools
import math

import numpy as np
import pytest

from pdegrey._native import (
    ComplexMatrix,
    EntryPoint,
    Generated,
    IntVector,
    Struct,
    Vector,
    after,
    bits_of,
    compiled,
    from_bits,
    independent,
)

WHOLE, REAL = [-7, -2, 0, 1, 3, 8], [-2.5, 0.0, 0.75, math.inf, math.nan]
NAMES = {"math": math, "bits_of": bits_of, "from_bits": from_bits, "TABLE": (1.5, 2.5, 4.0)}


def both(body, kind):
    """The function of a and b as Python runs it, and compiled."""
    source, names = f"def f(a: {kind.__name__}, b: {kind.__name__}) -> float:\n    {body}", dict(NAMES)
    exec(source, names)
    argument = ctypes.c_int64 if kind is int else ctypes.c_double
    return names["f"], ctypes.CFUNCTYPE(ctypes.c_double, argument, argument)(
        Generated(source, "f", NAMES.copy, "").address
    )


@pytest.mark.parametrize(
    "body",
    [
        "return a // b + 100 * (a % b) if b else 0",
        "return (a >> 1) + 10 * (a & b) + 100 * (a ^ b) + 1000 * (a | b) + (a << 2)",
        "return (a or b) + 10 * (a and b) + 100 * (a and b or 5) + 1000 * (not a)",
        "return (a < b < 3) + 2 * (a > 0) + (a > 0) * (b > 0) - (a == b)",
        "return abs(a) + min(a, b, 2) / 4 + max(a, 0.5) + a**3 - -b",
        "return TABLE[abs(a) % len(TABLE)]",
        "a, b = (b, a) if a < b else (a + b, a - b)\n    return a - 2 * b",
        "t = i = 0\n    for i in range(a, 4, b or 1):\n        t += i * i\n        i += 1\n    return t + i",
        "t = 0\n    while a < 20:\n        a += 1\n        if a % 3:\n            continue\n        if a > 2 * b:\n"
        "            break\n        t += a\n    return t",
    ],
)
def test_whole_numbers(body):
    python, native = both(body, int)
    for pair in itertools.product(WHOLE, WHOLE):
        assert native(*pair) == python(*pair), pair


@pytest.mark.parametrize(
    "body",
    [
        "return max(a, b)",
        "return min(a, b)",
        "return (a < b) + 2 * (a >= b) + 4 * (a != b) + 8 * (a == b) + 16 * (not a) + 32 * (1 if a and b else 0)",
        "return math.isnan(a) + 2 * math.isinf(a) + 4 * math.isfinite(a)",
        "return (a or b) - abs(b)",
        "return int(a) if abs(a) < 9 else 0",
        "return math.erf(a) + math.expm1(b) + math.gamma(4.0) + math.sqrt(abs(a)) + abs(b) ** 1.5",
        "return from_bits(bits_of(a) ^ (1 << 50))",
        "z = complex(a, b) * (2 - 1j) + 0.5 * complex(b, 1) - 3\n    return z.real - 2 * z.imag if abs(z) < 99 else 0",
        "return (complex(a, b) != 0) + 2 * (complex(a, b) == 0.75)",
    ],
)
def test_real_and_complex_numbers(body):
    python, native = both(body, float)
    pairs = list(itertools.product(REAL, REAL))
    np.testing.assert_allclose([native(*pair) for pair in pairs], [python(*pair) for pair in pairs], rtol=1e-15)


def test_a_whole_divisor_of_zero_gives_zero():
    assert both("return a // b + a % b", int)[1](5, 0) == 0


@pytest.mark.parametrize("body", ["t = 0\n    t = 0.5\n    return t", "return [a][0]", "return sum(a)", "return c"])
def test_what_cannot_be_compiled_is_refused_with_its_line(body):
    with pytest.raises(SyntaxError, match="line [23]"):
        both(body, int)


class Inner(Struct):
    total: float
    flag: bool


class Outer(Struct):
    inner: Inner
    count: int
    table: ComplexMatrix
    order: IntVector
    values: Vector


@compiled
def _turned(z: complex, by: float) -> complex:
    return z * complex(0.0, by)


def _work(job: Outer) -> int:
    shifted = after(job.values, 1)
    for i in independent(job.count):
        shifted[i] *= 2.0 if shifted[i] > 3.0 else -1.0
    for i in range(job.count):
        job.table[job.order[i]][1] -= _turned(job.table[i][0], shifted[i])
        job.inner.total += shifted[i]
    job.inner.flag = job.inner.total > 0.0
    return job.count


@pytest.mark.parametrize("count", [0, 1, 7, 19])
def test_structs_and_arrays(count):
    def fresh():
        table = np.arange(60).reshape(20, 3) * (1 + 2j)
        return Outer(inner=Inner(), count=count, table=table, order=np.arange(20)[::-1], values=np.arange(40.0))

    native, python = fresh(), fresh()
    assert EntryPoint(_work)(native.address) == _work(python)
    assert (native.inner.total, native.inner.flag) == (python.inner.total, python.inner.flag)
    assert np.array_equal(native.table, python.table) and np.array_equal(native.values, python.values)
