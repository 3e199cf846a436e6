import os
import subprocess
import sys
import tempfile

import pytest

from pdegrey._native import _cache
from pdegrey._native._cache import cache_folder, recall, remember

posix = pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
CODE = bytes(range(256)) * 8


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PDEGREY_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "cache"


def compiles(shelf="engine"):
    found = recall(shelf, "0" * 32)
    assert found in (None, CODE)
    if found is None:
        remember(shelf, "0" * 32, CODE)
    return int(found is None)


def test_code_is_compiled_once_for_each_key(folder):
    assert [compiles(), compiles(), compiles("other")] == [1, 0, 1]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-500], lambda b: b[:900] + b"\xff" * 50 + b[950:]])
def test_a_damaged_entry_is_replaced(folder, damage):
    compiles()
    (entry,) = (folder / "engine").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compiles(), compiles()] == [1, 0]


@posix
def test_what_others_can_write_is_not_loaded(folder):
    compiles()
    next((folder / "engine").iterdir()).chmod(0o666)
    assert compiles() == 1
    folder.chmod(0o777)
    assert cache_folder() == folder.parent / f"pdegrey-cache-{os.getuid()}"
    assert [compiles(), compiles()] == [1, 0]
    cache_folder().chmod(0o777)
    assert cache_folder() is None
    assert compiles() == 1


def test_a_file_in_place_of_the_folder(folder):
    folder.write_text("mine")
    assert [compiles(), compiles()] == [1, 0]
    assert folder.read_text() == "mine"


def test_the_oldest_entries_go_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(_cache, "MAX_ENTRIES", 1)
    compiles("old")
    os.utime(next((folder / "old").iterdir()), (0, 0))
    (folder / "notes").mkdir()
    (folder / "notes" / "my.pdegrey").write_text("mine")
    compiles("new")
    assert sorted(path.name for path in folder.iterdir()) == ["new", "notes"]


SCRIPT = """
import ctypes, sys
import pdegrey
from pdegrey._progress import listening
for initial in sys.argv[1:]:
    with listening(lambda progress: print(progress.message)):
        kernel = pdegrey.Model(states={"y": {"equation": "y_t = 0", "initial": initial}})._checked.program.kernel
    out = (ctypes.c_double * 1)()
    run = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_int64)(kernel.address)
    run(8, out, (ctypes.c_double * 2)(4), out, 1, 1)
    print(out[0])
"""


def test_kernels_from_different_processes_do_not_clash(folder):
    def start(*initials):
        return subprocess.Popen([sys.executable, "-c", SCRIPT, *initials], stdout=subprocess.PIPE, text=True)

    first, second = (process.communicate()[0] for process in [start("sqrt(t)"), start("t^1.5")])
    assert (first, second) == ("Compiling the model\n2.0\n", "Compiling the model\n8.0\n")
    assert start("sqrt(t)", "t^1.5").communicate()[0] == "2.0\n8.0\n"


def test_an_entry_is_found_whatever_the_hash_seed(folder):
    printed = [
        subprocess.check_output([sys.executable, "-c", SCRIPT, "t + 1"], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "123"
    ]
    assert [b"Compiling" in each for each in printed] == [True, False, False]
