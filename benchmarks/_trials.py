"""Runs problems with known answers on pdegrey's defaults, and says whether its word was good.

An answer is wrong if the root mean square error of an output is above `WRONG`, ten times the default tolerance, as a
share of that output's spread. The spread is the true standard deviation, and at least 1 % of the largest value, as a
conserved total has none. A fit is given the true outputs with seeded noise. Its curves are held to the true outputs in
the same way, and it is also wrong if a parameter is off by more than both five standard errors and 0.5 %.

    right      not wrong, and no warning
    flagged    a warning, an unresolved grid or no convergence, whatever the error
    failed     an exception, a refusal or a crash
    timed out  over the limit of CPU time, which includes compiling the model
    WRONG      wrong, and called resolved
"""

import argparse
import math
import multiprocessing
import signal
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

import pdegrey as pg
from benchmarks._formulas import Formulas
from pdegrey._types import Array
from pdegrey.report.text import text_table

WRONG = 10 * 5e-4
GRADES = ("right", "flagged", "failed", "timed out", "WRONG")
# A fit has this many times the CPU limit of a simulation.
FIT_ALLOWANCE = 3
_LEAST_SPREAD, _NOISE, _STANDARD_ERRORS, _CHANCE_CORRELATION = 0.01, 0.005, 5, 0.05
# An output under the first share of the largest is zero to double precision. It gets the second share as its spread.
_NOTHING, _ZERO = 1e-15, 1e-3

Outputs = Mapping[str, Array]


@dataclass(frozen=True)
class Problem:
    name: str
    # The hard thing about it.
    kind: str
    # The keys of the model, with each parameter at its true value.
    keys: dict[str, Any]
    times: Array
    # Each variable in closed form, or a function of the times and the parameters that gives the outputs.
    solution: Mapping[str, str] | Callable[..., Outputs]
    # Where the closed form is steep or jumps, as expressions of time.
    places: Sequence[str] = ()
    # Values in place of those in `keys`, so that many problems share one compiled model.
    values: dict[str, float] = field(default_factory=dict)
    # Starting values of the parameters to estimate. With any, the problem is a fit.
    guesses: dict[str, float] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, float]:
        return self.keys.get("parameters", {}) | self.values

    @property
    def title(self) -> str:
        return f"{self.name} [{self.kind}{', fit' if self.guesses else ''}]"

    def formulas(self) -> Formulas:
        return Formulas(self.keys, self.values, {} if callable(self.solution) else self.solution, self.places)

    def reference(self) -> Outputs:
        if callable(self.solution):
            return self.solution(self.times, **self.parameters)
        return self.formulas().outputs(self.times)


@dataclass(frozen=True)
class Outcome:
    grade: str
    error: float = math.nan
    seconds: float = math.nan
    note: str = ""


def spread(values: Array) -> float:
    return max(float(np.std(values)), _LEAST_SPREAD * float(np.max(np.abs(values))))


def error_of(found: Outputs, true: Outputs) -> float:
    """The error of the worst output. One that is not a number is infinitely wrong."""
    largest = max(map(spread, true.values()))
    spreads = {name: own if (own := spread(v)) > _NOTHING * largest else _ZERO * largest for name, v in true.items()}
    errors = [np.sqrt(np.mean((found[name] - values) ** 2)) / spreads[name] for name, values in true.items()]
    return float(np.max(np.nan_to_num(errors, nan=math.inf, posinf=math.inf)))


def grade_of(error: float, flags: Sequence[str]) -> str:
    return "flagged" if flags else "right" if error <= WRONG else "WRONG"


def attempt(problem: Problem, true: Outputs) -> Outcome:
    """One run, in this process and with no limit."""
    start = time.process_time()
    with warnings.catch_warnings():
        # Only what the result itself carries counts as a flag: a stray warning of NumPy's excuses nothing.
        warnings.simplefilter("ignore")
        try:
            error, flags, note = (_fit if problem.guesses else _simulate)(problem, true)
        except Exception as failure:
            return Outcome("failed", math.nan, time.process_time() - start, f"{type(failure).__name__}: {failure}")
    return Outcome(grade_of(error, flags), error, time.process_time() - start, " ".join(flags) or note)


def _simulate(problem: Problem, true: Outputs) -> tuple[float, list[str], str]:
    result = pg.simulate(pg.Model(**problem.keys), problem.times, values=problem.values)
    claim = "none" if result.error is None else f"{result.error:.1g}"
    return error_of(result, true), list(result.warnings), f"{result.method}, {result.odes} ODEs, claimed error {claim}"


def _white(random: np.random.Generator, count: int) -> Array:
    """Unit noise, drawn again while it is correlated by chance: a warning of that would be no fault of the solver."""
    while True:
        noise = random.normal(size=count)
        if abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < _CHANCE_CORRELATION:
            return noise


def _fit(problem: Problem, true: Outputs) -> tuple[float, list[str], str]:
    random, truth = np.random.default_rng(0), problem.parameters
    data = {name: values + _NOISE * spread(values) * _white(random, len(values)) for name, values in true.items()}
    free = {name: {"guess": guess, "min": 0} for name, guess in problem.guesses.items()}
    result = pg.fit(pg.Model(**problem.keys | {"parameters": truth | free}), {"t": problem.times} | data)
    error = error_of({curve.output: curve.fitted for curve in result.curves}, true)
    estimates = {name: result.parameters[name] for name in free}
    for name, estimate in estimates.items():
        miss = abs(estimate.value - truth[name])
        if miss > _STANDARD_ERRORS * (estimate.stderr or 0.0):
            error = max(error, miss / truth[name])
    flags = list(result.warnings)
    flags += [] if result.converged else ["Not converged."]
    flags += [] if result.discretization.resolved else ["Unresolved."]
    return error, flags, ", ".join(f"{name} {e.value:.5g} for {truth[name]:.5g}" for name, e in estimates.items())


def outcomes(problems: Sequence[Problem], limit: float) -> Iterator[Outcome]:
    """Each problem's outcome, from a forked process that the system ends at the limit, even in compiled code."""
    _warm_up()
    context, done = multiprocessing.get_context("fork"), 0
    while done < len(problems):
        receiver, sender = context.Pipe(duplex=False)
        worker = context.Process(target=_work, args=(problems[done:], limit, sender), daemon=True)
        worker.start()
        sender.close()
        try:
            while done < len(problems):
                if isinstance(outcome := receiver.recv(), Exception):
                    raise outcome
                yield outcome
                done += 1
        except EOFError:
            worker.join()
            if worker.exitcode == -signal.SIGPROF:
                yield Outcome("timed out", seconds=_limit_of(problems[done], limit))
            else:
                yield Outcome("failed", note=f"The process ended with status {worker.exitcode}.")
            done += 1
        worker.join()


def _limit_of(problem: Problem, limit: float) -> float:
    return limit * FIT_ALLOWANCE if problem.guesses else limit


def _work(problems: Sequence[Problem], limit: float, sender: Connection) -> None:
    for problem in problems:
        try:
            true = problem.reference()
        except Exception as fault:
            # The benchmark's own fault must not be counted as the solver's.
            sender.send(fault)
            return
        signal.setitimer(signal.ITIMER_PROF, _limit_of(problem, limit))
        outcome = attempt(problem, true)
        signal.setitimer(signal.ITIMER_PROF, 0)
        sender.send(outcome)


def _warm_up() -> None:
    """Compiles and loads the solver itself, which is no problem's cost."""
    times = np.linspace(0.1, 1, 10)
    for reaction in ("c", "c^2"):
        column = {"equation": f"c_t = c_xx - c_x - k * {reaction}", "initial": 0, "left": "c = 1", "right": "c_x = 0"}
        keys = {"domain": {"x": [0, 1]}, "parameters": {"k": {"guess": 1}}, "outputs": {"y": "c(1)"}}
        model = pg.Model(**keys, fields={"c": column})
        pg.fit(model, dict(pg.simulate(model, times, values={"k": 2})))
        for method in ("ocfe", "ocmfe", "central", "fv"):
            pg.simulate(model, times, discretization=method, tolerance=0.01)


def _report(problems: Sequence[Problem], limit: float, groups: Sequence[str], verbose: bool) -> int:
    """Prints each run that is not right, and a tally by each problem's group. Returns 1 if any is WRONG."""
    found = []
    for problem, outcome in zip(problems, outcomes(problems, limit), strict=True):
        found.append(outcome)
        if verbose or outcome.grade != "right":
            figures = f"error {outcome.error:.1e}, {outcome.seconds:.1f} s"
            print(f"{outcome.grade:9}  {problem.title}  {figures}  {outcome.note}", flush=True)
    rows = []
    for group in (*sorted(set(groups)), "all"):
        grades = Counter(o.grade for o, own in zip(found, groups, strict=True) if group in (own, "all"))
        rows.append([group, grades.total(), *(grades[grade] for grade in GRADES)])
    print("\n" + text_table(["", "runs", *GRADES], rows))
    needless = sum(o.grade == "flagged" and o.error <= WRONG for o in found)
    seconds = [o.seconds for o in found if math.isfinite(o.seconds)] or [math.nan]
    print(f"\n{rows[-1][2] / len(found):.1%} right. Of those flagged, {needless} are within the criterion.")
    print(f"CPU seconds: median {np.median(seconds):.2f}, in all {sum(seconds):.0f}, limit {limit:g} a simulation.")
    return int(any(o.grade == "WRONG" for o in found))


def command(
    parser: argparse.ArgumentParser,
    arguments: Sequence[str] | None,
    grouped: Callable[[argparse.Namespace], list[tuple[str, Problem]]],
) -> int:
    """Adds the shared options, and runs the problems that `grouped` gives, each beside its row of the tally."""
    parser.add_argument("--only", default="", metavar="TEXT", help="those with this in their name, kind or group")
    limit = f"CPU time for a simulation (10); a fit has {FIT_ALLOWANCE} times as much"
    parser.add_argument("--limit", type=float, default=10, metavar="SECONDS", help=limit)
    parser.add_argument("--verbose", action="store_true", help="list the right ones too")
    parser.add_argument("--show", action="store_true", help="print the model files, and run nothing")
    options = parser.parse_args(arguments)
    if not 0 < options.limit < math.inf:
        parser.error("give a limit above 0.")
    chosen = [(group, p) for group, p in grouped(options) if options.only.lower() in f"{group} {p.title}".lower()]
    if not chosen:
        parser.error("no problem matches.")
    groups, problems = zip(*chosen, strict=True)
    if not options.show:
        return _report(problems, options.limit, groups, options.verbose)
    for p in problems:
        print(f"# {p.title}: {len(p.times)} times from {p.times[0]} to {p.times[-1]}")
        print(pg.Model(**p.keys | {"parameters": p.parameters}).to_toml())
    return 0
