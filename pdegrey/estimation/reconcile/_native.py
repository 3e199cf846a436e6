"""Compiling the reconciler's entry points, and calling the engine from them without linking it in again."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pdegrey._cache import cached_function
from pdegrey._jit import _OPTIONS
from pdegrey._progress import report

Entry = Callable[[int], int]

_PACKAGE = Path(__file__).parents[2]
_SHARED = ("_structs.py", "_jit.py", "estimation/reconcile/_native.py", "estimation/reconcile/_window.py")


@cache
def load(function: Entry, *sources: str) -> Entry:
    """`function` compiled, or from the disk cache. `sources` are the other files whose code or structs it uses."""
    paths = [Path(function.__code__.co_filename), *(_PACKAGE / name for name in (*_SHARED, *sources))]
    key = hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]
    notice = "compiling the reconciler; this happens once"
    # The options are part of the cache's key, and a set would be spelled in another order by each process.
    flags: Any = _OPTIONS["fastmath"]
    options = {**_OPTIONS, "fastmath": dict.fromkeys(sorted(flags), True), "no_cfunc_wrapper": True}
    return cached_function(function, "int64(int64)", key, options, lambda: report(notice))


def address_of(entry_point: Entry) -> int:
    """The machine code of one of the engine's entry points, for `call_entry`."""
    (result,) = inspect.getclosurevars(entry_point).nonlocals["load"]().overloads.values()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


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
