"""Our defaults beside CADET, CasADi and SciPy, each peer tuned by hand against the known answer.

`python -m benchmarks.peers [tracer] [pulse] [isotherm] [elution] [elution-fit] [gradient]` runs those that are named.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import pdegrey as pg
from benchmarks import _gradients as gradients
from benchmarks._cadet import Gradient, LangmuirPulse, LoadWashElute, Tracer, Values
from benchmarks._jobs import Ours, breakthrough, guesses, langmuir_pulse, model_of, relative_error, stored
from benchmarks._measure import Work, measure_alone
from benchmarks._solvers import Casadi, Expm, Odeint, fit_with, installed
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

ACCURACY = 1e-3
# Bo: the guess, and the peers' cheapest settings that reach the accuracy.
CHROMATOGRAPHY = {
    1039.5: (300.0, [Tracer(12, 3, 1e-5, exact_integration=True), Casadi(7, 6, 1e-6), Odeint(6, 6, 1e-5), Expm(4, 8)]),
    1e4: (
        3000.0,
        [Tracer(12, 10, 1e-6, exact_integration=True), Casadi(27, 6, 1e-7), Odeint(23, 4, 1e-5), Expm(7, 12)],
    ),
}
# By the power of ten of Bo.
LANGMUIR = {3: LangmuirPulse(4, 27, 1e-4), 4: LangmuirPulse(4, 115, 1e-5)}
ELUTION = {"pores": LoadWashElute(4, 3, 1e-4), "general_rate": LoadWashElute(5, 2, 1e-4, particle_degree=5)}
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
    solvers = list(filter(installed, solvers))
    found = dict(zip(solvers, measure_alone(*map(work, solvers)), strict=True))
    for solver in (solver for solver in solvers if isinstance(found[solver], Exception)):
        print(f"failed: {solver}: {str(found.pop(solver)).splitlines()[0]}")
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


def both_ways(solvers: Sequence[Any]) -> Iterator[Any]:
    """A peer that has derivatives of its own fits once by differences and once with them."""
    for solver in solvers:
        yield solver
        if isinstance(solver, gradients.EachGradient):
            yield gradients.EachGradient(replace(solver.one, sensitivities=True))
        elif hasattr(solver, "sensitivities"):
            yield replace(solver, sensitivities=True)


def compare_fits(
    title: str, solvers: Sequence[Any], t: Array, measured: Array, guess: Values, answer: Array, **options: float
) -> None:
    def work(solver: Any) -> Work:
        return partial(
            solver.fit if isinstance(solver, Ours) else partial(fit_with, solver, **options), t, measured, guess
        )

    compare(title, list(both_ways(solvers)), work, lambda estimate: float(np.abs(estimate / answer - 1).max()))


def skip(title: str) -> None:
    print(f"\n{title}\nskipped, because its reference needs CADET, which is not installed")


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
        skip(title)
        return
    (t, reference), Bo = converged, {"Bo": values["Bo"]}

    def given(solver: Any) -> Values:
        return Bo if isinstance(solver, Ours) else values

    def imbalance(solver: Any) -> float:
        """The share of the feed that does not come out, on a clock that is fine enough for the shocks."""
        clock, spacing = np.linspace(0, 5, 50_001, retstep=True)
        return float(np.abs(solver(clock, given(solver)).sum(axis=0) * spacing / case.FEED_ENDS - 1).max())

    solvers = [Ours("langmuir-pulse"), *loosest_mesh(t, Bo, reference), LANGMUIR[exponent]]
    error = partial(relative_error, reference=reference)
    compare(title, solvers, lambda solver: partial(solver, t, given(solver)), error, imbalance)


def langmuir_fit() -> None:
    name, title = "langmuir-isotherm", "Langmuir isotherm: fit five parameters to noisy peaks"
    case, (t, measured), guess = find_case(name).module, stored(name), guesses(name)
    cadet, fine = (LangmuirPulse(4, *each, feed_ends=case.FEED_ENDS) for each in ((27, 1e-5), (50, 1e-7)))
    if not installed(cadet):
        skip(title)
        return
    # The noise moves the minimum away from the true values, so errors are measured from a fit on a fine grid.
    answer = fit_with(fine, t, measured, {parameter: case.TRUTH[parameter] for parameter in guess}, width=2e-4)
    # A change of 1 % in an isotherm moves a shock by its own width, so these differences are narrower.
    compare_fits(title, [Ours(name), cadet], t, measured, guess, answer, width=1e-3)


def elution_simulation(form: str) -> None:
    title, converged = f"Load-wash-elute, {form.replace('_', ' ')}: simulate", gradients.elution(form)
    if converged is None:
        skip(title)
        return
    (t, reference), ours = converged, Ours("pores" if form == "pores" else "load-wash-elute")

    def work(solver: Any) -> Work:
        return partial(solver, t, {} if solver is ours else gradients.ELUTION_VALUES)

    compare(title, [ours, ELUTION[form]], work, partial(gradients.worst_protein, reference=reference))


def elution_fit() -> None:
    title = "Load-wash-elute, general rate: fit three parameters to three noisy gradients"
    # With its default quadrature, CADET 5.1.1 crashes after a dozen simulations of this model in one process.
    cadet = gradients.EachGradient(replace(ELUTION["general_rate"], exact_integration=True))
    fine = gradients.EachGradient(LoadWashElute(5, 3, 1e-6, exact_integration=True, particle_degree=6))
    if not installed(cadet):
        skip(title)
        return
    t, measured = gradients.CASE.TIMES, gradients.three_gradients()
    answer = fit_with(fine, t, measured, gradients.CASE.TRUTH, width=2e-3)
    solvers = [gradients.OursOnGradients("load-wash-elute"), cadet]
    compare_fits(title, solvers, t, measured, gradients.ELUTION_GUESS, answer, width=3e-3)


def _our_gradient(t: Array, values: Values, salt: Array) -> Array:
    return pg.simulate(model_of("gradient"), t, values=values, inputs={"t": t, "salt": salt})["protein"][:, None]


def gradient_simulation() -> None:
    title, t, salt = (
        "A noisy salt gradient of 1,000 samples: simulate",
        gradients.GRADIENT_TIMES,
        gradients.salt_trace(0.3),
    )
    cadet, values = Gradient(5, 20, 1e-5, samples=tuple(zip(t, salt, strict=True))), gradients.GRADIENT_VALUES
    if not installed(cadet):
        skip(title)
        return
    ours, reference = Ours("gradient"), replace(cadet, elements=32, tolerance=1e-6)(t, values)

    def work(solver: Any) -> Work:
        return partial(_our_gradient, t, values, salt) if solver is ours else partial(solver, t, values)

    compare(title, [ours, cadet], work, partial(relative_error, reference=reference))


JOBS: dict[str, list[Callable[[], None]]] = {
    "tracer": [partial(chromatography_fit, Bo) for Bo in CHROMATOGRAPHY],
    "pulse": [partial(langmuir_simulation, exponent) for exponent in LANGMUIR],
    "isotherm": [langmuir_fit],
    "elution": [partial(elution_simulation, form) for form in ELUTION],
    "elution-fit": [elution_fit],
    "gradient": [gradient_simulation],
}


def main(*names: str) -> None:
    print("One core, warm, least CPU time of several runs. A ratio above 1 means that ours is faster.")
    for name in names or JOBS:
        for job in JOBS[name]:
            job()


if __name__ == "__main__":
    main(*sys.argv[1:])
