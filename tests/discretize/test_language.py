"""Every feature of the model language, on every discretizer, against its exact solution."""

import pytest
from problems.linear import LINEAR
from problems.nonlinear import LUMPED, NONLINEAR

import pdegrey as pg

DISTRIBUTED = LINEAR | NONLINEAR

# What a method of that order should reach on smooth problems at that size. Auto promises 1e-4, by an estimate.
METHODS = {
    "upwind": (pg.Upwind(150), 5e-2),
    "central": (pg.Central(80), 5e-3),
    "ocfe": (pg.OCFE(6, 7), 1e-3),
    "ocmfe": (pg.OCMFE(tolerance=1e-4), 2e-3),
    "auto": (None, 3e-4),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", DISTRIBUTED)
def test_pde_has_its_exact_solution(name, method):
    problem, (discretizer, limit) = DISTRIBUTED[name], METHODS[method]
    result = problem.simulate(discretizer)
    assert problem.error(result) < limit
    assert not result.warnings


@pytest.mark.parametrize("name", LUMPED)
def test_lumped_model_has_its_exact_solution(name):
    assert LUMPED[name].error(LUMPED[name].simulate()) < 1e-5
