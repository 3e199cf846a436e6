"""Calling one entry point from another, without linking it in again."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _call_entry(_: Any, address: Any, argument: Any) -> Any:
    """Call by Numba's own convention, which returns the value and any exception through two leading pointers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.call_conv.get_function_type(types.int64, [types.int64])
        value = cgutils.alloca_once(builder, ir.IntType(64))
        exception = cgutils.alloca_once(builder, cgutils.voidptr_t)
        pointers = builder.bitcast(value, kind.args[0]), builder.bitcast(exception, kind.args[1])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [*pointers, arguments[1]])
        return builder.load(value)

    return types.int64(types.int64, types.int64), generate


call_entry: Any = intrinsic(_call_entry)
