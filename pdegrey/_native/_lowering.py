"""Python's functions and statements -> a module of LLVM's instructions.

Numba would take the same source, but it infers what the annotations here already say, and took five times as long for
the engine. A variable has the kind of the first value that it is given, as it has for mypy.
"""

import ast
import functools
import linecache
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from llvmlite import ir

from pdegrey._native._arithmetic import BIT, Value, constant, types_of
from pdegrey._native._expressions import Callee, Expressions, result_type
from pdegrey._native._primitives import INLINED, independent
from pdegrey._native._structs import Kind, kind_of


def lower(function: Callable[..., Any], symbol: str, flags: tuple[str, ...], source: str | None = None) -> str:
    """The text of a module that exports `function` as `symbol`. Its `source` is needed if it stands in no file."""
    linker = _Linker(flags)
    linker.define(function, symbol, _definitions(source)[function.__name__] if source else None)
    return str(linker.module)


def _definitions(source: str) -> dict[str, ast.FunctionDef]:
    return {node.name: node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)}


@functools.cache
def _definitions_in(file: str) -> dict[str, ast.FunctionDef]:
    return _definitions("".join(linecache.getlines(file)))


class _Linker:
    def __init__(self, flags: tuple[str, ...]) -> None:
        self.module, self._flags = ir.Module(), flags
        self._linked: dict[Any, Callee] = {}

    def link(self, function: Any) -> Callee:
        if function not in self._linked:
            callee = self.define(function, self.module.get_unique_name(function.__name__))
            callee.function.linkage = "internal"
            if getattr(function, INLINED, False):
                callee.function.attributes.add("alwaysinline")
        return self._linked[function]

    def define(self, function: Any, symbol: str, tree: ast.FunctionDef | None = None) -> Callee:
        file = function.__code__.co_filename
        tree = tree or _definitions_in(file)[function.__name__]
        kinds = {name: kind_of(annotation) for name, annotation in function.__annotations__.items()}
        result = kinds.pop("return")
        signature = ir.FunctionType(result_type(result), [each for kind in kinds.values() for each in types_of(kind)])
        defined = ir.Function(self.module, signature, symbol)
        defined.attributes.add("nounwind")
        callee = self._linked[function] = Callee(defined, list(kinds.values()), result)
        builder = ir.IRBuilder(defined.append_basic_block())
        _Body(Expressions(builder, self._flags, function.__globals__, self.link), result, file).write(kinds, tree.body)
        return callee


class _Body:
    def __init__(self, expressions: Expressions, result: Kind, file: str) -> None:
        self._of, self._builder, self._result, self._file = expressions, expressions.builder, result, file
        # Where `continue` and `break` lead, for each loop that is open.
        self._loops: list[tuple[Any, Any]] = []

    def write(self, parameters: Mapping[str, Kind], statements: Sequence[ast.stmt]) -> None:
        builder, given = self._builder, iter(self._builder.function.args)
        self._go_on_in(builder.append_basic_block())
        for name, kind in parameters.items():
            self._assign(ast.Name(name), Value(kind, tuple(next(given) for _ in types_of(kind))))
        self._block(statements)
        if self._result is None:
            builder.ret_void()
        else:
            builder.unreachable()

    def _block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            try:
                self._statement(statement)
            except (TypeError, ValueError, KeyError, AttributeError) as error:
                raise SyntaxError(f"{self._file}, line {statement.lineno}: {error}") from error

    def _statement(self, statement: ast.stmt) -> None:
        of, builder = self._of, self._builder
        match statement:
            case ast.Expr(value=ast.Constant()):
                pass
            case ast.Expr(value=value):
                of.value(value)
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)):
                for target, found in zip(targets, [of.value(value) for value in values], strict=True):
                    self._assign(target, found)
            case ast.Assign(targets=[ast.Tuple()] as targets, value=ast.IfExp(test=test, body=body, orelse=other)):
                each = [ast.copy_location(ast.Assign(targets, values), statement) for values in (body, other)]
                self._statement(ast.If(test, [each[0]], [each[1]]))
            case ast.Assign(targets=targets, value=value):
                found = of.value(value)
                for target in targets:
                    self._assign(target, found)
            case ast.AugAssign(target=target, op=operator, value=value):
                place = of.place(target)
                found = of.arithmetic.binary(type(operator), of.memory.load(place), of.value(value))
                of.memory.store(of.arithmetic.widened(found, place.kind), place)
            case ast.If(test=test, body=body, orelse=other):
                with builder.if_else(of.truth(test)) as branches:
                    for branch, statements in zip(branches, (body, other), strict=True):
                        with branch:
                            self._block(statements)
            case ast.While(test=test, body=body, orelse=[]):
                self._loop(lambda: of.truth(test), lambda: self._block(body), lambda: None)
            case ast.For(iter=ast.Call(func=kind, args=limits), orelse=[]) if of.known(kind) in (range, independent):
                self._count(statement, [of.of_kind(limit, int) for limit in limits], of.known(kind) is independent)
            case ast.Continue() | ast.Break():
                builder.branch(self._loops[-1][isinstance(statement, ast.Break)])
                builder.position_at_end(builder.append_basic_block())
            case ast.Return(value=value):
                self._return(of.of_kind(value, self._result).parts if value else ())
                builder.position_at_end(builder.append_basic_block())
            case _:
                raise TypeError("this statement is not compiled")

    def _assign(self, target: ast.expr, value: Value) -> None:
        of = self._of
        if isinstance(target, ast.Name) and target.id not in of.variables:
            of.variables[target.id] = of.memory.variable(value.kind)
        place = of.place(target)
        of.memory.store((of.converted if place.region else of.arithmetic.widened)(value, place.kind), place)

    def _return(self, parts: tuple[Any, ...]) -> None:
        builder = self._builder
        if not parts:
            builder.ret_void()
            return
        result = parts[0] if len(parts) == 1 else ir.Constant(result_type(self._result), None)
        for k, part in enumerate(parts if len(parts) > 1 else ()):
            result = builder.insert_value(result, part, k)
        builder.ret(result)

    def _count(self, loop: ast.For, limits: list[Value], is_independent: bool) -> None:
        arithmetic, memory = self._of.arithmetic, self._of.memory
        start, stop, step = [constant(0), *limits, constant(1)] if len(limits) == 1 else [*limits, constant(1)][:3]
        counter, outer = memory.variable(int), memory.group
        memory.store(start, counter)

        def goes_on() -> Any:
            below, above = (arithmetic.compare(relation, memory.load(counter), stop) for relation in (ast.Lt, ast.Gt))
            return self._builder.select(arithmetic.compare(ast.Gt, step, constant(0)), below, above)

        def turn() -> None:
            self._assign(loop.target, memory.load(counter))
            self._block(loop.body)

        if is_independent:
            memory.group = _Distinct(self._builder.module)
        back = self._loop(
            goes_on, turn, lambda: memory.store(arithmetic.binary(ast.Add, memory.load(counter), step), counter)
        )
        if is_independent:
            back.set_metadata("llvm.loop", _vector_hints(self._builder.module, memory.group))
        memory.group = outer

    def _loop(self, goes_on: Callable[[], Any], turn: Callable[[], None], advance: Callable[[], None]) -> Any:
        """Returns the branch back to the loop's head."""
        builder = self._builder
        head, body, foot, end = (builder.append_basic_block() for _ in range(4))
        self._go_on_in(head)
        builder.cbranch(goes_on(), body, end)
        builder.position_at_end(body)
        self._loops.append((foot, end))
        turn()
        self._loops.pop()
        self._go_on_in(foot)
        advance()
        back = builder.branch(head)
        builder.position_at_end(end)
        return back

    def _go_on_in(self, block: Any) -> None:
        self._builder.branch(block)
        self._builder.position_at_end(block)


class _Distinct(ir.MDValue):
    """Metadata that is the same as no other. A loop's begins with itself."""

    def __init__(self, module: Any, *hints: Any) -> None:
        super().__init__(module, (), str(len(module.metadata)))
        self.operands = (self, *hints) if hints else ()

    def descr(self, buffer: list[str]) -> None:
        buffer.append("distinct ")
        super().descr(buffer)

    __eq__, __hash__ = object.__eq__, object.__hash__


def _vector_hints(module: Any, group: Any) -> Any:
    """These loops run over a few dozen nodes, so the last vector is masked and no turns are left over."""
    hints = {
        "parallel_accesses": group,
        "vectorize.predicate.enable": ir.Constant(BIT, True),
        "interleave.count": ir.Constant(ir.IntType(32), 1),
    }
    return _Distinct(module, *(module.add_metadata([f"llvm.loop.{name}", value]) for name, value in hints.items()))
