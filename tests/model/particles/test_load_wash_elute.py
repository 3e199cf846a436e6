"""The general rate model, against a converged solution by CADET."""

import numpy as np
import pytest

import pdegrey as pg
from pdegrey._cases import find_case

CASE = find_case("load-wash-elute")
TEXT = (CASE.folder / "model.toml").read_text(encoding="utf-8")


def worst_error(model, measured):
    t, *references = np.loadtxt(measured / "chromatography" / "lwe_general_rate.csv", delimiter=",", skiprows=1).T
    found = pg.simulate(model, t)
    assert not found.warnings
    return max(np.abs(found[name] - r).sum() / r.sum() for name, r in zip(["salt", *"ABC"], references, strict=True))


def test_it_takes_50_lines_and_matches_the_reference(measured):
    assert len(TEXT.splitlines()) <= 50
    assert worst_error(CASE.folder / "model.toml", measured) < 1e-3


def test_equilibrium_binding_is_the_limit_of_its_fast_kinetics(measured, tmp_path):
    (tmp_path / "m.toml").write_text(TEXT.replace("q_t[i] = ka[i]", "0 = ka[i]"), encoding="utf-8")
    assert worst_error(tmp_path / "m.toml", measured) < 1e-3


def test_three_gradients_give_the_pore_diffusivity_and_two_binding_parameters(tmp_path):
    CASE.write(tmp_path)
    result = CASE.module.recover(tmp_path)
    assert result.converged and result.discretization.resolved
    for name, value in CASE.module.TRUTH.items():
        assert result.parameters[name].value == pytest.approx(value, abs=3 * result.parameters[name].stderr)


@pytest.mark.parametrize("length", [0.012, 0.0215, 0.03])
def test_fast_binding_raises_no_objection_to_a_grid_that_is_fine_enough(length):
    """The binding rate's slope passes through zero where a polynomial overshoots, which is no error of the solution."""
    t, values = np.arange(1501.0), {"L": length, "slope": 0.38, "kf": 1.2e-5, "D": 4e-8}
    found, fine = (
        pg.simulate(CASE.folder / "model.toml", t, values=values, discretization=grid)
        for grid in (pg.OCFE(3, 10), pg.OCFE(8, 8))
    )
    assert not found._run.objections
    assert all(np.std(found[name] - fine[name]) < 5e-4 * np.std(fine[name]) for name in "ABC")
