"""A command that is cut short ends quietly, with the status that a shell would give."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")

PDEGREY = [sys.executable, "-m", "pdegrey"]


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe(unbuffered):
    reading, writing = os.pipe()
    os.close(reading)
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    run = subprocess.run([*PDEGREY, "example"], stdout=writing, stderr=subprocess.PIPE, env=environment)
    os.close(writing)
    assert (run.returncode, run.stderr) == (141, b"")


def test_ctrl_c():
    def listen():  # a job in the background inherits an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PDEGREY, "inspect", "-"], preexec_fn=listen, **pipes) as process:
        # More than a pipe holds, so the command is reading by the time this returns.
        process.stdin.write(b"1,2\n" * 500_000)
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        _, said = process.communicate()
    assert (process.returncode, said.strip()) == (130, b"")
