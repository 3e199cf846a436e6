"""Our defaults beside CADET, CasADi and SciPy, each peer tuned by hand against the known answer."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import pdegrey as pg
from benchmarks._jobs import Ours, breakthrough, guesses, langmuir_pulse, relative_error, stored
from benchmarks._measure import Work, measure_alone
from benchmarks._solvers import Cadet, Casadi, Scipy, Values, fit_with, installed
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

ACCURACY = 1e-3
# Bo: the guess, and the peers' cheapest settings that reach the accuracy.
CHROMATOGRAPHY = {
    1039.5: (300.0, [Cadet(12, 3, 1e-5, exact_integration=True), Casadi(10, 3e-6), Scipy(8, 1e-6)]),
    1e4: (3000.0, [Cadet(12, 12, 1e-6, exact_integration=True), Casadi(28, 1e-7), Scipy(24, 3e-7)]),
}
# The power of ten of Bo: CADET's degree, elements and tolerance.
LANGMUIR = {3: (4, 27, 1e-4), 4: (4, 115, 1e-5)}
MESH_TOLERANCES = (1e-1, 5e-2, 3e-2, 2e-2, 1e-2, 5e-3, 3e-3, 2e-3, 1e-3, 5e-4, 3e-4, 2e-4, 1e-4, 3e-5, 1e-5)


def compare(
    title: str,
    solvers: Sequence[Any],
    work: Callable[[Any], Work],
    error: Callable[[Array], float],
    imbalance: Callable[[Any], float] | None = None,
) -> None:
    """Print one table. Its times are also given as multiples of each of ours."""
    print(f"\n{title}")
    for missing in (solver for solver in solvers if not installed(solver)):
        print(f"skipped, because {missing.package} is not installed: {missing}")
    found = {}
    for solver in filter(installed, solvers):
        try:
            found[solver] = measure_alone(work(solver))
        except (pg.ComputationError, RuntimeError) as failure:
            print(f"failed: {solver}: {failure}")
    ours = {solver: run.seconds for solver, run in found.items() if isinstance(solver, Ours)}
    rows = []
    for solver, run in found.items():
        miss = error(run.answer)
        row = [solver, f"{1e3 * run.seconds:.1f}", *(f"{run.seconds / seconds:.2f}" for seconds in ours.values())]
        row += [round(run.megabytes), f"{miss:.1e}", "yes" if miss <= ACCURACY else "NO"]
        rows.append(row + ([f"{imbalance(solver):.0e}"] if imbalance else []))
    ratios = ["/ our tuned" if solver.discretization else "/ our defaults" for solver in ours]
    header = ["", "CPU ms", *ratios, "peak MB", "error", f"within {ACCURACY:g}"]
    print(text_table(header + ["mass imbalance"] * bool(imbalance), rows))


def compare_fits(
    title: str, solvers: Sequence[Any], t: Array, measured: Array, guess: Values, answer: Array, **options: float
) -> None:
    def work(solver: Any) -> Work:
        return partial(
            solver.fit if isinstance(solver, Ours) else partial(fit_with, solver, **options), t, measured, guess
        )

    compare(title, solvers, work, lambda estimate: float(np.abs(estimate / answer - 1).max()))


def chromatography_fit(Bo: float) -> None:
    guess, peers = CHROMATOGRAPHY[Bo]
    title = f"Chromatography: fit Bo = {Bo:g} from {guess:g}. Only ours also estimates its grid error."
    compare_fits(title, [Ours("chromatography"), *peers], *breakthrough(Bo), {"Bo": guess}, np.array([Bo]))


def loosest_mesh(t: Array, values: Values, reference: Array) -> list[Ours]:
    for tolerance in MESH_TOLERANCES:
        solver = Ours("langmuir-pulse", pg.OCMFE(tolerance=tolerance))
        try:
            if relative_error(solver(t, values), reference) <= ACCURACY:
                return [solver]
        except pg.ComputationError:
            continue
    print(f"\nNo tolerance of OCMFE reaches {ACCURACY:g} at Bo = {values['Bo']:g}.")
    return []


def langmuir_simulation(exponent: int) -> None:
    case, converged = find_case("langmuir-pulse").module, langmuir_pulse(exponent)
    title, values = f"Langmuir pulse: simulate at Bo = 1e{exponent}", case.TRUTH | {"Bo": 10.0**exponent}
    if converged is None:
        print(f"\n{title}\nskipped, because its reference needs CADET, which is not installed")
        return
    (t, reference), Bo = converged, {"Bo": values["Bo"]}

    def given(solver: Any) -> Values:
        return Bo if isinstance(solver, Ours) else values

    def imbalance(solver: Any) -> float:
        """The share of the feed that does not come out, on a clock that is fine enough for the shocks."""
        clock, spacing = np.linspace(0, 5, 50_001, retstep=True)
        return float(np.abs(solver(clock, given(solver)).sum(axis=0) * spacing / case.FEED_ENDS - 1).max())

    cadet = Cadet(*LANGMUIR[exponent], feed_ends=case.FEED_ENDS)
    solvers = [Ours("langmuir-pulse"), *loosest_mesh(t, Bo, reference), cadet]
    error = partial(relative_error, reference=reference)
    compare(title, solvers, lambda solver: partial(solver, t, given(solver)), error, imbalance)


def langmuir_fit() -> None:
    name, title = "langmuir-isotherm", "Langmuir isotherm: fit five parameters to noisy peaks"
    case, (t, measured), guess = find_case(name).module, stored(name), guesses(name)
    cadet, fine = Cadet(4, 27, 1e-5, feed_ends=case.FEED_ENDS), Cadet(4, 50, 1e-7, feed_ends=case.FEED_ENDS)
    if not installed(cadet):
        print(f"\n{title}\nskipped, because its reference needs CADET, which is not installed")
        return
    # The noise moves the minimum away from the true values, so errors are measured from a fit on a fine grid.
    answer = fit_with(fine, t, measured, {parameter: case.TRUTH[parameter] for parameter in guess}, width=2e-4)
    # A change of 1 % in an isotherm moves a shock by its own width, so these differences are narrower.
    compare_fits(title, [Ours(name), cadet], t, measured, guess, answer, width=1e-3)


def main() -> None:
    print("One thread, warm, least CPU time of several runs. A ratio above 1 means that ours is faster.")
    for Bo in CHROMATOGRAPHY:
        chromatography_fit(Bo)
    for exponent in LANGMUIR:
        langmuir_simulation(exponent)
    langmuir_fit()
