"""Numbers in LLVM's instructions, with Python's meaning. Nothing raises: a float becomes inf or NaN, and an int 0."""

import ast
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir

from pdegrey._native._structs import Kind, Pointer

BIT, WORD, REAL = ir.IntType(1), ir.IntType(64), ir.DoubleType()
# Each widens to those after it.
NUMBERS = (bool, int, float, complex)

_WHOLE = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_BITWISE = {ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor", ast.LShift: "shl", ast.RShift: "ashr"}
_REAL = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
# The functions of `math` that LLVM knows itself. The others come from the C library, under the same name but for one.
_INTRINSICS, _RENAMED = {"sqrt", "fabs", "exp", "log", "pow", "sin", "cos", "fmuladd"}, {"gamma": "tgamma"}


class Value(NamedTuple):
    """`parts` has one of LLVM's values for each of `types_of(kind)`."""

    kind: Kind
    parts: tuple[Any, ...]

    @property
    def only(self) -> Any:
        (part,) = self.parts
        return part


def types_of(kind: Kind) -> list[Any]:
    if isinstance(kind, Pointer):
        return [(WORD if kind.element is int else REAL).as_pointer(), *[WORD] * (kind.dimensions - 1)]
    return {None: [], bool: [BIT], int: [WORD], float: [REAL], complex: [REAL, REAL]}.get(kind, [WORD.as_pointer()])


def constant(number: Any) -> Value:
    kind = next(kind for kind in NUMBERS if isinstance(number, kind))
    parts = (number.real, number.imag) if kind is complex else (kind(number),)
    return Value(kind, tuple(map(ir.Constant, types_of(kind), parts)))


def widest(*kinds: Kind) -> Kind:
    return max(kinds, key=NUMBERS.index) if len(set(kinds)) > 1 else kinds[0]


class Arithmetic:
    """`flags` are LLVM's fast-math flags for each operation on floats."""

    def __init__(self, builder: Any, flags: tuple[str, ...]) -> None:
        self._builder, self._flags = builder, flags

    def widened(self, value: Value, kind: Kind) -> Value:
        if value.kind == kind:
            return value
        if value.kind not in NUMBERS or kind not in NUMBERS[NUMBERS.index(value.kind) :]:
            raise TypeError(f"{value.kind} stands where {kind} is expected")
        if kind is complex:
            return Value(complex, (self.widened(value, float).only, constant(0.0).only))
        if kind is float:
            return Value(float, (self._builder.sitofp(self.widened(value, int).only, REAL),))
        return Value(int, (self._builder.zext(value.only, WORD),))

    def truth(self, value: Value) -> Any:
        return value.only if value.kind is bool else self.compare(ast.NotEq, value, constant(0))

    def compare(self, relation: type[ast.cmpop], left: Value, right: Value) -> Any:
        builder, kind, sign = self._builder, widest(left.kind, right.kind, int), _RELATIONS[relation]
        pairs = list(zip(self.widened(left, kind).parts, self.widened(right, kind).parts, strict=True))
        if kind is int:
            return builder.icmp_signed(sign, *pairs[0])
        found = [(builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, *pair) for pair in pairs]
        return {"!=": builder.or_, "==": builder.and_}[sign](*found) if kind is complex else found[0]

    def select(self, condition: Any, first: Value, second: Value) -> Value:
        kind = widest(first.kind, second.kind)
        pairs = zip(self.widened(first, kind).parts, self.widened(second, kind).parts, strict=True)
        return Value(kind, tuple(self._builder.select(condition, *pair) for pair in pairs))

    def negative(self, value: Value) -> Value:
        if value.kind in (bool, int):
            return self.binary(ast.Sub, constant(0), value)
        return Value(value.kind, tuple(self._builder.fneg(part, flags=self._flags) for part in value.parts))

    def binary(self, operator: type[ast.operator], left: Value, right: Value) -> Value:
        kind = widest(left.kind, right.kind, float if operator in (ast.Div, ast.Pow) else bool)
        if operator is ast.Pow:
            return self.library("pow", left, right)
        if kind is complex:
            return Value(complex, self._complex(operator, left, right))
        kind = kind if operator in (ast.BitAnd, ast.BitOr, ast.BitXor) else widest(kind, int)
        a, b = self.widened(left, kind).only, self.widened(right, kind).only
        return Value(kind, (self._real(operator, a, b) if kind is float else self._whole(operator, a, b),))

    def power(self, base: Value, exponent: int) -> Value:
        if exponent < 2:
            return base if exponent else self.widened(constant(1), base.kind)
        even = self.power(self.binary(ast.Mult, base, base), exponent // 2)
        return self.binary(ast.Mult, base, even) if exponent % 2 else even

    def builtin(self, function: Callable[..., Any], first: Value, *others: Value) -> Value:
        """One of Python's own functions, or of `math`."""
        if function in (min, max):
            for other in others:
                first = self.select(self.compare(ast.Lt if function is min else ast.Gt, other, first), other, first)
            return first
        if function is abs and first.kind is complex:
            return self.library("hypot", *(Value(float, (part,)) for part in first.parts))
        if function is abs:
            return (
                self.library("fabs", first) if first.kind is float else self.builtin(max, first, self.negative(first))
            )
        if function is complex and others:
            return Value(complex, tuple(self.widened(part, float).only for part in (first, *others)))
        if function is int and first.kind is float:
            return Value(int, (self._call("llvm.fptosi.sat.i64.f64", WORD, first.parts),))
        if function in (int, float, complex):
            return self.widened(first, function)
        if function is math.isnan:
            return Value(bool, (self.compare(ast.NotEq, first, first),))
        if function in (math.isfinite, math.isinf):
            relation = ast.Lt if function is math.isfinite else ast.Eq
            return Value(bool, (self.compare(relation, self.library("fabs", first), constant(math.inf)),))
        if getattr(math, function.__name__, None) is function:
            return self.library(function.__name__, first, *others)
        raise TypeError(f"{function.__name__} is not compiled")

    def library(self, name: str, *arguments: Value) -> Value:
        symbol = f"llvm.{name}.f64" if name in _INTRINSICS else _RENAMED.get(name, name)
        return Value(float, (self._call(symbol, REAL, [self.widened(each, float).only for each in arguments]),))

    def _call(self, symbol: str, result: Any, arguments: Any) -> Any:
        module = self._builder.module
        if symbol not in module.globals:
            declared = ir.Function(module, ir.FunctionType(result, [REAL] * len(arguments)), symbol)
            # Nobody reads errno, so that a call may be shared, or dropped if its value is not used.
            declared.attributes.add("readnone")
            declared.attributes.add("nounwind")
        return self._builder.call(module.globals[symbol], arguments)

    def _real(self, operator: type[ast.operator], a: Any, b: Any) -> Any:
        return getattr(self._builder, _REAL[operator])(a, b, flags=self._flags)

    def _whole(self, operator: type[ast.operator], a: Any, b: Any) -> Any:
        builder, zero = self._builder, constant(0).only
        if operator in _WHOLE:
            return getattr(builder, _WHOLE[operator])(a, b, flags=["nsw"])
        if operator in _BITWISE:
            return getattr(builder, _BITWISE[operator])(a, b)
        # The processor traps on a divisor of 0, and rounds towards zero where Python rounds down.
        by_zero = builder.icmp_signed("==", b, zero)
        a, b = builder.select(by_zero, zero, a), builder.select(by_zero, constant(1).only, b)
        rest = builder.srem(a, b)
        low = builder.and_(builder.icmp_signed("!=", rest, zero), builder.icmp_signed("<", builder.xor(a, b), zero))
        if operator is ast.Mod:
            return builder.add(rest, builder.select(low, b, zero))
        assert operator is ast.FloorDiv
        return builder.sub(builder.sdiv(a, b), builder.zext(low, WORD))

    def _complex(self, operator: type[ast.operator], left: Value, right: Value) -> tuple[Any, ...]:
        if operator is ast.Mult and left.kind is not complex:
            left, right = right, left
        if operator in (ast.Mult, ast.Div) and right.kind is not complex:
            factor = self.widened(right, float).only
            return tuple(self._real(operator, part, factor) for part in left.parts)
        (a, b), (c, d) = self.widened(left, complex).parts, self.widened(right, complex).parts
        if operator in (ast.Add, ast.Sub):
            return self._real(operator, a, c), self._real(operator, b, d)
        if operator is not ast.Mult:
            raise TypeError("a complex number is divided by hand, as its square may overflow")
        ac, bd, ad, bc = (self._real(ast.Mult, *pair) for pair in ((a, c), (b, d), (a, d), (b, c)))
        return self._real(ast.Sub, ac, bd), self._real(ast.Add, ad, bc)
