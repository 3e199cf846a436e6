"""Compiled code on disk.

Numba's own cache is not used: it keys on one source file's date, trusts whatever it finds, and crashes on a damaged
file. Here an entry is one checksummed file, named by a hash of all that went into it and replaced in one step. Whatever
goes wrong with the cache costs a compilation and nothing else.
"""

import contextlib
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pdegrey._native._interrupts import interruptible

MAX_BYTES = 200_000_000
MAX_ENTRIES = 2000

_ENTRY_NAME = re.compile(r"[0-9a-f]{32}\.pdegrey(\.[0-9a-f]+)?")
_CHECKSUM_BYTES = 32


def cache_folder() -> Path | None:
    """A folder that this user, and nobody else, can write to; None if there is none."""
    from platformdirs import user_cache_path

    with contextlib.suppress(OSError, RuntimeError, KeyError, ValueError):
        chosen = os.environ.get("PDEGREY_CACHE")
        folder = Path(chosen).expanduser() if chosen else user_cache_path("pdegrey", appauthor=False)
        if _make_private(folder.resolve()):
            return folder.resolve()
    with contextlib.suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else "user"
        folder = Path(tempfile.gettempdir()) / f"pdegrey-cache-{user}"
        if _make_private(folder):
            return folder
    return None


def cached_function(
    function: Callable[..., Any], signature: Any, key: str, options: dict[str, Any], on_compile: Callable[[], None]
) -> Any:
    """`numba.njit(signature, **options)(function)`, kept on disk. `key` must change when the code does."""
    import numba

    dispatcher: Any = numba.njit(**options)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    with interruptible(on_compile) as compiling:
        identity = f"{function.__module__}.{function.__qualname__} {_described(options)}"
        dispatcher._cache = _Entry(key, identity, compiling)
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def cached_callback(
    function: Callable[..., Any], signature: Any, key: str, options: dict[str, Any], on_compile: Callable[[], None]
) -> Any:
    """`numba.cfunc(signature, **options)(function)`, kept on disk. The function's name must change with its code."""
    from numba.core.ccallback import CFunc

    callback: Any = CFunc(function, (signature.args, signature.return_type), locals={}, options=options)
    with interruptible(on_compile) as compiling:
        callback._cache = _Entry(key, f"{function.__qualname__} {_described(options)}", compiling)
        callback.compile()
    return callback


def _described(options: dict[str, Any]) -> str:
    """The same in every process, which the printed order of a set is not."""
    return str({name: sorted(value) if isinstance(value, set) else value for name, value in options.items()})


class _Entry:
    """One compiled function, behind the interface that Numba expects of a cache."""

    cache_path = None

    def __init__(self, key: str, identity: str, on_compile: Callable[[], None]) -> None:
        self.key, self.identity, self.on_compile = key, identity, on_compile

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        # Only the runtime is needed to load code. Numba's own cache also imports all that compiling would need.
        rtsys.initialize(context)
        with contextlib.suppress(Exception):
            path = self._path(signature, context.codegen())
            if path is not None and _is_private(path):
                content = path.read_bytes()
                payload = content[_CHECKSUM_BYTES:]
                if content[:_CHECKSUM_BYTES] == _checksum(path, payload):
                    with contextlib.suppress(OSError):
                        os.utime(path)  # Marks it as in use, for `_prune`.
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        self.on_compile()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        # Such code holds addresses that mean nothing in another process.
        if result.library.has_dynamic_globals or result.lifted:
            return
        with contextlib.suppress(Exception):
            path = self._path(signature, result.codegen)
            if path is not None:
                payload = dumps(result._reduce())
                _write(path, _checksum(path, payload) + payload)
                _prune(path.parent.parent)

    def flush(self) -> None:
        pass

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        import llvmlite
        import numba
        import numpy

        root = cache_folder()
        if root is None or not _make_private(root / self.key):
            return None
        versions = (sys.version, numba.__version__, llvmlite.__version__, numpy.__version__)
        settings = [getattr(numba.config, name, None) for name in ("BOUNDSCHECK", "OPT")]
        identity = repr((self.key, self.identity, str(signature), codegen.magic_tuple(), versions, settings))
        return root / self.key / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.pdegrey"


def _checksum(path: Path, payload: bytes) -> bytes:
    # With the name in it, a sound entry under another's name fails too.
    return hashlib.sha256(path.name.encode() + payload).digest()


def _make_private(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder.is_dir() and _is_private(folder) and os.access(folder, os.R_OK | os.W_OK | os.X_OK)
    return False


def _is_private(path: Path) -> bool:
    """Entries are machine code, so one that another user could have written is never loaded."""
    status = path.lstat()
    if not (stat.S_ISDIR(status.st_mode) or stat.S_ISREG(status.st_mode)):
        return False
    if not hasattr(os, "getuid"):
        return True
    # With a group for each user, a folder made under umask 002 is still that user's alone.
    own_group = stat.S_ISDIR(status.st_mode) and status.st_gid == status.st_uid
    return status.st_uid == os.getuid() and not status.st_mode & (0o002 if own_group else 0o022)


def _write(path: Path, content: bytes) -> None:
    temporary = path.with_name(f"{path.name}.{os.urandom(6).hex()}")
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as stream:
            stream.write(content)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _prune(root: Path) -> None:
    """Delete the entries that were used longest ago, and nothing that pdegrey did not write."""
    entries = []
    for path in root.glob("*/*.pdegrey*"):
        if _ENTRY_NAME.fullmatch(path.name):
            with contextlib.suppress(OSError):
                status = path.lstat()
                entries.append((status.st_mtime, status.st_size, path))
    total = 0
    for count, (_, size, path) in enumerate(sorted(entries, reverse=True)):
        total += size
        if count >= MAX_ENTRIES or (count and total > MAX_BYTES):
            with contextlib.suppress(OSError):
                path.unlink()
                path.parent.rmdir()
