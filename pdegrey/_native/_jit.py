"""How the engine is compiled: once for all models, on first use, and cached on disk."""

import hashlib
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from pdegrey._native._cache import cached_function
from pdegrey._progress import not_counted, report

Function = TypeVar("Function", bound=Callable[..., Any])

# The engine allocates nothing and raises nothing, so it runs without Numba's runtime and without the GIL. The fast-math
# flags leave out those that assume finite numbers, because a failed trial is recognised by its NaN.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}, "nogil": True}
_PACKAGE = Path(__file__).parents[1]
# Every entry point depends on these files, and on those files of the engine's packages that hold compiled code.
_FOUNDATION = ("_native/_structs.py", "_native/_jit.py", "_native/_calls.py", "model/_program.py")
_ENGINE_PACKAGES = ("engine", "meshcontrol", "integrate")


class _Unfinished(JITCodeLibrary):
    """Code that is only linked into an entry point, and so needs neither optimizing nor machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkOnly(Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _Unfinished(self.state.targetctx.codegen(), "internal")
        return super().define_pipelines()


class _Internal(CPUDispatcher):
    """Numba would optimize a function again for each level of callers, and once more for each literal argument."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(numba.types.unliteral(argument) for argument in args), kws)

    def add_overload(self, result: Any) -> None:
        # Numba files each version under its Python entry point. There is none, so any unique built-in stands in.
        result = result._replace(entry_point=object().__sizeof__)
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        super().add_overload(result)


def compiled(function: Function) -> Function:
    """A function that only other compiled functions call."""
    options = {**_OPTIONS, "nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _Internal(function, targetoptions=options, pipeline_class=_LinkOnly))


@cache
def _engine_hash() -> str:
    # Numba notices a change only in the entry point's own file, not in the files of what it calls.
    engine = [path.read_bytes() for name in _ENGINE_PACKAGES for path in sorted((_PACKAGE / name).rglob("*.py"))]
    foundation = [(_PACKAGE / name).read_bytes() for name in _FOUNDATION]
    return hashlib.sha256(b"".join(foundation + [source for source in engine if b"_native" in source])).hexdigest()


class EntryPoint:
    """A function that Python calls with the address of a struct, and that returns a status. Compiled on first use.

    `sources` are the files outside the engine whose compiled code or structs it uses.
    """

    def __init__(self, function: Callable[[int], int], *sources: str) -> None:
        self._function, self._sources = function, sources

    @cached_property
    def _dispatcher(self) -> Any:
        paths = [Path(self._function.__code__.co_filename), *(_PACKAGE / name for name in self._sources)]
        key = hashlib.sha256(b"".join([_engine_hash().encode(), *map(Path.read_bytes, paths)])).hexdigest()[:16]
        notice = "compiling the solver; this happens once and can take a minute"
        options = {**_OPTIONS, "no_cfunc_wrapper": True}
        with not_counted():
            return cached_function(
                self._function, "int64(int64)", key, options, lambda: report(notice, compiling=True, lengthy=True)
            )

    @property
    def machine_address(self) -> int:
        """For compiled code that calls this without linking it in again."""
        (result,) = self._dispatcher.overloads.values()
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))

    def __call__(self, address: int) -> int:
        return self._dispatcher(address)
