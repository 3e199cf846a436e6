"""Generated source -> LLVM's instructions, past Numba's analysis of bytecode and types.

That analysis takes some milliseconds for each line, which is a minute for a model of many fields. A generated kernel
needs none of it: each variable is assigned once, and its type follows from its operands. Numba still supplies the
functions that are called, the optimizer and the cache.
"""

import ast
from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pdegrey._native._structs import intrinsic

# An instruction's result, and its type to Numba.
_Value = tuple[Any, Any]

_REAL = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_WHOLE = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}


def lowered(body: str, arguments: Sequence[str], namespace: Mapping[str, Any]) -> Any:
    """A function for compiled code that runs `body`, given a tuple of its `arguments`.

    `body` may hold assignments, `if a == b`, `for ... in range(n)`, `return`, arithmetic, whole powers, subscripts of
    pointers, and the numbers and jitable functions in `namespace`. It is parsed only if the cache misses.
    """

    @intrinsic
    def run(_: Any, given: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            typed = zip(cgutils.unpack_tuple(builder, values[0], len(given)), given, strict=True)
            writer = _Writer(context, builder, dict(zip(arguments, typed, strict=True)), namespace)
            (function,) = ast.parse(f"def _():\n{body}").body
            assert isinstance(function, ast.FunctionDef)
            writer.function(function.body)
            return context.get_dummy_value()

        return types.void(given), generate

    return run


class _Writer:
    def __init__(self, context: Any, builder: Any, known: dict[str, _Value], namespace: Mapping[str, Any]) -> None:
        self._context, self._builder, self._known, self._namespace = context, builder, known, namespace
        self._end = builder.append_basic_block()
        self._callees: dict[tuple[Any, ...], tuple[Any, Any]] = {}

    def function(self, statements: list[ast.stmt]) -> None:
        self._block(statements)
        self._builder.branch(self._end)
        self._builder.position_at_end(self._end)

    def _block(self, statements: list[ast.stmt]) -> None:
        builder = self._builder
        for statement in statements:
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)], value=value):
                    self._known[name] = self._value(value)
                case ast.Assign(targets=[ast.Subscript() as target], value=value):
                    builder.store(self._real(value), self._address(target))
                case ast.If(test=ast.Compare(left=left, ops=[ast.Eq()], comparators=[right]), orelse=[]):
                    with builder.if_then(builder.icmp_signed("==", self._value(left)[0], self._value(right)[0])):
                        self._block(statement.body)
                case ast.For(target=ast.Name(id=name), iter=ast.Call(func=ast.Name(id="range"), args=[count])):
                    with cgutils.for_range(builder, self._value(count)[0]) as loop:
                        self._known[name] = loop.index, types.int64
                        self._block(statement.body)
                case ast.Return(value=None):
                    builder.branch(self._end)
                    builder.position_at_end(builder.append_basic_block())
                case _:
                    raise NotImplementedError(ast.unparse(statement))

    def _value(self, node: ast.expr) -> _Value:
        builder = self._builder
        match node:
            case ast.Constant(value=number):
                return _constant(number)
            case ast.Name(id=name):
                return self._known.get(name) or _constant(self._namespace[name])
            case ast.Subscript():
                return builder.load(self._address(node)), types.float64
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return builder.fneg(self._real(operand)), types.float64
            case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int(exponent))):
                return self._power(self._real(base), exponent), types.float64
            case ast.BinOp(left=left, op=operator, right=right):
                operands = self._value(left), self._value(right)
                if type(operator) in _WHOLE and all(kind == types.int64 for _, kind in operands):
                    return getattr(builder, _WHOLE[type(operator)])(*(value for value, _ in operands)), types.int64
                reals = (self._context.cast(builder, *operand, types.float64) for operand in operands)
                return getattr(builder, _REAL[type(operator)])(*reals), types.float64
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self._call(name, [self._value(argument) for argument in arguments])
        raise NotImplementedError(ast.unparse(node))

    def _real(self, node: ast.expr) -> Any:
        return self._context.cast(self._builder, *self._value(node), types.float64)

    def _address(self, node: ast.Subscript) -> Any:
        return self._builder.gep(self._value(node.value)[0], [self._value(node.slice)[0]])

    def _power(self, base: Any, exponent: int) -> Any:
        if exponent < 2:
            return base if exponent else _constant(1.0)[0]
        even = self._power(self._builder.fmul(base, base), exponent // 2)
        return self._builder.fmul(base, even) if exponent % 2 else even

    def _call(self, name: str, arguments: list[_Value]) -> _Value:
        context, kinds = self._context, tuple(kind for _, kind in arguments)
        if (name, kinds) not in self._callees:
            function = context.typing_context.resolve_value_type(self._namespace[name])
            signature = context.typing_context.resolve_function_type(function, kinds, {})
            self._callees[name, kinds] = context.get_function(function, signature), signature
        call, signature = self._callees[name, kinds]
        values = [
            context.cast(self._builder, *given, kind) for given, kind in zip(arguments, signature.args, strict=True)
        ]
        return call(self._builder, values), signature.return_type


def _constant(number: Any) -> _Value:
    if isinstance(number, int):
        return ir.Constant(ir.IntType(64), number), types.int64
    return ir.Constant(ir.DoubleType(), number), types.float64
