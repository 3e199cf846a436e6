"""exp, log and pow for the kernel, without branches or tables, so that a loop over nodes becomes vector instructions.

The C library's take one number at a time, and were half of the time of a model of ion exchange. The first two are good
to the last digit or two. A power loses another digit for each factor of ten in its logarithm.
"""

import math

from pdegrey._native import bits_of, from_bits, inlined, multiply_add

# ln 2 in two parts, of which the first has few enough digits to be multiplied exactly.
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_LOG2_E = 1 / math.log(2)
# Adding this rounds to a whole number, which then stands in the low bits.
_ROUNDER = 1.5 * 2.0**52
_BIAS, _DIGITS, _ALL_DIGITS = 1023, 52, 2.0**52
# Beyond this, exp is 0 or infinite.
_LARGEST_ARGUMENT = 750.0
_HALF_ROOT_BITS, _LEAST_NORMAL = bits_of(math.sqrt(0.5)), 2.0**-1022


@inlined
def _pair(x: float, constant: float, slope: float) -> float:
    return multiply_add(x, slope, constant)


@inlined
def exp(x: float) -> float:
    """2^n exp(r), with r under half of ln 2. The series is summed in pairs, as Estrin does, so that few steps wait."""
    x = min(max(x, -_LARGEST_ARGUMENT), _LARGEST_ARGUMENT)
    shifted = multiply_add(x, _LOG2_E, _ROUNDER)
    whole, n = shifted - _ROUNDER, bits_of(shifted) - bits_of(_ROUNDER)
    r = multiply_add(whole, -_LN2_LOW, multiply_add(whole, -_LN2_HIGH, x))
    square = r * r
    low = _pair(square, _pair(r, 1 / 2, 1 / 6), _pair(r, 1 / 24, 1 / 120))
    middle = _pair(square, _pair(r, 1 / 720, 1 / 5040), _pair(r, 1 / 40320, 1 / 362880))
    high = _pair(square, _pair(r, 1 / 3628800, 1 / 39916800), _pair(r, 1 / 479001600, 1 / 6227020800))
    series = 1.0 + _pair(square, r, _pair(square * square, low, _pair(square * square, middle, high)))
    # In two factors, so that the result can overflow or fade out although neither does.
    return series * from_bits(((n >> 1) + _BIAS) << _DIGITS) * from_bits((n - (n >> 1) + _BIAS) << _DIGITS)


@inlined
def log(x: float) -> float:
    """n ln 2 + 2 atanh((m - 1) / (m + 1)), where x = 2^n m and m lies within a factor of root two from 1."""
    faint = x < _LEAST_NORMAL
    bits = bits_of(abs(x) * (_ALL_DIGITS if faint else 1.0))
    n = (bits - _HALF_ROOT_BITS) >> _DIGITS
    m = from_bits(bits - (n << _DIGITS))
    whole = from_bits(bits_of(_ROUNDER) + n) - (_ROUNDER + _DIGITS if faint else _ROUNDER)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    square = z * z
    low = _pair(square, _pair(z, 2 / 3, 2 / 5), _pair(z, 2 / 7, 2 / 9))
    middle = _pair(square, _pair(z, 2 / 11, 2 / 13), _pair(z, 2 / 15, 2 / 17))
    series = _pair(square * square, low, _pair(square * square, middle, _pair(z, 2 / 19, 2 / 21)))
    found = _pair(whole, _pair(whole, _pair(s * z, 2.0 * s, series), _LN2_LOW), _LN2_HIGH)
    special = -math.inf if x == 0.0 else math.nan if x < 0.0 else x
    return found if (x > 0.0) & (x < math.inf) else special


@inlined
def signed_power(base: float, exponent: float, logarithm: float, unreal: float) -> float:
    """From the `logarithm` of the result's size. It is `unreal` where it would be complex."""
    size = exp(0.0 if exponent == 0.0 else logarithm)
    whole = int(exponent)
    sign, is_whole = -1.0 if whole & 1 else 1.0, exponent == whole
    return (sign * size if is_whole else unreal) if base < 0.0 else size
