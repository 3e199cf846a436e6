"""The finished rows of a batch, kept until the whole batch is finished so that an interrupted one resumes.

Each row is one file in the cache, named by a hash of all that went into it. Whatever goes wrong here costs a fit.
"""

import contextlib
import hashlib
import json
import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import astuple
from pathlib import Path

from pdegrey import __version__
from pdegrey._errors import InputError
from pdegrey._files import rescuing, write_atomic
from pdegrey._native import cache_folder
from pdegrey.data import Experiment
from pdegrey.estimation.batches._result import BatchRow
from pdegrey.estimation.leastsquares import FitOptions
from pdegrey.model import CheckedModel

_KEPT_SECONDS = 30 * 86_400

_held: ContextVar[list[Path] | None] = ContextVar("held", default=None)


@contextlib.contextmanager
def checkpoints_held() -> Iterator[list[Path]]:
    """Keep the rows of a finished batch to the end of this block, in which its table is written.

    They are kept for good if the block fails, or empties the list that it is given.
    """
    paths: list[Path] = []
    token = _held.set(paths)
    try:
        yield paths
    finally:
        _held.reset(token)
    _delete(paths)


class Checkpoints:
    def __init__(self, model: CheckedModel, options: FitOptions) -> None:
        self._common = repr((__version__, model.to_toml(), options.to_dict()))
        root = cache_folder()
        self._folder = None if root is None else root / "batches"
        if self._folder is not None:
            with contextlib.suppress(OSError):
                self._folder.mkdir(mode=0o700, exist_ok=True)
                for path in self._folder.glob("*.row"):
                    if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                        path.unlink()

    def key(self, experiment: Experiment) -> str:
        digest = hashlib.sha256(self._common.encode("utf-8", "backslashreplace"))
        digest.update(ascii((experiment.source, experiment.constants, experiment.notes)).encode())
        for name, series in [*experiment.outputs.items(), *experiment.inputs.items()]:
            for column in (series.times, series.values, series.positions, series.sigmas, series.widths):
                digest.update(ascii((name, None if column is None else len(column))).encode())
                digest.update(b"" if column is None else column.tobytes())
        return digest.hexdigest()[:40]

    def load(self, key: str) -> BatchRow | None:
        if self._folder is not None:
            with contextlib.suppress(OSError, ValueError):
                checksum, _, text = (self._folder / f"{key}.row").read_text("ascii").partition("\n")
                if checksum == _checksum(key, text):
                    return BatchRow(*json.loads(text))
        return None

    def save(self, key: str, row: BatchRow) -> None:
        if self._folder is not None:
            text = json.dumps(astuple(row))
            with contextlib.suppress(InputError), rescuing(None):
                write_atomic(self._folder / f"{key}.row", f"{_checksum(key, text)}\n{text}")

    def discard(self, keys: Iterable[str]) -> None:
        paths = [] if self._folder is None else [self._folder / f"{key}.row" for key in keys]
        if (held := _held.get()) is None:
            _delete(paths)
        else:
            held += paths


def _delete(paths: list[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


def _checksum(key: str, text: str) -> str:
    return hashlib.sha256((key + text).encode()).hexdigest()
