"""A finished result reaches the user, whatever the console or the disk does."""

import contextlib
import errno
import io
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from pdegrey import _files, _progress, refine
from pdegrey.cli._app import run

MODEL = (
    '[parameters]\n"β" = { guess = 1, min = 0 }\n[states.y]\nequation = "y_t = -β * y"\ninitial = 1\n[outputs]\nc = "y"'
)


@pytest.fixture
def pdegrey(tmp_path, monkeypatch, capsys):
    """Run the command in this process, beside a model and its data. Returns the status and the two streams."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(MODEL, encoding="utf-8")
    (tmp_path / "data.csv").write_text("t,c\n0,1\n1,0.61\n2,0.36\n3,0.22\n4,0.14\n")

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["pdegrey", *arguments])
        with pytest.raises(SystemExit) as ended:
            run()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def held_open(monkeypatch):
    """As on Windows while a spreadsheet shows it, a file called out.* cannot be replaced."""
    replace = os.replace

    def refusing(source, target):
        if os.path.basename(target).startswith("out."):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


def test_a_letter_that_the_console_lacks_costs_no_result(tmp_path):
    (tmp_path / "data.csv").write_text("t,β\n0,1\n1,2\n", encoding="utf-8")
    line, environment = (
        [sys.executable, "-m", "pdegrey", "inspect", "data.csv"],
        os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"") and rb"\u03b2" in done.stdout


def test_a_result_that_cannot_be_written_goes_elsewhere_and_the_others_are_written(pdegrey, held_open, tmp_path):
    status, _, said = pdegrey("fit", "model.toml", "data.csv", "--json", "--out", "out.json", "--bands", "bands.csv")
    (saved,) = tmp_path.glob("out-*.json")
    assert status == 2 and "Cannot write out.json" in said and str(saved) in said
    assert json.loads(saved.read_text())["parameters"]["β"]["value"] == pytest.approx(0.5, abs=0.01)
    assert (tmp_path / "bands.csv").exists()


def test_a_batch_keeps_its_rows_until_its_table_is_written(pdegrey, held_open):
    assert pdegrey("batch", "model.toml", "data.csv", "--fresh", "--out", "out.csv")[0] == 2
    assert "Resumed: 1 rows" in pdegrey("batch", "model.toml", "data.csv", "--out", "other.csv")[2]
    assert "Resumed" not in pdegrey("batch", "model.toml", "data.csv")[2]


@pytest.mark.parametrize(
    "line",
    [
        "design named.toml --times 0:2:5 --vary a=1:2 --out data.csv",
        "design model.toml --against named.toml --times 0:2:5 --vary a=1:2 --report data.csv",
        "reconcile named.toml other.csv --out data.csv",
        "reconcile named.toml - --out data.csv",
    ],
)
def test_a_file_that_the_model_names_is_not_written_over(pdegrey, tmp_path, line):
    named = MODEL.replace("[parameters]", "[parameters]\na = 1").replace("initial = 1", 'initial = "a"')
    (tmp_path / "named.toml").write_text(named + '\n[[experiments]]\ndata = "data.csv"', encoding="utf-8")
    measured = (tmp_path / "data.csv").read_text()
    (tmp_path / "other.csv").write_text(measured)
    status, _, said = pdegrey(*line.split())
    assert status == 2 and "Cannot write data.csv: it is the input" in said
    assert (tmp_path / "data.csv").read_text() == measured


def test_flags_that_standard_output_cannot_take_go_to_a_file(pdegrey, tmp_path):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "level.csv").write_text("t,c\n" + "".join(f"{k},{k % 3}\n" for k in range(60)))
    flags = pdegrey("steady", "level.csv")[1]
    with contextlib.redirect_stdout(Full()):
        status, _, said = pdegrey("steady", "level.csv")
    (saved,) = tmp_path.glob("pdegrey-result-*.txt")
    assert status == 2 and "No space left on device" in said and saved.read_text() == flags


def test_a_result_outlives_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (_files.write_elsewhere(tmp_path / "gone" / "out.csv", text) for text in (b"1", b"2"))
    assert (first.parent, first.read_text(), second.read_text()) == (tmp_path, "1", "2")


def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert _files.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument"))
    assert not _files.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.csv"))


@pytest.mark.parametrize("form", [(), ("--json",)])
@pytest.mark.parametrize(("spent", "status"), [(contextlib.nullcontext, 3), (_progress.not_counted, 0)])
def test_the_time_limit_covers_writing_a_simulation_but_not_compiling(pdegrey, monkeypatch, form, spent, status):
    clock, simulate = [0.0], refine.simulate
    monkeypatch.setattr(_progress, "time", SimpleNamespace(monotonic=lambda: clock[0]))

    def slowly(*arguments, **options):
        result = simulate(*arguments, **options)
        with _progress.time_limit(None), spent():
            clock[0] += 10
        return result

    monkeypatch.setattr(refine, "simulate", slowly)
    code, out, errors = pdegrey("simulate", "model.toml", "--times", "0:1:5", "--time-limit", "5", *form)
    assert (code, bool(out), "time limit" in errors) == (status, not status, bool(status))
