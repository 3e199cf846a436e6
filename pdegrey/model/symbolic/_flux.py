"""Gathering the dx(...) terms of an equation into one flux."""

import sympy

from pdegrey.model.language import Refusal
from pdegrey.model.symbolic._algebra import ZERO, Dt, Dx, Expr, X, calls, holds, is_affine, partial
from pdegrey.model.symbolic._scope import Scope

_NONLINEAR = "the equation must be linear in its second derivatives. Write the term as dx(flux), or add a field."


def gather_flux(residual: Expr, field: Expr, flux_x: Expr, rates: frozenset[Expr], scope: Scope) -> tuple[Expr, Expr]:
    """Write `residual`, whose time derivatives are the symbols `rates`, as G with `flux_x`. Gives G and the flux."""
    slopes = frozenset(scope.slopes.values())
    marks = {call: sympy.Symbol(f"dx{index}") for index, call in enumerate(calls(residual, Dx))}
    residual = residual.xreplace(marks)
    inner = {mark: call.args[0] for call, mark in marks.items()}
    # A first derivative, as in abs(dx(h + z)), may stand anywhere once the chain rule has been applied to it.
    for mark in list(inner):
        alone = is_affine(residual, {mark}) and not holds(partial(residual, mark), {*inner, *rates})
        if not alone and not holds(inner[mark], slopes):
            residual = residual.xreplace({mark: scope.along_x(inner.pop(mark))})
    check_rates(residual, rates)
    if not is_affine(residual, {*inner, *rates}):
        raise Refusal(_NONLINEAR)

    groups: dict[Expr, Expr] = {}
    for mark, flux in inner.items():
        inside, outside = _split(partial(residual, mark), scope.local | {X})
        groups[outside] = groups.get(outside, ZERO) + inside * flux
    rest = residual.xreplace(dict.fromkeys(inner, ZERO))
    ranks = ({scope.slopes[field]}, slopes, {field}, scope.local)
    weight = next((weight for symbols in ranks for weight, flux in groups.items() if holds(flux, symbols)), None)
    kept = ZERO if weight is None else groups.pop(weight)
    for factor, flux in groups.items():
        if holds(flux, slopes):
            ratio = factor / weight
            kept += ratio * flux
            rest -= weight * scope.along_x(ratio) * flux
        else:
            rest += factor * scope.along_x(flux)
    if holds(rest, scope.curvatures.values()):
        raise Refusal("second derivatives with different factors that hold slopes are not supported. Use one dx(flux).")
    return (rest if weight is None else rest + weight * flux_x), kept


def check_rates(residual: Expr, rates: frozenset[Expr]) -> None:
    if not is_affine(residual, rates):
        raise Refusal("the equation must be linear in its time derivatives. Solve it for them, or add a variable.")


def explicit_value(residual: Expr, variable: Expr, scope: Scope) -> Expr | None:
    """What `variable` equals, if its equation is algebraic, holds no second derivative, and can be solved for it."""
    if calls(residual, Dt) or any(holds(call, scope.slopes.values()) for call in calls(residual, Dx)):
        return None
    residual = scope.without_dx(residual, _NONLINEAR)
    if holds(residual, {scope.slopes.get(variable)}) or not is_affine(residual, {variable}):
        return None
    if scope.reads(residual, variable):
        return None
    factor = partial(residual, variable)
    # A factor that holds a field may pass through zero.
    return None if factor is ZERO or holds(factor, scope.local) else -residual.xreplace({variable: ZERO}) / factor


def _split(factor: Expr, varying: frozenset[Expr]) -> tuple[Expr, Expr]:
    """The part of a product that may move inside dx(...), and the part that may not."""
    inside: list[Expr] = []
    outside: list[Expr] = []
    for part in sympy.Mul.make_args(factor):
        if part.is_Add and holds(part, varying):
            # SymPy multiplies a number into a sum, which would hide that -1 - x and 1 + x are the same factor.
            content, part = part.primitive()
            sign = -1 if part.could_extract_minus_sign() else 1
            inside.append(sign * content)
            part = sign * part
        (outside if holds(part, varying) else inside).append(part)
    return sympy.Mul(*inside), sympy.Mul(*outside)
