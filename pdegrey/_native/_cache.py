"""Compiled code and analysed models on disk.

An entry is one checksummed file, named by a hash of all that went into it and replaced in one step. Whatever goes wrong
with the cache costs a compilation and nothing else.
"""

import contextlib
import hashlib
import os
import re
import stat
import tempfile
from pathlib import Path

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


def digest_of(*parts: bytes | str) -> str:
    """A key for all that went into an entry."""
    digest = hashlib.sha256()
    for part in parts:
        content = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        digest.update(b"%d:%b" % (len(content), content))
    return digest.hexdigest()[:32]


def recall(shelf: str, key: str) -> bytes | None:
    """What was remembered under this key, if it is still there and sound."""
    with contextlib.suppress(OSError):
        path = _path(shelf, key)
        if path is not None and _is_private(path):
            content = path.read_bytes()
            payload = content[_CHECKSUM_BYTES:]
            if content[:_CHECKSUM_BYTES] == _checksum(path, payload):
                with contextlib.suppress(OSError):
                    os.utime(path)  # Marks it as in use, for `_prune`.
                return payload
    return None


def remember(shelf: str, key: str, payload: bytes) -> None:
    with contextlib.suppress(OSError):
        if (path := _path(shelf, key)) is not None:
            _write(path, _checksum(path, payload) + payload)
            _prune(path.parent.parent)


def _path(shelf: str, key: str) -> Path | None:
    root = cache_folder()
    return root / shelf / f"{key}.pdegrey" if root is not None and _make_private(root / shelf) else None


def _checksum(path: Path, payload: bytes) -> bytes:
    # With the name in it, a sound entry under another's name fails too.
    return hashlib.sha256(path.name.encode() + payload).digest()


def _make_private(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder.is_dir() and _is_private(folder) and os.access(folder, os.R_OK | os.W_OK | os.X_OK)
    return False


def _is_private(path: Path) -> bool:
    """Entries are code, so one that another user could have written is never loaded."""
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
