"""Rewritings that keep generated code finite where the expression on paper is."""

import functools
from collections.abc import Mapping, Sequence

import sympy

from pdegrey.model.symbolic._algebra import (
    Expr,
    Switch,
    calls,
    cosh,
    exp,
    fabs,
    fmax,
    fmin,
    gate,
    gated,
    is_affine,
    partial,
    power,
    rounded_log,
    rounded_power,
    rounded_slope,
    sinh,
    symbols_in,
)

# The fourth power of exp(170) is still a number, and its inverse is as good as 0.
_LARGEST_ARGUMENT = 170
# Only the kernel knows these two.
_log_of_size, _root_factor = map(sympy.Function, ["log_of_size", "root_factor"])


def with_rounded_roots(row: Expr, widths: Mapping[Expr, Expr], stored: bool) -> Expr:
    """`row` with each root of a linear expression in the fields rounded off at zero, over the fields' `widths`.

    In a storage the root of a concentration goes on below zero, so that an undershoot is held back as strongly as a
    trace is. Elsewhere zero may be a threshold, as at a weir, and below it there is nothing.
    """
    replacements: dict[Expr, Expr] = {}
    for call in calls(row, power):
        base, exponent = call.args
        clipped = base.func is fabs or (base.func is fmax and 0 in base.args)
        inner = sympy.Add(*base.args) if clipped else base
        fields = sorted(symbols_in(inner) & widths.keys(), key=str)
        if not fields or not is_affine(inner, fields) or (exponent.is_Number and not 0 < exponent < 1):
            continue
        factors = {field: partial(inner, field) for field in fields}
        proportional = inner.xreplace(dict.fromkeys(fields, sympy.S.Zero)) == 0
        odd = stored and proportional and not any(factor.could_extract_minus_sign() for factor in factors.values())
        width = sympy.Add(*(fabs(factor) * widths[field] for field, factor in factors.items()))
        replacements[call] = rounded_power(base, exponent, width, int(odd))
    return row.xreplace(replacements) if replacements else row


@functools.lru_cache(maxsize=50_000)
def with_shared_powers(node: Expr) -> Expr:
    """Each rounded root, and each derivative of one, with the costly parts that they share as further arguments.

    Those are then written once. The compiler would find them too, but only after it had written them all out.
    """
    if not calls(node, rounded_power, rounded_slope, rounded_log):
        return node
    parts = tuple(map(with_shared_powers, node.args))
    if node.func not in (rounded_power, rounded_slope, rounded_log):
        return node.func(*parts)
    base, exponent, width = parts[:3]
    logarithms = _log_of_size(base), _log_of_size(base**2 + width**2)
    if node.func is rounded_log:
        return rounded_log(*parts, *logarithms)
    return node.func(*parts, _root_factor(base, exponent, width, *logarithms))


def saturating_storages(storages: Sequence[Expr], fields: Sequence[Expr]) -> dict[int, int]:
    """By field, its first storage that may be constant over a range of it, as water content is in saturated soil."""
    found: dict[int, int] = {}
    for index, storage in enumerate(storages):
        held = [f for f, field in enumerate(fields) if field in symbols_in(storage)]
        if len(held) == 1 and any(fields[held[0]] in symbols_in(c) for c in calls(storage, power, fmin, fmax, gate)):
            found.setdefault(held[0], index)
    return found


@functools.lru_cache(maxsize=50_000)
def without_overflow(node: Expr) -> Expr:
    """`node` with its products guarded against 0 * inf and inf / inf."""
    if node.is_Atom:
        return node
    if node.is_Mul:
        node = _saturated(node)
    parts = tuple(map(without_overflow, node.args))
    steps = [part for part in parts if _is_piecewise_constant(part) and not part.is_Number] if node.is_Mul else []
    others = [part for part in parts if part not in steps]
    if steps and any(map(_may_be_infinite, others)):
        return gated(sympy.Mul(*steps), sympy.Mul(*others))
    return node if parts == node.args else node.func(*parts)


def _is_piecewise_constant(node: Expr) -> bool:
    if node.is_Add or node.is_Mul:
        return all(map(_is_piecewise_constant, node.args))
    return bool(node.is_Number or isinstance(node, Switch) or node.func is gate)


def _may_be_infinite(node: Expr) -> bool:
    if node.is_Function:
        return node.func is not gate
    return bool(node.is_Pow and node.exp.is_negative) or any(map(_may_be_infinite, node.args))


def _saturated(product: Expr) -> Expr:
    """Bound an argument whose exponentials stand both above and below the line, as in the slope of a sigmoid.

    Such a ratio has reached its limit long before. Where they differ, as in cosh(a x) / cosh(a), a bound changes it.
    """
    above: set[Expr] = set()
    below: set[Expr] = set()
    for factor in product.args:
        side = below if factor.is_Pow and factor.exp.is_negative else above
        side.update(call.args[0] for call in calls(factor, exp, cosh, sinh))
    if not above or not above <= below:
        return product
    return product.xreplace(
        {
            call: call.func(fmin(fmax(call.args[0], -_LARGEST_ARGUMENT), _LARGEST_ARGUMENT))
            for call in calls(product, exp, cosh, sinh)
            if call.args[0] in above
        }
    )
