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
