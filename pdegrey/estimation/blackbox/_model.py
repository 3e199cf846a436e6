"""An identified model: predictions on new records, and steady states."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdegrey._errors import InputError, suggest
from pdegrey._files import FilePath, strict_json, write_atomic
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.data import ColumnKey, Table, read_table
from pdegrey.estimation.blackbox._disturbance import Disturbance
from pdegrey.estimation.blackbox._record import Clock, Record, read_record
from pdegrey.estimation.blackbox._regression import PAST_SPREAD, solve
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


@dataclass(frozen=True)
class OutputModel:
    signal: Signal
    wiener: Wiener
    disturbance: Disturbance


@dataclass(frozen=True)
class OutputPrediction:
    """One output at every row of a record.

    `free` runs on the inputs; `step` is corrected by the samples before each row, `corrected` by that row's too.
    """

    measured: Array
    free: Array
    step: Array
    corrected: Array


@dataclass(frozen=True)
class Prediction:
    t: Array
    outputs: dict[str, OutputPrediction]
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> OutputPrediction:
        if name not in self.outputs:
            raise InputError(f"The model has no output {name!r}. {suggest(name, self.outputs)}")
        return self.outputs[name]

    def columns(self) -> dict[str, Array]:
        """`t`, each free run under its output's name, and NAME_step and NAME_corrected where there were samples."""
        columns = {"t": self.t, **{name: output.free for name, output in self.outputs.items()}}
        for name, output in self.outputs.items():
            if np.isfinite(output.measured).any():
                for label, values in ((f"{name}_step", output.step), (f"{name}_corrected", output.corrected)):
                    while label in columns:
                        label += "_"
                    columns[label] = values
        return columns


@dataclass(frozen=True)
class BlackBoxModel:
    """What `identify` finds: for each output, a Wiener model of the inputs and a model of the disturbance."""

    clock: Clock
    inputs: tuple[Signal, ...]
    outputs: dict[str, OutputModel]

    @classmethod
    def load(cls, path: FilePath) -> "BlackBoxModel":
        model: BlackBoxModel = view("storage.load_black_box")(path)
        return model

    def save(self, path: FilePath) -> None:
        write_atomic(path, strict_json(self.to_dict()) + "\n")

    def to_dict(self) -> dict[str, Any]:
        return dict(view("storage.black_box_document")(self))

    def predict(self, data: Any, *, time: ColumnKey | None = None) -> Prediction:
        """Predict at every row of `data`, which needs the inputs' columns and may have the outputs'."""
        return self._predict_table(read_table(data), time)[1]

    def _predict_table(self, table: Table, time: ColumnKey | None) -> tuple[Record, Prediction]:
        inputs = [table.header.index(signal.name) for signal in self.inputs]
        # Exact names only: an absent output T must not be read from the time column t.
        outputs = {name: table.names.index(name) for name in self.outputs if name in table.names}
        record = read_record(table, inputs, list(outputs.values()), time, self.clock)
        standard = self._standard(record.inputs)
        predictions = {}
        for name, output in self.outputs.items():
            measured = table.numbers_at(outputs[name]) if name in outputs else np.full(len(table), np.nan)
            predictions[name] = predict_output(output, standard, record.instants, measured[record.rows])
        warnings = (*table.notes, *record.notes, *self._extrapolations(record))
        return record, Prediction(record.times, predictions, warnings)

    def steady_state(self, inputs: Mapping[str, ArrayLike] | None = None) -> dict[str, Array]:
        """The outputs at rest under constant `inputs`, numbers or arrays. One left out is at its training mean."""
        given, names = dict(inputs or {}), [signal.name for signal in self.inputs]
        for name in given.keys() - set(names):
            raise InputError(f"The model has no input {name!r}. {suggest(str(name), names)}")
        try:
            levels = np.broadcast_arrays(*(np.asarray(given.get(s.name, s.mean), dtype=float) for s in self.inputs))
        except (TypeError, ValueError):
            raise InputError("Give each input as a number, or as arrays of numbers that have one length.") from None
        standard = self._standard(np.array([level.ravel() for level in levels]))
        return {
            name: output.signal.physical(output.wiener.at_rest(standard)).reshape(levels[0].shape)
            for name, output in self.outputs.items()
        }

    def _standard(self, inputs: Array) -> Array:
        return np.array([signal.standard(row) for signal, row in zip(self.inputs, inputs, strict=True)])

    def _extrapolations(self, record: Record) -> list[str]:
        return [
            f"{record.source}: {signal.name!r} spans {row.min():.4g} to {row.max():.4g}, but {signal.low:.4g} to "
            f"{signal.high:.4g} in training. Predictions out there are guesses."
            for signal, row in zip(self.inputs, record.inputs, strict=True)
            if max(signal.low - row.min(), row.max() - signal.high) > 0.25 * (signal.high - signal.low)
        ]


def predict_output(
    output: OutputModel, inputs: Array, instants: Array, measured: Array, past: Array | None = None
) -> OutputPrediction:
    """`inputs` and `past` are in standard units, `measured` in the output's own."""
    known = np.isfinite(measured)
    sampled, values = instants[known], output.signal.standard(measured[known])
    if past is None:
        past = _past_inputs(output, inputs, sampled, values)
    free = output.wiener.output(output.wiener.states(inputs, past, instants))
    residuals = values - free[known]
    step = free + output.disturbance.expected(sampled, residuals, instants, inclusive=False)
    corrected = free + output.disturbance.expected(sampled, residuals, instants, inclusive=True)
    return OutputPrediction(measured, *map(output.signal.physical, (free, step, corrected)))


def _past_inputs(output: OutputModel, inputs: Array, instants: Array, values: Array) -> Array:
    """The levels at which the inputs rested before the record, which set the filters' initial state.

    They are fitted to the samples of the first time constant. Without any, an input that starts still is taken to have
    been so, and one that starts in motion to have been at its mean.
    """
    wiener = output.wiener
    guess = np.where(np.ptp(inputs[:, :3], axis=1) < 1e-9, inputs[:, 0], 0.0)
    reach = wiener.memory + max(basis.delay for basis in wiener.bases)
    early = instants <= min(reach, inputs.shape[1] / 4)
    if not early.any():
        return guess
    instants, values = instants[early], values[early]
    inputs = inputs[:, : int(instants[-1]) + 2]
    # Samples that share one disturbance count as few.
    weight = output.disturbance.variance * (1 + output.disturbance.drift.share * (len(values) - 1)) / PAST_SPREAD**2

    def errors(past: Array) -> Array:
        misfit = values - wiener.output(wiener.states(inputs, past, instants))
        return np.concatenate([misfit, np.sqrt(weight + 1e-12) * (guess - past)])

    past = guess
    for _ in range(8):
        now = errors(past)
        jacobian = np.array([(now - errors(past + nudge)) / 1e-5 for nudge in 1e-5 * np.eye(len(past))])
        step = solve(jacobian @ jacobian.T, jacobian @ now)
        trials = (past + share * step for share in (1.0, 0.3, 0.1))
        better = next((trial for trial in trials if np.sum(errors(trial) ** 2) < now @ now), None)
        if better is None:
            break
        past = better
    return past
