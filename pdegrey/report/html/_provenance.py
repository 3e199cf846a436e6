"""What is needed to repeat a run: its files and their checksums, its settings, and the versions it ran on."""

import hashlib
import os
import shlex
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pdegrey.estimation.results import FitResult
from pdegrey.model import Model
from pdegrey.report.html._page import Block, Code, Table, Text
from pdegrey.storage import versions


def repeating(
    inputs: Iterable[object],
    model: Model | None = None,
    options: Mapping[str, Any] | None = None,
    ran_on: Mapping[str, str] | None = None,
    samples: Iterable[Block] = (),
) -> list[Block]:
    blocks: list[Block] = []
    names = dict.fromkeys(os.fspath(name) for name in inputs if isinstance(name, str | os.PathLike))
    if names and (line := _command_line()):
        blocks.append(Code(line))
    if files := [[name, digest] for name in names if (digest := _checksum(name))]:
        blocks.append(Table(["file", "SHA-256"], files, "tc"))
    blocks += samples
    if given := [
        f"{name}: {_setting(value)}" for name, value in (options or {}).items() if value not in (None, {}, [])
    ]:
        blocks.append(Text(f"Settings – {'; '.join(given)}."))
    if model is not None:
        blocks.append(Code(model.to_toml()))
    used = versions() if ran_on is None else ran_on
    listed = ", ".join(f"{name} {version}" for name, version in used.items())
    return [*blocks, Text(f"Computed with {listed}." if used else "The versions were not saved.", small=True)]


def sample_checksums(result: FitResult) -> list[Block]:
    """Of the numbers that were fitted, which data in memory have too, and which saving a file anew does not change."""
    rows = []
    for curve in result.curves:
        digest = hashlib.sha256()
        for array in (curve.t, curve.position, curve.measured):
            digest.update(b"" if array is None else array.astype("<f8").tobytes())
        rows.append([curve.source, curve.output, str(len(curve.t)), digest.hexdigest()[:16]])
    return [Table(["data", "output", "samples", "checksum of the samples"], rows, "ttnc")] if rows else []


def _command_line() -> str | None:
    program = Path(sys.argv[0] if sys.argv else "")
    is_ours = program.stem == "pdegrey" or program.parts[-2:] == ("pdegrey", "__main__.py")
    return shlex.join(["pdegrey", *sys.argv[1:]]) if is_ours else None


def _checksum(name: str) -> str | None:
    # A pipe has been read already, and would block.
    if not os.path.isfile(name):
        return None
    try:
        with open(name, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def _setting(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_setting(item)}" for name, item in value.items() if item is not None)
    return ", ".join(map(_setting, value)) if isinstance(value, list | tuple) else str(value)
