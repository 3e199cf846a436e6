"""Tasks travel to workers on other systems, and to workers that lack pdegrey."""

import pickle
import subprocess
import sys
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from pdegrey import InputError, __version__
from pdegrey.parallel import Workers, _local_pool
from pdegrey.parallel._task import as_call, pack


def test_a_path_is_made_anew_on_the_worker_s_system():
    packed = pack([PureWindowsPath(r"runs\a.csv"), Path("b.csv")])
    assert b"pathlib" not in packed
    assert pickle.loads(packed) == [Path("runs/a.csv"), Path("b.csv")]


def test_a_task_loads_without_pdegrey_and_only_fails_when_it_is_run():
    code = (
        "import pickle, sys; sys.modules['pdegrey'] = None; function, argument = pickle.load(sys.stdin.buffer); "
        "print('loaded'); function(argument)"
    )
    call = pickle.dumps(as_call(pack((abs, -1)), None))
    done = subprocess.run([sys.executable, "-c", code], input=call, capture_output=True)
    assert done.stdout.strip() == b"loaded" and b"ModuleNotFoundError" in done.stderr


def test_dask_workers_are_checked_before_they_get_work():
    answers = {"tcp://a": __version__, "tcp://b": ModuleNotFoundError(), "tcp://c": "0.0.1"}
    client = SimpleNamespace(run=lambda *_, **__: answers, get_executor=pytest.fail)
    with pytest.raises(InputError, match="worker tcp://b has no pdegrey.*tcp://c has pdegrey 0.0.1"):
        Workers(client)


def test_windows_gets_no_more_processes_than_it_can_wait_on(monkeypatch):
    monkeypatch.setattr(_local_pool, "sys", SimpleNamespace(platform="win32"))
    pool = _local_pool.LocalPool(100)
    pool.stop()
    assert pool._max_workers == 61
