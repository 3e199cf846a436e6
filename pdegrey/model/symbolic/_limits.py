"""The limits on the size of an expression, and on the numbers in it."""

import functools
import math
from collections.abc import Callable, Iterable

import sympy

from pdegrey.model.language import Refusal
from pdegrey.model.symbolic._algebra import Expr

MAX_SIZE = 10_000
MAX_DEPTH = 60
MAX_EXPONENT = 1000
MAX_FACTORS = 50
# A fraction's two parts must fit a float.
_MAX_BITS = 1020
# A larger whole number is a float, so that exact arithmetic stays short.
_LARGEST_EXACT = 1e6


def checked(expression: Expr) -> Expr:
    """Refuse, as soon as it appears, what would take for ever to differentiate or cannot be evaluated."""
    size, depth = _extent(expression)
    if size > MAX_SIZE or depth > MAX_DEPTH:
        raise Refusal(
            f"with its definitions written out, the expression has more than {MAX_SIZE} terms or is nested more than "
            f"{MAX_DEPTH} deep. Simplify it, or make a definition an algebraic state or field."
        )
    return expression


@functools.lru_cache(maxsize=50_000)
def _extent(expression: Expr) -> tuple[int, int]:
    if expression.is_Atom:
        if expression is sympy.zoo or expression is sympy.nan:
            raise Refusal("it divides by zero. Check the denominator.")
        too_long = expression.is_Rational and max(abs(expression.p), expression.q).bit_length() > _MAX_BITS
        if expression.is_Number and (too_long or not math.isfinite(expression)):
            raise Refusal("a number in it is too large to compute. Check the powers, or rescale the model.")
        return 1, 1
    if expression.is_Pow and abs(expression.exp) > MAX_EXPONENT:
        raise Refusal(f"its powers multiply up to more than the limit of {MAX_EXPONENT}. Check them.")
    if expression.is_Mul and len(expression.args) > MAX_FACTORS:
        raise Refusal(f"a product has more than {MAX_FACTORS} factors. Simplify it.")
    sizes, depths = zip(*map(_extent, expression.args), strict=True)
    return 1 + sum(sizes), 1 + max(depths)


def as_number(value: float) -> Expr:
    return sympy.Integer(int(value)) if value == int(value) and abs(value) <= _LARGEST_EXACT else sympy.Float(value)


def folded(function: Callable[..., float], arguments: Iterable[Expr], shown: str) -> Expr:
    """A function of numbers, worked out. `shown` is the call, for a message."""
    try:
        return as_number(function(*map(float, arguments)))
    except OverflowError:
        raise Refusal(f"{shown} is too large to compute. Check the powers, or rescale the model.") from None
    except ValueError:
        raise Refusal(f"{shown} is not a real number. Check its sign.") from None


def checked_exponent(exponent: Expr) -> Expr:
    """A number as a power. It is an integer if it is whole."""
    exponent = as_number(float(exponent))
    if abs(exponent) > MAX_EXPONENT:
        raise Refusal(f"the power {float(exponent):g} is beyond the limit of {MAX_EXPONENT}. Check it.")
    return exponent
