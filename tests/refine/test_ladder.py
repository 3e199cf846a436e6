"""The way of `auto` through the methods, with attempts that fail or stall to order."""

from types import SimpleNamespace

import pytest

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey.discretize import Objection
from pdegrey.model import as_checked
from pdegrey.refine import Attempt, Ladder, Need, refine

FIELD = {"equation": "u_t = u_xx - u^2", "initial": 1, "left": "u_x = 0", "right": "u = 0"}
MODEL = as_checked(pg.Model(domain={"x": [0, 1]}, fields={"u": FIELD}, outputs={"y": "u(0)"}))


def costly(error, result):
    run = SimpleNamespace(trajectory=SimpleNamespace(work=10**8), shocks=[], objections=[])
    return Attempt(Need.MUCH_FINER, result, [run], error)


def test_every_method_is_tried_before_the_first_failure_is_raised():
    tried = []

    def attempt(level, finer):
        tried.append(level.grid.method)
        raise pg.ComputationError(f"failure {len(tried)}")

    with pytest.raises(pg.ComputationError, match="failure 1"):
        refine(Ladder(MODEL, None), attempt)
    assert tried == ["ocfe", "ocmfe", "ocmfe", "fv", "ocfe", "central"]


@pytest.mark.parametrize(("bound", "least", "most"), [(1, 20, 60), (4, 100, 200)])
def test_fixed_elements_are_kept_longer_where_many_fields_have_no_transport(bound, least, most):
    fields = {f"q{k}": {"equation": f"q{k}_t = u - q{k}", "initial": 0} for k in range(bound)}
    model, sizes = pg.Model(domain={"x": [0, 1]}, fields={"u": FIELD} | fields, outputs={"y": "u(0)"}), []

    def attempt(level, finer):
        sizes.append(finer.grid.unknowns_per_field)
        return Attempt(Need.NOTHING if level.grid.moves else Need.FINER)

    refine(Ladder(as_checked(model), None), attempt)
    assert least < sizes[-2] < most


def test_an_objection_refines_the_grid_outside_the_particles_and_not_theirs():
    model, tried = as_checked(find_case("load-wash-elute").folder / "model.toml"), []

    def attempt(level, finer):
        tried.append(level)
        objections = [Objection("too coarse")] if len(tried) < 3 else []
        return Attempt(Need.NOTHING, level, [SimpleNamespace(shocks=[], objections=objections)])

    assert refine(Ladder(model, None), attempt).enough
    assert [(level.grid.discretizer.elements, level.inner) for level in tried] == [(2, 0), (3, 0), (5, 0)]


def test_a_method_that_was_given_is_not_left():
    tried = []

    def attempt(level, finer):
        tried.append(level.grid.method)
        raise pg.ComputationError("no")

    with pytest.raises(pg.ComputationError):
        refine(Ladder(MODEL, pg.OCMFE()), attempt)
    assert tried == ["ocmfe"]


def test_costly_methods_that_stop_gaining_end_soon_with_the_best_result():
    tried = []

    def attempt(level, finer):
        tried.append(method := level.grid.method)
        return costly({"fv": 0.01}.get(method, 0.1), method)

    found = refine(Ladder(MODEL, None), attempt)
    assert (found.result, found.enough) == ("fv", False)
    assert tried.count("fv") == 3 and len(tried) < 10
