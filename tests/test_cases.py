"""Every reference case writes its files, and the command that it offers next runs on them."""

from pathlib import Path

import pytest
from shell import run_line

import pdegrey as pg
from pdegrey._cases import all_cases, find_case

_ROWS = 12


@pytest.mark.parametrize("name", all_cases())
def test_the_command_that_a_case_offers_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *_, enter, offered = run_line(f"pdegrey example {name}")[1].splitlines()
    run_line(enter)
    if "reconcile" in offered:  # the whole records are run by the tests of reconciliation
        data = Path("data.csv")
        data.write_text("".join(data.read_text().splitlines(keepends=True)[: 1 + _ROWS]))
    status, printed = run_line(offered)
    assert status == (1 if "pdegrey validate" in offered else 0)
    assert len(printed.splitlines()) == 1 + _ROWS if "reconcile" in offered else printed
    assert "NOT CONVERGE" not in printed


def test_the_tutorials_file_is_what_its_case_simulates():
    case = find_case("tracer-test")
    assert case.contents()["data.csv"].decode() == case.module.export()


def test_the_langmuir_pulse_is_refined_until_it_is_resolved():
    """Its outputs' sigmas are at the noise floor, where the grid's two standards part."""
    case = find_case("langmuir-pulse")
    result = pg.fit(case.folder / "model.toml", case.folder / "data.csv")
    Bo = result.parameters["Bo"]
    assert result.discretization.resolved
    assert Bo.value == pytest.approx(case.module.TRUTH["Bo"], abs=0.2 * Bo.stderr)
