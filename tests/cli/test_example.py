"""`pdegrey example`, and the layout of a case's folder."""

import pytest

from pdegrey import InputError
from pdegrey._cases import Case, all_cases, find_case


@pytest.fixture
def case(tmp_path):
    folder = tmp_path / "toy"
    folder.mkdir()
    (folder / "model.toml").write_text("name = 'toy'\n")
    (folder / "case.py").write_text(
        '"""A toy.\n\nMore."""\ndata = lambda: {"t": [0.5]}\nfiles = lambda: {"more.csv": {"y": [2]}}\n'
    )
    return Case(folder)


def test_a_case_writes_its_stored_and_its_made_files(case, tmp_path):
    written = {path.name: path.read_text() for path in case.write(tmp_path / "out")}
    assert written == {"model.toml": "name = 'toy'\n", "data.csv": "t\n0.5\n", "more.csv": "y\n2\n"}
    assert case.summary == "A toy."
    (case.folder / "data.csv").write_text("stored")
    assert case.contents()["data.csv"] == b"stored"


def test_edited_files_are_kept_unless_forced(case, tmp_path):
    out = tmp_path / "out"
    case.write(out)
    case.write(out)
    (out / "more.csv").write_text("mine")
    (out / "data.csv").unlink()
    with pytest.raises(InputError, match="different more.csv"):
        case.write(out)
    assert (out / "more.csv").read_text() == "mine"
    assert not (out / "data.csv").exists()
    case.write(out, force=True)
    assert (out / "more.csv").read_text() == "y\n2\n"


def test_a_misspelt_case_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'reversible-cstr'"):
        find_case("reversible_cstr")


def test_the_command_lists_every_case_with_a_summary(command):
    lines = command("example").stdout.splitlines()[1:]
    assert [line.split(maxsplit=1) for line in lines] == [[name, case.summary] for name, case in all_cases().items()]
