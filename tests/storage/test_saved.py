import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
from report.pages import FORMAT_1, Parsed

import pdegrey as pg


def test_a_saved_result_comes_back_whole(fitted, tmp_path):
    fitted.save(tmp_path / "fit.json")
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    loaded = pg.load_result(tmp_path / "fit.json")
    assert isinstance(loaded, pg.FitResult)
    assert (loaded.to_dict(), str(loaded), loaded.model) == (fitted.to_dict(), str(fitted), fitted.model)
    for name, value in vars(fitted.curves[0]).items():
        np.testing.assert_equal(getattr(loaded.curves[0], name), value)
    (before,), (after,) = (
        [axes.images[0].get_array() for axes in r.plot().axes if axes.images][:1] for r in (fitted, loaded)
    )
    np.testing.assert_allclose(after, before, atol=1e-6)
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (tmp_path / "fit.json").read_text()


def test_the_minima_of_a_multi_start_come_back(column, breakthrough, tmp_path):
    result = pg.fit(column, breakthrough, starts=2)
    result.save(tmp_path / "fit.json")
    assert pg.load_result(tmp_path / "fit.json").minima == result.minima != ()


def test_what_json_cannot_say_comes_back(fitted, tmp_path):
    estimate = replace(fitted.parameters["Bo"], stderr=None, interval=(3.0, math.inf))
    replace(fitted, parameters={"Bo": estimate}, cost=math.nan).save(tmp_path / "fit.json")
    loaded = pg.load_result(tmp_path / "fit.json")
    assert loaded.parameters["Bo"] == estimate
    assert math.isnan(loaded.cost)


def test_what_json_printed_loads_without_curves(fitted, tmp_path):
    # As PowerShell redirects it.
    (tmp_path / "fit.json").write_text(json.dumps(fitted.to_dict()), encoding="utf-16")
    loaded = pg.load_result(tmp_path / "fit.json")
    assert loaded.parameters == fitted.parameters
    assert "samples" in str(fitted) and "samples" not in str(loaded)
    loaded.report(tmp_path / "fit.html")
    assert "No verdict" in Parsed(tmp_path / "fit.html").headings
    with pytest.raises(pg.InputError, match="no curves"):
        loaded.plot()


def test_the_stored_model_of_format_1_still_gives_its_stored_result():
    stored, fresh = pg.load_result(FORMAT_1 / "fit.json"), pg.fit(FORMAT_1 / "model.toml", FORMAT_1 / "data.csv")
    assert stored.model == fresh.model
    for name, estimate in stored.parameters.items():
        assert fresh.parameters[name].value == pytest.approx(estimate.value, abs=0.2 * estimate.stderr)


@pytest.mark.parametrize(
    ("name", "words", "pictures"),
    [("fit", "Verdict: accepted", 2), ("order", "enough", 3), ("validation", "PDE against data", 2)],
)
def test_stored_results_of_format_1_print_and_report(name, words, pictures, tmp_path):
    result = pg.load_result(FORMAT_1 / f"{name}.json")
    assert "Bo" in str(result) and "Bo" in Parsed(result._repr_html_()).text
    result.report(tmp_path / "page.html")
    page = Parsed(tmp_path / "page.html")
    assert words in page.text
    assert page.pictures("png") == pictures


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda keys: keys.update(format=2), "format 2.*Upgrade"),
        (lambda keys: keys.pop("format"), "not the result of a fit"),
        (lambda keys: keys.pop("rss"), "rss is missing"),
        (lambda keys: keys.pop("model"), "model is not"),
        (lambda keys: keys["model"].update(text="[fields"), "The model in"),
        (lambda keys: keys["parameters"]["Bo"].update(value="50"), "parameters.Bo.value is not a number"),
        (lambda keys: keys["parameters"]["Bo"].update(value=None), "parameters.Bo has"),
        (lambda keys: keys["parameters"]["Bo"].update(interval=[1]), "interval has 1 entries"),
        (lambda keys: keys["correlation"].pop(), "correlation"),
        (lambda keys: keys["curves"][0]["fitted"].pop(), "differ in length"),
        (lambda keys: keys["curves"][0]["t"].append("x"), r"curves\[0\].t is not an array"),
        (lambda keys: keys["detail"]["histories"][0]["left"].pop(), "differ in size"),
        (lambda keys: keys["detail"]["histories"][0]["instant"].reverse(), "out of order"),
    ],
)
def test_a_damaged_file_is_refused_by_name_and_place(damage, message, tmp_path):
    keys = json.loads((FORMAT_1 / "fit.json").read_text())
    damage(keys)
    (tmp_path / "bad.json").write_text(json.dumps(keys))
    with pytest.raises(pg.InputError, match=message) as refusal:
        pg.load_result(tmp_path / "bad.json")
    assert "bad.json" in str(refusal.value)


def test_a_file_cut_short_is_refused(tmp_path):
    (tmp_path / "cut.json").write_bytes((FORMAT_1 / "fit.json").read_bytes()[:900])
    with pytest.raises(pg.InputError, match="cut short"):
        pg.load_result(tmp_path / "cut.json")


@pytest.mark.parametrize("write", ["save", "report"])
def test_no_input_is_written_over(write, tmp_path, monkeypatch):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    fresh, loaded = pg.fit("model.toml", "data.csv"), pg.load_result("fit.json")
    for result, name in ((fresh, "model.toml"), (fresh, "data.csv"), (loaded, "fit.json")):
        with pytest.raises(pg.InputError, match="it is the input"):
            getattr(result, write)(tmp_path / name)
        assert (tmp_path / name).read_bytes() == (FORMAT_1 / name).read_bytes()
