"""Python's expressions -> LLVM's instructions."""

import ast
import builtins
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from pdegrey._native._arithmetic import NUMBERS, REAL, WORD, Arithmetic, Value, constant, types_of, widest
from pdegrey._native._memory import Memory, Place
from pdegrey._native._primitives import COMPILED, after, as_reals, bits_of, call, call_entry, from_bits, multiply_add
from pdegrey._native._structs import Kind, Pointer


class Callee(NamedTuple):
    function: Any
    parameters: list[Kind]
    result: Kind


class Expressions:
    """Those of one function. Names that it has not assigned are constants, and are looked up in `namespace`."""

    def __init__(
        self, builder: Any, flags: tuple[str, ...], namespace: Mapping[str, Any], link: Callable[[Any], Callee]
    ) -> None:
        self.builder, self.arithmetic, self.memory = builder, Arithmetic(builder, flags), Memory(builder)
        self._namespace, self._link = namespace, link
        self.variables: dict[str, Place] = {}

    def value(self, node: ast.expr) -> Value:
        arithmetic = self.arithmetic
        match node:
            case ast.Name(id=name) if name in self.variables:
                return self.memory.load(self.variables[name])
            case ast.Constant() | ast.Name() | ast.Attribute() if self._is_constant(node):
                return self._embedded(self.known(node))
            case ast.Attribute(value=owner, attr="real" | "imag" as part) if (z := self.value(owner)).kind is complex:
                return Value(float, (z.parts[part == "imag"],))
            case ast.Attribute():
                return self.memory.load(self.place(node))
            case ast.Subscript(value=owner, slice=index):
                array, at = self.value(owner), self.of_kind(index, int).only
                is_vector = array.kind.dimensions == 1
                return self.memory.load(self.memory.entry(array, at)) if is_vector else self.memory.row(array, at)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return arithmetic.negative(self.value(operand))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return Value(bool, (self.builder.not_(self.truth(operand)),))
            case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int(exponent))):
                return arithmetic.power(self.value(base), exponent)
            case ast.BinOp(left=left, op=operator, right=right):
                return arithmetic.binary(type(operator), self.value(left), self.value(right))
            case ast.Compare(left=left):
                return self._chain(self.value(left), list(zip(node.ops, node.comparators, strict=True)))
            case ast.IfExp(test=test, body=body, orelse=other):
                return self._either(self.truth(test), lambda: self.value(body), lambda: self.value(other))
            case ast.BoolOp(op=operator, values=[first, *others]):
                head, tail = self.value(first), ast.BoolOp(operator, others) if len(others) > 1 else others[0]
                branches: list[Callable[[], Value]] = [lambda: head, lambda: self.value(tail)]
                return self._either(arithmetic.truth(head), *branches[:: 1 if isinstance(operator, ast.Or) else -1])
            case ast.Call(func=ast.Name(id="len"), args=[sequence]):
                return constant(len(self.known(sequence)))
            case ast.Call(func=function, args=arguments, keywords=[]):
                return self._call(self.known(function), [self.value(argument) for argument in arguments])
        raise TypeError(f"{ast.unparse(node)} is not compiled")

    def of_kind(self, node: ast.expr, kind: Kind) -> Value:
        return self.converted(self.value(node), kind)

    def converted(self, value: Value, kind: Kind) -> Value:
        """For what has a declared kind. Any number can stand for a bool, as in a condition."""
        return Value(bool, (self.arithmetic.truth(value),)) if kind is bool else self.arithmetic.widened(value, kind)

    def truth(self, node: ast.expr) -> Any:
        if isinstance(node, ast.BoolOp):
            node = ast.BoolOp(node.op, [ast.Call(ast.Name("bool"), [part], []) for part in node.values])
        return self.of_kind(node, bool).only

    def place(self, node: ast.expr) -> Place:
        match node:
            case ast.Name(id=name):
                return self.variables[name]
            case ast.Attribute(value=owner, attr=name):
                return self.memory.field(self.value(owner), name)
            case ast.Subscript(value=owner, slice=index):
                return self.memory.entry(self.value(owner), self.of_kind(index, int).only)
        raise TypeError(f"{ast.unparse(node)} cannot be assigned")

    def known(self, node: ast.expr) -> Any:
        """The Python object that a constant stands for."""
        match node:
            case ast.Constant(value=number):
                return number
            case ast.Name(id=name) if name not in self.variables:
                return self._namespace[name] if name in self._namespace else getattr(builtins, name)
            case ast.Attribute(value=owner, attr=name):
                return getattr(self.known(owner), name)
        raise TypeError(f"{ast.unparse(node)} is not a constant")

    def _is_constant(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Attribute):
            return self._is_constant(node.value)
        return isinstance(node, ast.Constant) or (isinstance(node, ast.Name) and node.id not in self.variables)

    def _embedded(self, given: Any) -> Value:
        """A number, or a sequence of floats."""
        if isinstance(given, NUMBERS):
            return constant(given)
        module, numbers = self.builder.module, np.ravel(np.asarray(given, float)).tolist()
        table = ir.GlobalVariable(module, ir.ArrayType(REAL, len(numbers)), module.get_unique_name("table"))
        table.initializer, table.global_constant, table.linkage = (
            ir.Constant(table.value_type, numbers),
            True,
            "private",
        )
        return Value(Pointer(float, 1), (self.builder.gep(table, [constant(0).only] * 2),))

    def _chain(self, left: Value, links: list[tuple[ast.cmpop, ast.expr]]) -> Value:
        right = self.value(links[0][1])
        holds = Value(bool, (self.arithmetic.compare(type(links[0][0]), left, right),))
        return self._either(holds.only, lambda: self._chain(right, links[1:]), lambda: holds) if links[1:] else holds

    def _either(self, condition: Any, *branches: Callable[[], Value]) -> Value:
        """Only the branch that is chosen is evaluated."""
        builder = self.builder
        *starts, join = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(condition, *starts)
        ends = []
        for start, branch in zip(starts, branches, strict=True):
            builder.position_at_end(start)
            ends.append((branch(), builder.block))
        kind = widest(*(value.kind for value, _ in ends))
        builder.position_at_end(join)
        parts = tuple(map(builder.phi, types_of(kind)))
        for value, block in ends:
            builder.position_at_end(block)
            for phi, part in zip(parts, self.arithmetic.widened(value, kind).parts, strict=True):
                phi.add_incoming(part, block)
            builder.branch(join)
        builder.position_at_end(join)
        return Value(kind, parts)

    def _call(self, function: Any, arguments: Sequence[Value]) -> Value:
        builder, first = self.builder, arguments[0]
        if isinstance(function, functools.partial):
            return self._call(function.func, [*map(self._embedded, function.args), *arguments])
        if function is bool:
            return self.converted(first, bool)
        if function is after:
            return self.memory.moved(first, self.converted(arguments[1], int).only)
        if function is as_reals:
            return Value(Pointer(float, 1), first.parts)
        if function is multiply_add:
            return self.arithmetic.library("fmuladd", *arguments)
        if function is bits_of:
            return Value(int, (builder.bitcast(self.converted(first, float).only, WORD),))
        if function is from_bits:
            return Value(float, (builder.bitcast(self.converted(first, int).only, REAL),))
        if function in (call, call_entry):
            result, parts = int if function is call_entry else None, [argument.only for argument in arguments[1:]]
            signature = ir.FunctionType(result_type(result), [part.type for part in parts])
            return self._returned(builder.call(builder.inttoptr(first.only, signature.as_pointer()), parts), result)
        if not getattr(function, COMPILED, False):
            return self.arithmetic.builtin(function, *arguments)
        callee = self._link(function)
        given = [self.converted(*pair) for pair in zip(arguments, callee.parameters, strict=True)]
        made = builder.call(callee.function, [part for value in given for part in value.parts])
        return self._returned(self.memory.in_group(made), callee.result)

    def _returned(self, made: Any, kind: Kind) -> Value:
        count = len(types_of(kind))
        return Value(kind, (made,) if count == 1 else tuple(self.builder.extract_value(made, k) for k in range(count)))


def result_type(kind: Kind) -> Any:
    types = types_of(kind)
    return ir.LiteralStructType(types) if len(types) > 1 else types[0] if types else ir.VoidType()
