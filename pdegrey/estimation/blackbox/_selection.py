"""The contest between a Wiener model, a linear output-error model and a linear ARX model.

Short held-out blocks only test interpolation: their neighbours pin down the level and the operating range. So each
entrant is fitted anew without one long part of the record, and then meets that part as a new run with an unknown start.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.blackbox._arx import ArxRegression, best_arx
from pdegrey.estimation.blackbox._disturbance import Disturbance, Drift, fit_disturbance
from pdegrey.estimation.blackbox._initial_state import states_in_motion
from pdegrey.estimation.blackbox._output import OutputModel, OutputPrediction, Run, Signal, last_sample, origins
from pdegrey.estimation.blackbox._regression import FOLDS, Fit, optimized
from pdegrey.estimation.blackbox._search import NEGLIGIBLE, best_fit, linear_fits
from pdegrey.estimation.blackbox._wiener import Wiener

WIENER, OUTPUT_ERROR, ARX, LAST_SAMPLE = "wiener", "output_error", "arx", "last_sample"
KIND_NAMES = {
    WIENER: "Wiener",
    OUTPUT_ERROR: "linear output-error",
    ARX: "linear ARX",
    LAST_SAMPLE: "repeat the last sample",
}

_PARTS = 3
# How far a worse information criterion counts against an entrant: a gap of `_CLEAR_GAP` as much as a held-out error
# that is a tenth larger, and a hundred times that gap as one that is twice as large. Three parts are a noisy judge,
# but the criterion cannot be left to decide, as it trusts the model's form. Tuned on benchmarks/_records.py, TUNED_ON.
_CLEAR_GAP, _GAP_WEIGHT = 5.0, 0.15
# An entrant is out if another has an error that is smaller by this share in every part.
_BEATEN = 0.05
_REFIT_TOLERANCE = 1e-4
# The share of the variance that is taken for noise before the disturbance is known.
_TIGHT_START = 1e-4


@dataclass(frozen=True, eq=False)
class Entrant:
    """A model of the whole record, and for each held-out part the model that was fitted without it.

    `criterion` is Schwarz's, of the one-step errors on the whole record. `errors` are the logarithms of the
    free runs' RMSE in the parts.
    """

    kind: str
    whole: OutputModel
    without: tuple[OutputModel, ...]
    criterion: float
    errors: Array


class Contest:
    """For one output. `inputs` are in standard units, and `values` are the samples at `instants` in their own."""

    def __init__(
        self, name: str, inputs: Array, instants: Array, values: Array, *, order: int | None, linear: bool
    ) -> None:
        self._inputs, self._instants, self._measured = inputs, instants, values
        self._signal = Signal.of(name, values)
        self._values = standard = self._signal.standard(values)
        edges = np.arange(_PARTS + 1) * len(values) // _PARTS
        self._parts = [slice(*pair) for pair in itertools.pairwise(edges.tolist())]

        fits = list({fit.bases: fit for fit in linear_fits(inputs, instants, standard, order)}.values())
        delays = [basis.delay for basis in fits[0].bases]
        structures = best_arx(inputs, instants, standard, delays, self._parts)
        self._arx: Sequence[ArxRegression] = tuple(dict.fromkeys(structures or ()))
        if not linear and (curved := best_fit(inputs, instants, standard, order=order, linear=False)).quadratic:
            fits.append(curved)
        entrants = [self._searched(fit) for fit in fits]
        if structures is not None:
            free = structures[1]
            entrants.append(self._entrant(ARX, free.size, lambda part: free.fit(part, stable=True).as_wiener(inputs)))
        # A step test has its whole response in one part, and holding that out leaves nothing to judge by.
        judged = np.count_nonzero(np.diff(inputs)) >= FOLDS
        entrants = _ranked(entrants, inputs.shape[1]) if judged else sorted(entrants, key=lambda each: each.criterion)
        # The best of each kind.
        self.entrants = {
            kind: own[0] for kind in KIND_NAMES if (own := [each for each in entrants if each.kind == kind])
        }
        self.model = self._completed(next(each for each in entrants if each.kind != ARX or (judged and order is None)))
        # The per cent of the variance left in short held-out blocks, which even a step test has.
        self.unexplained = 100 * min(float(np.mean(fit.held_out_residuals() ** 2)) for fit in fits)

    def held_out(self, horizon: int | None) -> tuple[OutputPrediction, dict[str, OutputPrediction]]:
        """The chosen model's prediction and the `baselines`, with each part of the training record as a new run."""
        found = [self._predictions(number, *self._as_new_run(part), horizon) for number, part in enumerate(self._parts)]
        return _joined([each[0] for each in found]), {
            kind: _joined([each[1][kind] for each in found]) for kind in found[0][1]
        }

    def baselines(self, inputs: Array, at: Array, measured: Array, horizon: int | None) -> dict[str, OutputPrediction]:
        """The predictions of each entrant on its own, and of repeating the last sample."""
        return self._predictions(None, inputs, at, measured, horizon)[1]

    def _predictions(
        self, without: int | None, inputs: Array, at: Array, measured: Array, horizon: int | None
    ) -> tuple[OutputPrediction, dict[str, OutputPrediction]]:
        def pick(entrant: Entrant) -> OutputModel:
            return entrant.whole if without is None else entrant.without[without]

        found = {}
        for kind, entrant in self.entrants.items():
            run = Run(pick(entrant), inputs, at, measured)
            found[kind] = (
                run.arx_prediction(horizon) if kind == ARX and np.isfinite(measured).any() else run.prediction(horizon)
            )
        chosen = Run(pick(self.model), inputs, at, measured).prediction(horizon)
        return chosen, found | {LAST_SAMPLE: last_sample(at, measured, horizon)}

    def _searched(self, fit: Fit) -> Entrant:
        def refit(part: slice) -> Wiener:
            if not part.stop:
                return fit.shrunk()
            return optimized(
                Fit(fit.problem.without(part), fit.bases, fit.quadratic, fit.past), _REFIT_TOLERANCE
            ).shrunk()

        return self._entrant(WIENER if fit.quadratic else OUTPUT_ERROR, fit.size, refit)

    def _entrant(self, kind: str, size: int, fit_without: Callable[[slice], Wiener]) -> Entrant:
        wiener, inputs, instants, values = fit_without(slice(0)), self._inputs, self._instants, self._values
        # The start and the disturbance depend on each other. A tight start comes first, lest its error pass for one.
        disturbance = Disturbance(_TIGHT_START, Drift())
        residuals = values - wiener.output(states_in_motion(wiener, disturbance, inputs, instants, instants, values))
        disturbance = fit_disturbance(instants, residuals)
        errors = residuals - disturbance.expected(instants, residuals, instants, origins(instants, instants, 1), 1)
        criterion = len(errors) * math.log(np.mean(errors**2) + NEGLIGIBLE) + size * math.log(len(errors))

        def model(wiener: Wiener, part: slice) -> OutputModel:
            return OutputModel(self._signal, wiener, disturbance, True, tuple(each.fit(part) for each in self._arx))

        without = tuple(model(fit_without(part), part) for part in self._parts)
        squares = [np.mean(run.residuals**2) for run in self._runs(without)]
        return Entrant(kind, model(wiener, slice(0)), without, criterion, np.log(np.add(squares, NEGLIGIBLE)) / 2)

    def _as_new_run(self, part: slice) -> tuple[Array, Array, Array]:
        instants = self._instants[part]
        first = int(instants[0])
        return self._inputs[:, first : int(instants[-1]) + 2], instants - first, self._measured[part]

    def _runs(self, without: Sequence[OutputModel]) -> list[Run]:
        return [Run(model, *self._as_new_run(part)) for model, part in zip(without, self._parts, strict=True)]

    def _completed(self, entrant: Entrant) -> Entrant:
        """With what the combined forecast and the warning on extrapolation need."""
        squares = np.hstack([run.step_errors() for run in self._runs(entrant.without)]) ** 2
        expected = tuple(np.where(np.isnan(squares), squares[0], squares).mean(axis=1).tolist())
        felt = [basis.felt(signal) for basis, signal in zip(entrant.whole.wiener.bases, self._inputs, strict=True)]
        held = tuple((float(levels.min()), float(levels.max())) for levels in felt)
        whole, *without = (replace(m, expected_errors=expected, held=held) for m in (entrant.whole, *entrant.without))
        return replace(entrant, whole=whole, without=tuple(without))


def _ranked(entrants: Sequence[Entrant], steps: int) -> list[Entrant]:
    """Best first, by the mean logarithm of the held-out errors, so that no one part decides."""
    least = min(each.criterion for each in entrants)
    settling = [each.criterion for each in entrants if each.kind != WIENER and each.whole.wiener.settles(steps)]
    # Slow poles and their initial state can follow any drift through a part, so the one-step errors must ask for them.
    needed = min(settling, default=math.inf) - _CLEAR_GAP
    credible = [each for each in entrants if each.whole.wiener.settles(steps) or each.criterion < needed]

    def rank(entrant: Entrant) -> tuple[bool, bool, float]:
        beaten = any((entrant.errors - other.errors).min() > _BEATEN for other in credible)
        gap = _GAP_WEIGHT * math.log1p((entrant.criterion - least) / _CLEAR_GAP)
        return entrant not in credible, beaten, float(entrant.errors.mean()) + gap

    return sorted(entrants, key=rank)


def _joined(parts: Sequence[OutputPrediction]) -> OutputPrediction:
    fields = {
        name: [getattr(part, name) for part in parts] for name, first in vars(parts[0]).items() if first is not None
    }
    return OutputPrediction(**{name: np.concatenate(values) for name, values in fields.items()})
