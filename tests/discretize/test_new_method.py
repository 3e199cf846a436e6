"""A discretizer is one class in one file, and everything else can then use it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from shell import run_line

import pdegrey as pg
from pdegrey.discretize import _discretizer
from pdegrey.discretize._collocation import collocation_element
from pdegrey.discretize._discretizer import Discretizer, Traits, scale_count
from pdegrey.discretize._domain import MeshPlan


@pytest.fixture
def cubic(monkeypatch):
    monkeypatch.setattr(_discretizer, "_REGISTERED", dict(_discretizer.methods()))

    @dataclass(frozen=True)
    class Cubic(Discretizer):
        elements: int | None = None
        method = "cubic"
        _traits = Traits(("elements",), order=4, graded=True)

        @property
        def _is_fixed(self):
            return self.elements is not None

        def _sized(self, like=None):
            return replace(self, elements=self.elements or 2)

        def _scaled(self, factor, given=None):
            return replace(self, elements=scale_count(self.elements, factor, 1))

        def _unknowns_per_field(self):
            return 2 * self.elements

        def _error_ratio(self, finer):
            return (self.elements / finer.elements) ** 4

        def _layout(self, model, values, cut):
            return collocation_element(3, False), MeshPlan(model, values, self.elements, cut)

    return Cubic


def test_a_new_method_serves_fit_order_and_validate(cubic, tmp_path, monkeypatch):
    field = {"equation": "c_t = D * c_xx", "initial": "sin(pi * x)", "left": "c = 0", "right": "c = 0"}
    model = pg.Model(
        domain={"x": [0, 1]}, parameters={"D": {"guess": 0.3}}, fields={"c": field}, outputs={"y": "c(0.5)"}
    )
    t = np.linspace(0.02, 1, 50)
    data = {"t": t, "y": np.exp(-0.2 * np.pi**2 * t) + np.random.default_rng(0).normal(0, 1e-3, len(t))}
    for run in (pg.fit, pg.select_order, pg.validate):
        result = run(model, data, discretization="cubic")
        assert (result.discretization.method, result.discretization.resolved) == ("cubic", True)
        assert result.parameters["D"].value == pytest.approx(0.2, rel=2e-3)
    assert result.verdict == "accepted"
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(model.to_toml())
    assert (
        '"method": "cubic"'
        in run_line("pdegrey simulate model.toml --times 0:1:3 --method cubic --elements 7 --json")[1]
    )
    with pytest.raises(pg.InputError, match="For cubic, give --elements"):
        run_line("pdegrey simulate model.toml --times 0:1:3 --method cubic --nodes 7")
