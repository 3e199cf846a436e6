"""Writing results: whole or not at all, and never over a file that was read."""

import contextlib
import errno
import itertools
import json
import math
import os
import stat
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from pdegrey._errors import InputError

FilePath = str | os.PathLike[str]

_DESCRIPTORS = {"/dev/stdout": 1, "/dev/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}
# On Windows a virus scanner or an indexer holds a new file for a moment. These are the pauses between tries.
_PAUSES = (0.05, 0.2, 0.5) if sys.platform == "win32" else ()
_PIECES_AT_ONCE = 100_000

Rescue = Callable[[InputError, Path, bytes], None]
_rescue: ContextVar[Rescue | None] = ContextVar("rescue", default=None)


def check_target(path: FilePath, inputs: Iterable[object] = ()) -> None:
    """Refuse a target that cannot or must not be written. Call it before the long work, not after.

    Whatever in `inputs` is not a path (data in memory, None) is ignored.
    """
    name = os.fspath(path)
    if not name or "\0" in name:
        raise InputError(f"Cannot write to {name!r}: that is no file name.")
    if name in _DESCRIPTORS:
        return
    if name.endswith(("/", os.sep)) or os.path.isdir(name):
        raise InputError(f"Cannot write {name}: it is a folder. Give the name of a file.")
    if _is_device_or_pipe(name):
        return
    for source in inputs:
        if isinstance(source, str | os.PathLike) and _same_file(name, source):
            raise InputError(f"Cannot write {name}: it is the input {os.fspath(source)}. Choose another name.")
    target = os.path.realpath(name)
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise InputError(f"Cannot write {name}: the folder {folder} does not exist. Create it first.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {name}: the folder {folder} is read-only. Choose another folder.")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {name}: the file is read-only. Choose another name.")


@contextlib.contextmanager
def rescuing(rescue: Rescue | None) -> Iterator[None]:
    """Hand what `write_atomic` cannot write to `rescue`, with the error and the target, instead of raising."""
    token = _rescue.set(rescue)
    try:
        yield
    finally:
        _rescue.reset(token)


def write_atomic(path: FilePath, content: str | bytes, *, inputs: Iterable[object] = ()) -> bool:
    """Write `content` (text as UTF-8), so that a crash or a full disk leaves the old file as it was.

    Returns whether it went to `path`, as it always does outside `rescuing`.
    """
    payload = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        check_target(path, inputs)
        _write(os.fspath(path), payload)
    except InputError as error:
        if (rescue := _rescue.get()) is None:
            raise
        rescue(error, Path(path), payload)
        return False
    return True


def write_elsewhere(target: Path, payload: bytes) -> Path | None:
    """Write a new file that is named after `target`: beside it, else here, at home or among the temporary files."""
    import tempfile

    stamp = time.strftime("%Y%m%d-%H%M%S")
    beside = (
        [] if os.fspath(target) in _DESCRIPTORS or _is_device_or_pipe(os.fspath(target)) else [lambda: target.parent]
    )
    for folder in (*beside, Path.cwd, Path.home, lambda: Path(tempfile.gettempdir())):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            names = (f"{target.stem[:100]}-{stamp}{f'-{k}' if k else ''}{target.suffix}" for k in itertools.count())
            path = next(path for name in names if not os.path.lexists(path := folder().absolute() / name))
            _replace(path, payload)
            return path
    return None


def is_closed_pipe(error: BaseException | None) -> bool:
    """Windows reports a write to a pipe whose reader has gone as an invalid argument."""
    invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (invalid and sys.platform == "win32")


def _write(name: str, payload: bytes) -> None:
    try:
        if name in _DESCRIPTORS:
            # Opening /dev/stdout anew would truncate a file that the shell appends to.
            sys.stdout.flush()
            with open(_DESCRIPTORS[name], "wb", closefd=False) as stream:
                stream.write(payload)
        elif _is_device_or_pipe(name):
            Path(name).write_bytes(payload)
        else:
            _replace(Path(os.path.realpath(name)), payload)
    except BrokenPipeError:
        raise
    except OSError as error:
        hint = " Another program may have it open." if isinstance(error, PermissionError) else ""
        raise InputError(f"Cannot write {name}: {error.strerror or error}.{hint}") from None


def strict_json(value: object, meanwhile: Callable[[], None] = lambda: None) -> str:
    """JSON that every parser reads: NaN and infinities become null, NumPy values plain ones.

    `meanwhile` is called now and then, and may raise.
    """
    pieces, blocks = json.JSONEncoder(indent=2, allow_nan=False).iterencode(_plain(value)), []
    while block := "".join(itertools.islice(pieces, _PIECES_AT_ONCE)):
        meanwhile()
        blocks.append(block)
    return "".join(blocks)


def _replace(target: Path, payload: bytes) -> None:
    # Not `tempfile`, whose files only their owner can read.
    temporary = target.with_name(f".pdegrey-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            with contextlib.suppress(OSError):
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            stream.write(payload)
            stream.flush()
            os.fsync(stream.fileno())
        for pause in _PAUSES:
            with contextlib.suppress(PermissionError):
                return os.replace(temporary, target)
            time.sleep(pause)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _is_device_or_pipe(name: str) -> bool:
    return os.path.exists(name) and not os.path.isfile(name)


def _same_file(first: FilePath, second: FilePath) -> bool:
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):
        return False


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        if getattr(getattr(value, "dtype", None), "kind", "") == "f" and (abs(value) < math.inf).all():
            return value.tolist()  # A long column need not be gone through.
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value
