import hashlib
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from report.pages import COLUMN, FORMAT_1, Parsed

import pdegrey as pg
from pdegrey.cli._reconcile import reconcile
from pdegrey.cli._reporting import check_targets
from pdegrey.cli._simulate import simulate
from pdegrey.cli._steady import steady
from pdegrey.report.html._equations import equations
from pdegrey.report.html._write import write_report
from pdegrey.report.text._tables import csv_text


def test_the_command_writes_one_page_with_the_verdict_first(command, tmp_path):
    done = command("fit", FORMAT_1 / "model.toml", FORMAT_1 / "data.csv", "--set", "tau=0.1", "--report", "fit.html")
    assert done.returncode == 0, done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["fit.html"]
    page = Parsed(tmp_path / "fit.html")
    assert page.headings == [
        "Verdict: accepted",
        "Parameters",
        "Fit and residuals",
        "Order study",
        "Solution and mesh",
        "Equations",
        "To repeat this run",
    ]
    assert (page.pictures("png"), page.pictures("svg")) == (2, len(page.links) - 2) and "code" not in page.tags
    assert not {"script", "link", "iframe"} & set(page.tags)
    checksum = hashlib.sha256((FORMAT_1 / "data.csv").read_bytes()).hexdigest()
    for needed in (checksum, "--set tau=0.1", 'equation = "C_t = D * C_xx - C_x"', f"pdegrey {pg.__version__}"):
        assert needed in page.text


def test_a_plain_fit_is_judged_as_validate_would(column, breakthrough, tmp_path):
    t = np.linspace(0, 2, 100)
    tailing = np.interp(t, breakthrough["t"], breakthrough["outlet"]) * (1 - 0.3 * np.exp(1 - t))
    for data, grid, verdict in (
        ({"t": t, "outlet": tailing}, None, "rejected. The misfit is gross."),
        (breakthrough, pg.Upwind(10), "unresolved"),
    ):
        pg.fit(column, data, discretization=grid).report(tmp_path / "fit.html")
        assert Parsed(tmp_path / "fit.html").headings[0] == f"Verdict: {verdict}"
        assert str(pg.validate(column, data, discretization=grid)).splitlines()[1] == f"Verdict: {verdict}"
    assert not plt.get_fignums()


def test_the_users_text_stays_text(fitted, tmp_path):
    text = '<b title="x">A & B</b> $\\nosuch{$ {{ 1 + 1 }}'
    curve = replace(fitted.curves[0], source=text, output=text)
    result = replace(
        fitted,
        model=pg.Model(**COLUMN | {"name": text + "\u202e"}),
        parameters={"Bo": replace(fitted.parameters["Bo"], unit=text)},
        curves=(curve,),
        warnings=(text,),
        options={text: text},
    )
    result.report(tmp_path / "fit.html")
    for page, least in ((Parsed(tmp_path / "fit.html"), 8), (Parsed(result._repr_html_()), 3)):
        assert page.text.count(text) >= least
        assert "b" not in page.tags and "\u202e" not in page.text


def test_a_formula_that_cannot_be_typeset_is_given_as_text():
    model = pg.Model(parameters={"速度": 1}, states={"A": {"equation": "A_t = -速度 * A", "initial": 1}})
    rate, initial = equations(model)[0].lines[:2]
    assert rate.url is None and "速度" in rate.latex
    assert initial.url.startswith("data:image/svg+xml")


def test_a_simulation_on_a_given_grid_is_not_called_checked(tmp_path):
    files = {"out": tmp_path / "out.csv", "report": tmp_path / "page.html"}
    simulate(FORMAT_1 / "model.toml", "0:3:20", method="upwind", nodes=12, settings=["Bo=77"], **files)
    page = Parsed(files["report"])
    assert "was not checked" in page.text and "77" in page.text
    assert page.pictures("png") == 2


def test_steady_and_identify_have_pages(tmp_path):
    generator = np.random.default_rng(0)
    u = np.repeat(generator.standard_normal(20), 10)
    data = {
        "t": np.arange(200.0),
        "u": u,
        "y": np.convolve(u, 0.7 ** np.arange(40))[:200] + generator.normal(0, 0.05, 200),
    }
    (tmp_path / "data.csv").write_text(csv_text(data))
    steady(str(tmp_path / "data.csv"), out=tmp_path / "flags.csv", report=tmp_path / "steady.html")
    write_report(pg.identify(data, inputs=["u"], outputs=["y"]), tmp_path / "identify.html")
    for name, words in (("steady", "% of rows steady"), ("identify", "y from u")):
        page = Parsed(tmp_path / f"{name}.html")
        assert words in page.text and page.pictures("png") == 1


def test_a_reconciliation_has_a_page_and_a_stream_has_none(tmp_path):
    tank = {
        "states": {"h": {"equation": "h_t = -h", "initial": 1}},
        "outputs": {"level": {"value": "h", "sigma": 0.01}},
    }
    (tmp_path / "tank.toml").write_text(pg.Model(**tank).to_toml())
    t = np.linspace(0, 2, 30)
    (tmp_path / "data.csv").write_text(csv_text({"t": t, "level": np.exp(-t) + (np.arange(30) == 20)}))
    files = {"out": tmp_path / "out.csv", "report": tmp_path / "page.html"}
    reconcile(tmp_path / "tank.toml", str(tmp_path / "data.csv"), **files)
    page = Parsed(files["report"])
    assert "1 of 30 readings" in page.text and "Equations" in page.headings and page.pictures("png") == 1
    with pytest.raises(pg.InputError, match="needs the whole record"):
        reconcile(tmp_path / "tank.toml", "-", **files)


def test_two_options_may_not_name_one_file(tmp_path):
    with pytest.raises(pg.InputError, match="--out and --report both name"):
        check_targets({"--out": tmp_path / "a", "--report": tmp_path / "." / "a"}, [])
