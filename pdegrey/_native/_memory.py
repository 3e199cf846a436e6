"""Where compiled code keeps its values: variables, the fields of structs, and the entries of arrays.

Each access names what it touches, so LLVM knows that a store into an array changes no field, and that an array of
reals holds no index. Without that, every loop would load its pointers and limits again in each turn.
"""

from typing import Any, NamedTuple

from llvmlite import ir

from pdegrey._native._arithmetic import WORD, Value, constant, types_of
from pdegrey._native._structs import Kind, Pointer


class Place(NamedTuple):
    """`addresses` has one for each part of a value. A variable has no `region`."""

    kind: Kind
    addresses: tuple[Any, ...]
    region: str | None = None


class Memory:
    """For one function. The builder stands in its first block."""

    def __init__(self, builder: Any) -> None:
        self._builder, self._start = builder, builder.block
        # The access group of the innermost `independent` loop that is being written.
        self.group: Any = None

    def variable(self, kind: Kind) -> Place:
        with self._builder.goto_block(self._start):
            addresses = tuple(self._builder.alloca(each) for each in types_of(kind))
            for address, each in zip(addresses, types_of(kind), strict=True):
                self._builder.store(ir.Constant(each, None), address)
        return Place(kind, addresses)

    def field(self, struct: Value, name: str) -> Place:
        first, kind = struct.kind.layout[name]
        words = enumerate(types_of(int if kind is bool else kind), first)
        addresses = (self._builder.bitcast(self._at(struct.only, constant(k).only), t.as_pointer()) for k, t in words)
        return Place(kind, tuple(addresses), f"{struct.kind.__name__}.{name}")

    def moved(self, array: Value, count: Any) -> Value:
        if array.kind.element is complex:
            count = self._builder.shl(count, constant(1).only, flags=["nsw"])
        return Value(array.kind, (self._at(array.parts[0], count), *array.parts[1:]))

    def row(self, array: Value, index: Any) -> Value:
        address, stride, *strides = array.parts
        kind = Pointer(array.kind.element, array.kind.dimensions - 1)
        return self.moved(Value(kind, (address, *strides)), self._builder.mul(stride, index, flags=["nsw"]))

    def entry(self, vector: Value, index: Any) -> Place:
        kind, first = vector.kind.element, self.moved(vector, index).only
        addresses = (first, self._at(first, constant(1).only)) if kind is complex else (first,)
        return Place(kind, addresses, "whole" if kind is int else "real")

    def load(self, place: Place) -> Value:
        parts = tuple(self._tagged(self._builder.load(address), place) for address in place.addresses)
        if place.kind is bool and place.region:
            parts = (self._builder.icmp_signed("!=", parts[0], constant(0).only),)
        return Value(place.kind, parts)

    def store(self, value: Value, place: Place) -> None:
        parts = (self._builder.zext(value.only, WORD),) if place.kind is bool and place.region else value.parts
        for part, address in zip(parts, place.addresses, strict=True):
            self._tagged(self._builder.store(part, address), place)

    def in_group(self, instruction: Any) -> Any:
        if self.group is not None:
            instruction.set_metadata("llvm.access.group", self.group)
        return instruction

    def _at(self, address: Any, count: Any) -> Any:
        # Not `inbounds`: a row of a band begins before its array does.
        return self._builder.gep(address, [count])

    def _tagged(self, instruction: Any, place: Place) -> Any:
        if place.region is None:
            return instruction
        module, zero = self._builder.module, constant(0).only
        region = module.add_metadata([place.region, module.add_metadata(["memory"]), zero])
        instruction.set_metadata("tbaa", module.add_metadata([region, region, zero]))
        return self.in_group(instruction)
