import csv
import io
import json
import os

import numpy as np
import pytest

from pdegrey import InputError
from pdegrey._files import strict_json, write_atomic
from pdegrey.report.text._tables import csv_row, csv_text, printable, text_table


def test_an_input_is_never_overwritten(saved, tmp_path):
    source = saved("data")
    (tmp_path / "soft").symlink_to(source)
    os.link(source, tmp_path / "hard")
    for target in (source, tmp_path / "soft", tmp_path / "hard"):
        with pytest.raises(InputError, match="is the input"):
            write_atomic(target, "result", inputs=[{"t": []}, source])
    assert source.read_text() == "data"


def test_bad_targets_are_named(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_atomic(tmp_path, "")
    with pytest.raises(InputError, match="does not exist"):
        write_atomic(tmp_path / "absent" / "out.csv", "")


def test_a_failed_write_leaves_the_old_file_and_no_other(saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    target = saved("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomic(target, "new")
    assert [path.read_text() for path in target.parent.iterdir()] == ["old"]


def test_permissions_are_the_usual_or_the_old_ones(saved, tmp_path):
    plain = saved("")
    write_atomic(tmp_path / "new", "µ")
    assert (tmp_path / "new").stat().st_mode == plain.stat().st_mode
    plain.chmod(0o640)
    write_atomic(plain, b"bytes")
    assert (plain.stat().st_mode & 0o777, plain.read_bytes()) == (0o640, b"bytes")


def test_standard_output_is_a_target(capfd):
    write_atomic("/dev/stdout", "result")
    assert capfd.readouterr().out == "result"


def test_json_is_strict():
    value = {"a": np.array([1.5, np.nan]), "b": (np.float32("inf"), np.int64(2), np.True_)}
    assert json.loads(strict_json(value)) == {"a": [1.5, None], "b": [None, 2, True]}


def test_csv_round_trips_numbers_and_disarms_formulas():
    columns = {"=name": ["@SUM(A1)", 'a,"b"', "-1.5"], "x": np.array([0.1 + 0.2, np.nan, -1e-300])}
    text = csv_text(columns)
    assert list(csv.reader(io.StringIO(text))) == [
        ["'=name", "x"],
        ["'@SUM(A1)", "0.30000000000000004"],
        ['a,"b"', ""],
        ["-1.5", "-1e-300"],
    ]
    assert text == csv_row(columns) + "".join(map(csv_row, zip(*columns.values(), strict=True)))


def test_text_cannot_steer_a_terminal():
    assert printable("µ\x1b[2J\r\u202e") == "µ\\x1b[2J\\r\\u202e"
    assert text_table(["name", "value"], [["a\n", 1 / 3], ["bb", None]]).split("\n") == [
        "name     value",
        "a\\n   0.333333",
        "bb           -",
    ]
