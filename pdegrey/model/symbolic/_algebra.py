"""The functions that expressions are built from, and their derivatives.

SymPy supplies sums, products and integer powers. Every other function is opaque to it, so that it spends no time on
assumptions and rewrites nothing, and so that derivatives can be chosen to stay finite at 0.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import sympy

Expr = Any

ZERO, ONE = sympy.S.Zero, sympy.S.One
T, X, X_INSIDE = sympy.symbols("t x x_inside")

exp, log, sin, cos, tan, sinh, cosh, tanh, erf, fabs, fmin, fmax = map(
    sympy.Function, ["exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "fabs", "fmin", "fmax"]
)
atan, asin, acos, erfc = map(sympy.Function, ["atan", "asin", "acos", "erfc"])
# As the user wrote them. None is left in generated code.
Dt, Dx, Step, Impulse = map(sympy.Function, ["Dt", "Dx", "Step", "Impulse"])
# A step that is evaluated where it stands.
gate = sympy.Function("gate")
# base^exponent: `strict_power` is NaN where that is not real, `power` is 0 there, and `floored_power`, which only
# derivatives use, is also finite at and near a base of 0.
strict_power, power, floored_power = map(sympy.Function, ["strict_power", "power", "floored_power"])
# `rounded_power(base, exponent, width, odd)` is `power`, but for an exponent between 0 and 1 it is straight within
# about `width` of zero. Below zero it is then 0, or if `odd` the mirror image. The other two are for its derivatives.
rounded_power, rounded_slope, rounded_log = map(sympy.Function, ["rounded_power", "rounded_slope", "rounded_log"])
# `gated(a, b)` is a * b, and 0 where a is, whatever b may be there.
gated = sympy.Function("gated")
# The logarithm of a positive number, else 0.
safe_log = sympy.Function("safe_log")
# `harmonic(a, b)` is a * b / (a + b) where the two have one sign, else 0. `harmonic_slope` is its derivative by a.
harmonic, harmonic_slope = map(sympy.Function, ["harmonic", "harmonic_slope"])

_SLOPES: dict[Any, Callable[..., tuple[Expr, ...]]] = {
    exp: lambda a: (exp(a),),
    log: lambda a: (1 / a,),
    sin: lambda a: (cos(a),),
    cos: lambda a: (-sin(a),),
    tan: lambda a: (1 + tan(a) ** 2,),
    sinh: lambda a: (cosh(a),),
    cosh: lambda a: (sinh(a),),
    tanh: lambda a: (1 - tanh(a) ** 2,),
    erf: lambda a: (2 / math.sqrt(math.pi) * exp(-(a**2)),),
    erfc: lambda a: (-2 / math.sqrt(math.pi) * exp(-(a**2)),),
    atan: lambda a: (1 / (1 + a**2),),
    asin: lambda a: (floored_power(1 - a**2, -0.5),),
    acos: lambda a: (-floored_power(1 - a**2, -0.5),),
    fabs: lambda a: (2 * gate(a) - 1,),
    fmin: lambda a, b: (gate(b - a), 1 - gate(b - a)),
    fmax: lambda a, b: (gate(a - b), 1 - gate(a - b)),
    gate: lambda a: (ZERO,),
    Step: lambda a: (ZERO,),
    Impulse: lambda a: (ZERO,),
    strict_power: lambda a, b: (b * strict_power(a, b - 1), strict_power(a, b) * safe_log(a)),
    power: lambda a, b: (b * floored_power(a, b - 1), power(a, b) * safe_log(a)),
    floored_power: lambda a, b: (b * floored_power(a, b - 1), floored_power(a, b) * safe_log(a)),
    rounded_power: lambda *a: (rounded_slope(*a), rounded_power(*a) * rounded_log(*a[:3]), ZERO, ZERO),
    harmonic: lambda a, b: (harmonic_slope(a, b), harmonic_slope(b, a)),
    safe_log: lambda a: (gate(a) * floored_power(a, -1),),
}


class Switch(sympy.Symbol):
    """A step in time, which is 0 or 1."""


@functools.lru_cache(maxsize=50_000)
def symbols_in(expression: Expr) -> frozenset[Expr]:
    if expression.is_Symbol:
        return frozenset([expression])
    return frozenset().union(*map(symbols_in, expression.args))


def holds(expression: Expr, symbols: Any) -> bool:
    return not symbols_in(expression).isdisjoint(symbols)


def calls(expression: Expr, *functions: Any) -> list[Expr]:
    """The distinct calls of `functions`, inner ones first, in an order that is the same in every process."""
    return [call for call in all_calls(expression) if call.func in functions]


@functools.lru_cache(maxsize=50_000)
def all_calls(expression: Expr) -> tuple[Expr, ...]:
    inner = dict.fromkeys(call for argument in expression.args for call in all_calls(argument))
    return (*inner, expression) if expression.is_Function else tuple(inner)


def derivative(expression: Expr, rates: Mapping[Expr, Expr]) -> Expr:
    """The chain rule: how `expression` changes when each symbol in `rates` changes at its rate."""
    known: dict[Expr, Expr] = dict(rates)
    moving = frozenset(rates)

    def change(node: Expr) -> Expr:
        if moving.isdisjoint(symbols_in(node)):
            return ZERO
        if node not in known:
            parts = node.args
            changes = [(index, rate) for index, rate in enumerate(map(change, parts)) if rate is not ZERO]
            if node.is_Add:
                terms = [rate for _, rate in changes]
            elif node.is_Mul:
                terms = [sympy.Mul(*parts[:index], rate, *parts[index + 1 :]) for index, rate in changes]
            elif node.is_Pow:
                terms = [sympy.Mul(node.exp, node.base ** (node.exp - 1), rate) for _, rate in changes]
            elif hasattr(node.func, "table"):
                terms = [node.func(parts[0], parts[1] + 1, parts[2]) * rate for _, rate in changes]
            else:
                slopes = _SLOPES[node.func](*parts)
                terms = [slopes[index] * rate for index, rate in changes]
            known[node] = sympy.Add(*terms)
        return known[node]

    return change(expression)


def partial(expression: Expr, symbol: Expr) -> Expr:
    return derivative(expression, {symbol: ONE})


def is_affine(expression: Expr, symbols: Any) -> bool:
    """Whether `expression` is a sum of multiples of `symbols` and a remainder, all free of them."""
    if expression.is_Symbol or not holds(expression, symbols):
        return True
    parts = [part for part in expression.args if holds(part, symbols)]
    if expression.is_Add or (expression.is_Mul and len(parts) == 1):
        return all(is_affine(part, symbols) for part in parts)
    return False


def steps_in_place(expression: Expr) -> Expr:
    return expression.replace(Step, gate) if calls(expression, Step) else expression
