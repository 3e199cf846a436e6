"""Draw docs/fit.png: a fit to a simulated pulse with sharp edges, beside the moving mesh that solved it."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import pdegrey as pg
from pdegrey.estimation.results import detail_of
from pdegrey.report.plots import COLOURS, INK, draw_line, draw_points, draw_solution, label

TRUE_BO, NOISE = 10_000, 0.01
TARGET = Path(__file__).resolve().parents[1] / "docs" / "fit.png"

COLUMN = pg.Model(
    domain={"x": [0, 1]},
    parameters={"Bo": {"guess": 1000, "min": 1}},
    inputs={"feed": "1 - step(t - 0.25)"},
    fields={
        "C": {"equation": "C_t = C_xx / Bo - C_x", "initial": 0, "left": "C_x = Bo * (C - feed)", "right": "C_x = 0"}
    },
    outputs={"outlet": "C(1)"},
)


def main() -> None:
    t = np.linspace(0.85, 1.4, 166)
    # The data come from a fine fixed grid, so that they owe nothing to the mesh that fits them.
    clean = pg.simulate(COLUMN, t, values={"Bo": TRUE_BO}, discretization=pg.OCFE(40, 12))["outlet"]
    measured = clean + NOISE * np.random.default_rng(1).standard_normal(len(t))
    result = pg.fit(COLUMN, {"t": t, "outlet": measured}, discretization="ocmfe")
    print(result)

    (trace,), (history,), bo = detail_of(result).traces, detail_of(result).histories, result.parameters["Bo"]
    assert trace is not None and history is not None and bo.interval is not None
    figure = Figure(figsize=(8.4, 3.1), layout="constrained")
    figure.get_layout_engine().set(wspace=0.06)
    curve, mesh = figure.subplots(1, 2)
    points = draw_points(curve, t, measured, INK)
    line = draw_line(curve, trace.along[0], trace.fitted[0], COLOURS[0])
    curve.legend([points, line], ["simulated data", "fit"], loc="center", fontsize=8.5, frameon=False, handlelength=1)
    margin = round((bo.interval[1] - bo.interval[0]) / 2, -1)
    label(curve, "t", "outlet", f"Bo = {round(bo.value, -1):,.0f} ± {margin:.0f} (true: {TRUE_BO:,})")
    draw_solution(mesh, history, 0)
    label(mesh, "t", "x", f"The elements follow the fronts: {result.discretization.odes} ODEs")

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=170)
    # A palette makes the file a third of the size.
    Image.open(buffer).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
