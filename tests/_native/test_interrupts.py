import os
import signal
import threading

import pytest

from pdegrey._native import Generated, _interrupts
from pdegrey._progress import listening


@pytest.fixture(autouse=True)
def hearing(tmp_path, monkeypatch):
    monkeypatch.setenv("PDEGREY_CACHE", str(tmp_path))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores SIGINT
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_in_a_finalizer_ends_the_compilation(tmp_path):
    class Handle:
        def __del__(self):  # Python drops what is raised here.
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), listening(lambda _: Handle()):
        Generated("def double(x: float) -> float:\n    return 2 * x", "double", dict, "")
    assert not os.listdir(tmp_path / "models")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_compiler_that_does_not_come_back_is_abandoned(monkeypatch):
    monkeypatch.setattr(_interrupts, "_GRACE_SECONDS", 0.01)
    ended = threading.Event()
    with pytest.raises(KeyboardInterrupt), _interrupts.abandoning(ended.set), _interrupts.interruptible():
        signal.raise_signal(signal.SIGINT)
        ended.wait(30)
    assert ended.is_set()
