"""Work against precision, for our methods and the peers, drawn into docs/work-precision.png."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pdegrey as pg
from benchmarks._cadet import LangmuirPulse, Tracer, Values
from benchmarks._jobs import Ours, breakthrough, langmuir_pulse, relative_error
from benchmarks._measure import measure
from benchmarks._solvers import Casadi, Expm, Odeint, installed
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "work-precision.png"
# A series ends with its first run that is slower than this.
SLOWEST = 1.5
STYLES = {
    "pdegrey, defaults": "C3*",
    "pdegrey, OCMFE": "C3o-",
    "pdegrey, OCFE": "C1o-",
    "pdegrey, central": "C5o-",
    "CADET": "C0s--",
    "CasADi": "C2s--",
    "SciPy odeint": "C7s--",
    "SciPy expm": "C4s--",
}

Series = dict[str, Sequence[Any]]


def ours(case: str) -> Series:
    return {
        "pdegrey, defaults": [Ours(case)],
        "pdegrey, OCMFE": [Ours(case, pg.OCMFE(tolerance=10.0**-digits)) for digits in range(2, 7)],
    }


def tracer_series() -> Series:
    settings = [(4, 1e-4), (6, 1e-5), (10, 3e-6), (16, 1e-7), (24, 1e-8)]
    return ours("chromatography") | {
        "pdegrey, OCFE": [Ours("chromatography", pg.OCFE(elements, 12)) for elements in (2, 3, 4, 6, 8)],
        "pdegrey, central": [Ours("chromatography", pg.Central(nodes)) for nodes in (100, 400, 1600)],
        "CADET": [Tracer(12, size, 10.0 ** -(size + 2), exact_integration=True) for size in (2, 3, 4, 6)],
        "CasADi": [Casadi(elements, 6, tolerance) for elements, tolerance in settings],
        "SciPy odeint": [Odeint(elements, 6, tolerance) for elements, tolerance in settings],
        "SciPy expm": [Expm(elements, 12) for elements in (2, 3, 4, 6, 8)],
    }


def langmuir_series(exponent: int) -> Series:
    settings = {3: [(12, 1e-3), (27, 1e-4), (54, 1e-5), (100, 1e-6)], 4: [(60, 1e-4), (115, 1e-5), (230, 1e-6)]}
    return ours("langmuir-pulse") | {"CADET": [LangmuirPulse(4, *each) for each in settings[exponent]]}


def draw(axes: Axes, title: str, series: Series, t: Array, reference: Array, values: Values) -> None:
    print(f"\n{title}")
    rows = []
    for label, solvers in series.items():
        if not installed(solvers[0]):
            print(f"skipped, because it is not installed: {label}")
            continue
        points = []
        for solver in solvers:
            (run,) = measure(partial(solver, t, {"Bo": values["Bo"]} if isinstance(solver, Ours) else values))
            if isinstance(run, Exception):
                print(f"failed: {solver}: {run}")
                continue
            error = relative_error(run.answer, reference)
            points.append((error, 1e3 * run.seconds))
            rows.append([solver, f"{1e3 * run.seconds:.1f}", f"{error:.1e}"])
            if run.seconds > SLOWEST:
                break
        if points:
            axes.loglog(
                *zip(*points, strict=True), STYLES[label], label=label, markersize=12 if len(solvers) == 1 else 4
            )
    print(text_table(["", "CPU ms", "error"], rows))
    axes.set(title=title, xlabel="relative error of the outlet", ylabel="CPU time of one simulation, ms")
    axes.grid(alpha=0.3)


def main() -> None:
    case = find_case("langmuir-pulse").module
    pulses = {exponent: found for exponent in (3, 4) if (found := langmuir_pulse(exponent)) is not None}
    figure = Figure((4.3 * (1 + len(pulses)), 4), layout="constrained")
    first, *others = figure.subplots(1, 1 + len(pulses))
    draw(first, "Tracer step, Bo = 1039.5", tracer_series(), *breakthrough(1039.5), {"Bo": 1039.5})
    for axes, (exponent, converged) in zip(others, pulses.items(), strict=True):
        series, values = langmuir_series(exponent), case.TRUTH | {"Bo": 10.0**exponent}
        draw(axes, f"Langmuir pulse, Bo = 1e{exponent}", series, *converged, values)
    figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=len(STYLES))
    figure.savefig(PICTURE, dpi=110)
    print(f"\nDrawn into docs/{PICTURE.name}")
