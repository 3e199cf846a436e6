from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from report.pages import COLUMN
from scipy.special import erfc

import pdegrey as pg
from pdegrey.estimation.results._detail import split_into_lines
from pdegrey.estimation.results._result import Curve
from pdegrey.refine._history import record_history
from pdegrey.report.plots._mesh_paths import mesh_paths


def test_the_plot_holds_data_fit_and_residuals_and_belongs_to_pyplot(fitted):
    figure, curve = fitted.plot("fit"), fitted.curves[0]
    above, below = figure.axes
    points, line = above.lines
    assert plt.get_fignums() == [figure.number]
    assert np.array_equal(points.get_ydata(), curve.measured)
    assert np.array_equal(below.lines[0].get_ydata(), curve.measured - curve.fitted)
    # The line is the model between the samples too, not a polygon through them.
    between = pg.simulate(fitted.model, line.get_xdata(), values={"Bo": fitted.parameters["Bo"].value})["outlet"]
    assert (
        np.abs(line.get_ydata() - between).max()
        < 2e-3
        < np.abs(np.interp(line.get_xdata(), curve.t, curve.fitted) - between).max()
    )


def test_a_plot_that_is_not_there_is_refused(fitted):
    with pytest.raises(pg.InputError, match="Did you mean 'solution'"):
        fitted.plot("solutions")
    with pytest.raises(pg.InputError, match="needs select_order"):
        fitted.plot("order")


@pytest.mark.parametrize("grid", [pg.OCFE(12, 8), pg.OCMFE(tolerance=1e-4), pg.Central(400)], ids=lambda g: g.method)
def test_the_drawn_solution_is_the_travelling_front(column, grid):
    result = pg.simulate(column, [0.8], values={"Bo": 500}, discretization=grid)
    history, x = record_history(result._run.simulator, result._run.values), np.linspace(0, 1, 101)
    instant = len(history.t) // 2
    t = history.t[instant]
    assert history.profile(instant, x)[0] == pytest.approx(erfc((x - t) / np.sqrt(4 * t / 500)) / 2, abs=0.01)
    assert history.left[history.q[0][history.cells(instant)].argmax() + history.cells(instant).start] < t + 0.2


def test_the_drawn_mesh_follows_the_front(column):
    figure = pg.simulate(column, [0, 0.8], values={"Bo": 1e4}, discretization=pg.OCMFE(tolerance=1e-3)).plot()
    (paths,) = (
        c.get_segments()
        for axes in figure.axes
        for c in axes.collections[:1]
        if axes.images and isinstance(c, LineCollection)
    )
    t, x = np.concatenate(paths).T
    assert np.mean(np.abs(x - t)[t > 0.2] < 0.1) > 0.5


def test_paths_begin_at_a_split_and_end_at_a_merge():
    t = np.arange(60.0)
    # The front moves further in each step than its elements are wide.
    front = 0.1 + 0.004 * t[:, None] + [0, 0.001, 0.002]
    meshes = [np.array([0, *front[k, [0, 1, 2] if k >= 20 else [0, 2]], *[0.9] * (k < 40), 1]) for k in range(60)]
    paths = mesh_paths(t, meshes)
    assert sorted((path[0, 0], path[-1, 0]) for path in paths) == [(0, 39), (0, 59), (0, 59), (20, 59)]
    assert all(np.ptp(np.diff(path[:, 1])) < 1e-12 for path in paths)


def test_a_million_rows_are_thinned_without_losing_an_outlier(fitted):
    t = np.linspace(0, 1, 1_000_000)
    measured = np.sin(t)
    measured[654_321] = 7.0
    curve = Curve("long", "outlet", t, measured, np.sin(t), 0 * t + 0.01, band=(measured - 1, measured + 1))
    above, _ = replace(fitted, curves=(curve,), _solution=None).plot().axes
    assert max(len(line.get_xdata()) for line in above.lines) < 5000
    assert len(above.collections[0].get_paths()[0]) < 20_000
    assert max(line.get_ydata().max() for line in above.lines) == 7.0


def test_profiles_are_drawn_over_position():
    model = pg.Model(**COLUMN | {"outputs": {"c": {"value": "C(x)", "position": "depth"}}})
    t, depth = np.repeat([0.3, 0.6], 9), np.tile(np.linspace(0.1, 0.9, 9), 2)
    data = {"t": t, "depth": depth, "c": pg.simulate(model, t, positions=depth, values={"Bo": 50})["c"]}
    above, below = pg.fit(model, data).plot("fit").axes
    assert below.get_xlabel() == "x"
    assert [text.get_text() for text in above.get_legend().get_texts()] == ["t = 0.3", "t = 0.6"]
    late = above.lines[3]
    assert np.interp(depth[9:], *late.get_data()) == pytest.approx(data["c"][9:], abs=2e-3)


def test_samples_fall_into_the_fewer_lines_or_none():
    many, few = np.repeat(np.arange(30.0), 3), np.tile([0.1, 0.2, 0.3], 30)
    assert (split_into_lines(many, few).over_position, split_into_lines(few, many).over_position) == (False, True)
    assert not split_into_lines(np.arange(30.0), np.arange(30.0)).rows


def test_a_dollar_sign_starts_no_formula(fitted):
    name = r"$\nosuch{$ cost"
    figure = replace(fitted, curves=(replace(fitted.curves[0], output=name),)).plot("fit")
    figure.canvas.draw()
    assert figure.axes[0].get_ylabel() == name
