"""Stored files with the optional keys of format 1."""

import json

import numpy as np
import pytest
from report.pages import FORMAT_1, Parsed

import pdegrey as pg

STORED = FORMAT_1.with_name("format-1-more-keys")


def holds(later, earlier):
    """Whether all of `earlier` is in `later`, which may have more keys."""
    if isinstance(earlier, dict):
        return all(key in later and holds(later[key], value) for key, value in earlier.items())
    if isinstance(earlier, list):
        return len(later) == len(earlier) and all(map(holds, later, earlier))
    return later == earlier


@pytest.mark.parametrize(
    ("name", "words"),
    [("column", "diffusion_time"), ("spring", "likelihood"), ("decay", "Do not rely on these values")],
)
def test_a_result_opens_whole_and_reports(name, words, tmp_path):
    result = pg.load_result(STORED / f"{name}.json")
    result.save(tmp_path / "again.json")
    assert holds(*(json.loads(path.read_text()) for path in (tmp_path / "again.json", STORED / f"{name}.json")))
    result.report(tmp_path / "page.html")
    assert words in str(result) and words in Parsed(tmp_path / "page.html").text


def test_a_gross_misfit_is_named_alike_in_the_terminal_the_page_and_a_notebook(tmp_path):
    result, heading = pg.load_result(STORED / "decay.json"), "Verdict: rejected. The misfit is gross."
    result.report(tmp_path / "page.html")
    assert str(result).splitlines()[1] == Parsed(tmp_path / "page.html").headings[0] == heading
    assert f"<strong>{heading}</strong>" in result._repr_html_()


@pytest.mark.parametrize("name", ["column", "spring"])
def test_a_model_still_gives_its_result(name):
    stored, fresh = pg.load_result(STORED / f"{name}.json"), pg.fit(STORED / f"{name}.toml", STORED / f"{name}.csv")
    assert stored.model == fresh.model
    for label, estimate in (stored.parameters | stored.derived).items():
        found = (fresh.parameters | fresh.derived)[label]
        assert found.value == pytest.approx(estimate.value, abs=0.2 * estimate.stderr)


def test_a_result_still_serves_as_a_prior():
    stored = pg.load_result(STORED / "column.json").curves[0]
    band = pg.simulate(STORED / "column.toml", stored.t, from_result=STORED / "column.json")
    np.testing.assert_allclose([band["UV_low"], band["UV_high"]], stored.band, atol=1e-3)


def test_a_black_box_still_gives_its_predictions():
    rows = np.genfromtxt(STORED / "plant.csv", delimiter=",", names=True)
    found = pg.BlackBoxModel.load(STORED / "black_box.json").predict({name: rows[name] for name in "tuy"}, horizon=3)
    for kind in ("free", "step", "ahead"):
        np.testing.assert_allclose(getattr(found["y"], kind), rows[kind], atol=1e-4)
