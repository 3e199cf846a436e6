"""Writing results: whole or not at all, and never over a file that was read."""

import contextlib
import json
import math
import os
import stat
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pdegrey._errors import InputError

FilePath = str | os.PathLike[str]

_DESCRIPTORS = {"/dev/stdout": 1, "/dev/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}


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


def write_atomic(path: FilePath, content: str | bytes, *, inputs: Iterable[object] = ()) -> None:
    """Write `content` (text as UTF-8), so that a crash or a full disk leaves the old file as it was."""
    check_target(path, inputs)
    name = os.fspath(path)
    payload = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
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
        raise InputError(f"Cannot write {name}: {error.strerror or error}.") from None


def strict_json(value: object) -> str:
    """JSON that every parser reads: NaN and infinities become null, NumPy values plain ones."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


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
