"""The model of one output, and its predictions on one record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.estimation.blackbox._arx import Arx
from pdegrey.estimation.blackbox._combination import combined, log_weights
from pdegrey.estimation.blackbox._disturbance import Disturbance
from pdegrey.estimation.blackbox._initial_state import states_from_rest, states_in_motion
from pdegrey.estimation.blackbox._wiener import Wiener


@dataclass(frozen=True)
class Signal:
    """A column as it was in training. The model works on (value - mean) / scale."""

    name: str
    mean: float
    scale: float
    low: float
    high: float

    @classmethod
    def of(cls, name: str, values: Array) -> "Signal":
        return cls(name, float(values.mean()), float(values.std()), float(values.min()), float(values.max()))

    def standard(self, values: Array) -> Array:
        return (values - self.mean) / self.scale

    def physical(self, values: Array) -> Array:
        return self.mean + self.scale * values


def standardized(signals: Sequence[Signal], rows: Array) -> Array:
    return np.array([signal.standard(row) for signal, row in zip(signals, rows, strict=True)])


@dataclass(frozen=True)
class OutputModel:
    """`wiener` gives the free run. A saved model may lack the fields that have defaults.

    A forecast from samples combines the free run plus the expected `disturbance`, the free run plus its last residual,
    and each of `arx`. `expected_errors` are their mean squares one sample ahead; without them the first stands alone.
    `held` is the range of each input in training as the slowest pole felt it, in standard units.
    """

    signal: Signal
    wiener: Wiener
    disturbance: Disturbance
    starts_in_motion: bool = False
    arx: tuple[Arx, ...] = ()
    expected_errors: tuple[float, ...] = ()
    held: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class OutputPrediction:
    """One output at every row of a record.

    `free` runs on the inputs; `step` is corrected by the samples before each row, `corrected` by that row's too.
    `ahead` is there if a horizon K was given, and leaves out the last K - 1 samples before each row.
    """

    measured: Array
    free: Array
    step: Array
    corrected: Array
    ahead: Array | None = None


class Run:
    """One output on one record. `inputs` are in standard units, and `measured` in its own, with NaN for none."""

    def __init__(self, output: OutputModel, inputs: Array, at: Array, measured: Array) -> None:
        self._output, self._inputs, self._at, self._measured = output, inputs, at, measured
        self._known = np.isfinite(measured)
        self._instants, self._values = at[self._known], output.signal.standard(measured[self._known])
        states = states_in_motion if output.starts_in_motion else states_from_rest
        wiener = output.wiener
        self._free = wiener.output(states(wiener, output.disturbance, inputs, at, self._instants, self._values))
        self.residuals = self._values - self._free[self._known]

    def prediction(self, horizon: int | None = None) -> OutputPrediction:
        physical, step = self._output.signal.physical, self._combined(1)
        # Between samples, there is nothing more to correct by.
        corrected = np.where(self._origins(0) == self._origins(1), step, self._combined(0))
        ahead = None if horizon is None else physical(self._combined(horizon))
        return OutputPrediction(self._measured, physical(self._free), physical(step), physical(corrected), ahead)

    def arx_prediction(self, horizon: int | None) -> OutputPrediction:
        """By the first ARX model alone, wherever that has its history."""

        def forecast(count: int) -> Array:
            own, _, arx, *_ = self._forecasts(count)
            return self._output.signal.physical(np.where(np.isnan(arx), own, arx))

        free, step = self._output.signal.physical(self._free), forecast(1)
        return OutputPrediction(self._measured, free, step, step, None if horizon is None else forecast(horizon))

    def step_errors(self) -> Array:
        """Of each forecast at the samples, in standard units."""
        return self._values - self._forecasts(1)[:, self._known]

    def _origins(self, horizon: int) -> Indices:
        return origins(self._instants, self._at, horizon)

    def _forecasts(self, horizon: int) -> Array:
        output, last = self._output, self._origins(horizon)
        own = self._free + output.disturbance.expected(self._instants, self.residuals, self._at, last, horizon)
        offset = self._free + np.where(last >= 0, self.residuals[last], np.nan)
        arx = [each.forecast(self._inputs, self._instants, self._values, self._at, last) for each in output.arx]
        return np.array([own, offset, *arx])

    def _combined(self, horizon: int) -> Array:
        if not len(self._instants):
            return self._free
        forecasts, expected = self._forecasts(horizon), np.array(self._output.expected_errors)
        if not len(expected):
            return np.asarray(forecasts[0])
        errors = self._values - forecasts[:, self._known] if horizon else self.step_errors()
        return combined(forecasts, log_weights(errors, expected), self._origins(horizon))


def origins(instants: Array, at: Array, horizon: int) -> Indices:
    """For each of `at`, the last sample that a forecast may use, or -1. At a horizon of 0 that is the row's own."""
    before = np.searchsorted(instants, at, side="left" if horizon else "right")
    return np.maximum(before - max(horizon, 1), -1)


def last_sample(at: Array, measured: Array, horizon: int | None) -> OutputPrediction:
    """The forecast that repeats the last sample. It has no free run, and begins at the first sample."""
    known = np.isfinite(measured)
    samples = measured[known] if known.any() else np.array([np.nan])
    step, ahead = (samples[np.maximum(origins(at[known], at, count), 0)] for count in (1, horizon or 1))
    return OutputPrediction(measured, np.full(len(at), np.nan), step, step, None if horizon is None else ahead)
