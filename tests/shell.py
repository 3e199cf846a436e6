"""The little of a shell that the manual's commands need. `pdegrey` runs in this process, which saves its start-up."""

import glob
import io
import os
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

from typer.main import get_command

from pdegrey.cli._app import app

COMMANDS = get_command(app).commands


def flags(command):
    return [flag for each in command.params for flag in each.opts + each.secondary_opts if flag.startswith("--")]


def run_line(line):
    """The exit status and the output of `A && B`, `cd A`, `cat FILE | pdegrey ...` or `pdegrey ... > FILE`."""
    words = shlex.split(line, comments=True)
    if "&&" in words:
        cut = words.index("&&")
        status, printed = run_line(shlex.join(words[:cut]))
        return (status, printed) if status else run_line(shlex.join(words[cut + 1 :]))
    if words[0] == "cd":
        os.chdir(words[1])
        return 0, ""
    piped, target = b"", None
    if "|" in words:
        cut = words.index("|")
        assert words[0] in ("cat", "tail"), f"only a file can be piped in: {line}"
        piped, words = Path(words[cut - 1]).read_bytes(), words[cut + 1 :]
    if ">" in words:
        *words, _, target = words
    assert words[0] == "pdegrey", f"cannot run: {line}"
    arguments = [name for word in words[1:] for name in ("*" in word and sorted(glob.glob(word))) or [word]]
    with redirect_stdout(io.StringIO()) as out, patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped))):
        status = app(arguments, prog_name="pdegrey", standalone_mode=False)
    if target:
        Path(target).write_text(out.getvalue(), encoding="utf-8")
    return status or 0, out.getvalue()
