"""Compiled functions that Python calls. Each is compiled on first use and cached on disk; loading it needs no compiler.

Python calls them through ctypes, which releases the GIL.
"""

import ctypes
import threading
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pdegrey._native._cache import digest_of, recall, remember
from pdegrey._native._interrupts import interruptible
from pdegrey._progress import not_counted, report

# The engine's fast-math flags leave out those that assume finite numbers, as a failed trial is recognised by its NaN.
_FAST_MATH = ("contract", "reassoc", "arcp", "nsz")
_PACKAGE = Path(__file__).parents[1]
# Every entry point depends on those files of these packages that hold compiled code.
_ENGINE_PACKAGES = ("engine", "meshcontrol", "integrate")

_lock = threading.Lock()
_addresses: dict[str, int] = {}


@cache
def _compiler_digest() -> str:
    return digest_of(*map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))


@cache
def _engine_digest() -> str:
    engine = [path.read_bytes() for name in _ENGINE_PACKAGES for path in sorted((_PACKAGE / name).rglob("*.py"))]
    return digest_of((_PACKAGE / "model/_program.py").read_bytes(), *(text for text in engine if b"_native" in text))


def _address_of(shelf: str, digest: str, lowered: Callable[[str], str], tell: Callable[[int], None]) -> int:
    """`lowered(symbol)` gives the instructions of the code with this `digest`. `tell` hears of each of three steps."""
    from pdegrey._native import _machine

    key = digest_of(_compiler_digest(), digest, *_machine.processor())
    symbol = f"pdegrey_{key}"
    with _lock:
        if key not in _addresses:
            code = recall(shelf, key)
            if code is None:
                made: Any = symbol
                with interruptible() as check:
                    for number, step in enumerate((lowered, _machine.optimized, _machine.machine_code), 1):
                        tell(number)
                        check()
                        made = step(made)
                remember(shelf, key, code := made)
            _addresses[key] = _machine.load(code, symbol)
        return _addresses[key]


class EntryPoint:
    """A function of one struct that returns a status. Python calls it with the struct's address.

    `sources` are the files outside the engine whose compiled code or structs it uses.
    """

    def __init__(self, function: Callable[[Any], int], *sources: str) -> None:
        self._function, self._sources = function, sources
        self._call: Any = None

    @property
    def machine_address(self) -> int:
        """For compiled code that calls this without linking it in again."""
        if self._call is None:
            paths = [Path(self._function.__code__.co_filename), *(_PACKAGE / name for name in self._sources)]
            digest = digest_of(_engine_digest(), self._function.__name__, *map(Path.read_bytes, paths))
            with not_counted():
                self._address = _address_of("engine", digest, self._lowered, self._tell)
            self._call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(self._address)
        return self._address

    def __call__(self, address: int) -> int:
        if self._call is None:
            _ = self.machine_address
        return int(self._call(address))

    def _lowered(self, symbol: str) -> str:
        from pdegrey._native._lowering import lower

        return lower(self._function, symbol, _FAST_MATH)

    def _tell(self, step: int) -> None:
        if step == 1:
            report("compiling the solver; this happens once and takes some seconds", compiling=True, lengthy=True)
        else:
            report(f"compiling the solver's part '{self._function.__name__.strip('_')}': step {step} of 3")


class Generated:
    """A model's function, whose `source` defines `name` and stands in no file. Others call it by its `address`.

    `namespace` gives what it calls, and `digest` must change when that does.
    """

    def __init__(self, source: str, name: str, namespace: Callable[[], Mapping[str, Any]], digest: str) -> None:
        def lowered(symbol: str) -> str:
            from pdegrey._native._lowering import lower

            names = dict(namespace())
            # Only the signature is run. Python's own compiler is slow on a long body, and can run out of stack.
            exec(source.partition("\n")[0] + " ...", names)
            return lower(names[name], symbol, (), source)

        def tell(step: int) -> None:
            if step == 1:
                report("Compiling the model", compiling=True)

        self.address = _address_of("models", digest_of(source, digest), lowered, tell)
