"""An identified model: predictions on new records, and steady states."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdegrey._errors import InputError, suggest
from pdegrey._files import FilePath, strict_json, write_atomic
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.data import ColumnKey, ReadOptions, Table, read_table
from pdegrey.estimation.blackbox._options import HORIZON
from pdegrey.estimation.blackbox._output import OutputModel, OutputPrediction, Run, Signal, standardized
from pdegrey.estimation.blackbox._record import Clock, Record, read_record

# An input has left its trained range if it is ever far outside, or often a little. Both are shares of that range.
# Another draw of the same random signal seldom does either.
_FAR, _NEAR, _OFTEN = 0.1, 0.02, 0.05


@dataclass(frozen=True)
class Prediction:
    """The outputs at the times `t` of a record's rows. Index it by an output's name."""

    t: Array
    outputs: dict[str, OutputPrediction]
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> OutputPrediction:
        if name not in self.outputs:
            raise InputError(f"The model has no output {name!r}. {suggest(name, self.outputs)}")
        return self.outputs[name]

    def columns(self) -> dict[str, Array]:
        """The prediction as a table.

        Returns:
            `t` and each free run under its output's name. An output with samples also has NAME_step, NAME_corrected
            and, if a horizon was given, NAME_ahead.
        """
        columns = {"t": self.t, **{name: output.free for name, output in self.outputs.items()}}
        for name, output in self.outputs.items():
            if np.isfinite(output.measured).any():
                for kind in ("step", "corrected", "ahead"):
                    label = f"{name}_{kind}"
                    while label in columns:
                        label += "_"
                    if (values := getattr(output, kind)) is not None:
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
        """Read a saved model.

        Args:
            path: A file written by `save` or by `pdegrey identify --save`.

        Returns:
            The model.
        """
        model: BlackBoxModel = view("storage.load_black_box")(path)
        return model

    def save(self, path: FilePath) -> None:
        """Write the model as JSON.

        Args:
            path: The file, which is replaced if it exists.
        """
        write_atomic(path, strict_json(self.to_dict()) + "\n")

    def to_dict(self) -> dict[str, Any]:
        """The model in plain lists and numbers.

        Returns:
            The document that `save` writes.
        """
        return dict(view("storage.black_box_document")(self))

    def predict(
        self, data: Any, *, time: ColumnKey | None = None, horizon: int | None = None, **reading: Any
    ) -> Prediction:
        """Predict at every row of a record.

        Args:
            data: A path, a mapping of arrays or a DataFrame. It needs the inputs' columns and may have the outputs'.
            time: The time column, if it is not called t or time.
            horizon: Also predict this many samples ahead.
            **reading: `table`, `skip`, `decimal`, `dates`, `clock` and `interval`, as in `[data]`.

        Returns:
            Each output's free run and forecasts, and warnings where the inputs leave what the model was trained on.
        """
        horizon = None if horizon is None else HORIZON.check(horizon)
        return self._predict_table(read_table(data, ReadOptions(**reading)), time, horizon)[1]

    def _predict_table(self, table: Table, time: ColumnKey | None, horizon: int | None) -> tuple[Record, Prediction]:
        inputs = [table.header.index(signal.name) for signal in self.inputs]
        # Exact names only: an absent output T must not be read from the time column t.
        outputs = {name: table.names.index(name) for name in self.outputs if name in table.names}
        record = read_record(table, inputs, list(outputs.values()), time, self.clock)
        standard = standardized(self.inputs, record.inputs)
        predictions = {}
        for name, output in self.outputs.items():
            measured = table.numbers_at(outputs[name]) if name in outputs else np.full(len(table), np.nan)
            predictions[name] = Run(output, standard, record.instants, measured[record.rows]).prediction(horizon)
        warnings = (*table.notes, *record.notes, *self._extrapolations(record))
        return record, Prediction(record.times, predictions, warnings)

    def steady_state(self, inputs: Mapping[str, ArrayLike] | None = None) -> dict[str, Array]:
        """The outputs at rest.

        Args:
            inputs: Constant inputs by name, as numbers or arrays. One left out is at its training mean.

        Returns:
            Each output by name, in the shape of the inputs.
        """
        given, names = dict(inputs or {}), [signal.name for signal in self.inputs]
        for name in given.keys() - set(names):
            raise InputError(f"The model has no input {name!r}. {suggest(str(name), names)}")
        try:
            levels = np.broadcast_arrays(*(np.asarray(given.get(s.name, s.mean), dtype=float) for s in self.inputs))
        except (TypeError, ValueError):
            raise InputError("Give each input as a number, or as arrays of numbers that have one length.") from None
        standard = standardized(self.inputs, np.array([level.ravel() for level in levels]))
        return {
            name: output.signal.physical(output.wiener.at_rest(standard)).reshape(levels[0].shape)
            for name, output in self.outputs.items()
        }

    def _extrapolations(self, record: Record) -> Iterator[str]:
        for index, (signal, row) in enumerate(zip(self.inputs, record.inputs, strict=True)):
            if _leaves(row, signal.low, signal.high):
                yield (
                    f"{record.source}: {signal.name!r} spans {row.min():.4g} to {row.max():.4g}, but {signal.low:.4g} "
                    f"to {signal.high:.4g} in training. Predictions out there are guesses."
                )
                continue
            for name, output in self.outputs.items():
                # A linear model knows a level from a brief visit. A curved one has to have seen it held.
                if output.held and output.wiener.quadratic:
                    felt = signal.physical(output.wiener.bases[index].felt(signal.standard(row)))
                    low, high = signal.physical(np.array(output.held[index])).tolist()
                    if _leaves(felt, low, high, far=2 * _FAR):
                        yield (
                            f"{record.source}: {signal.name!r} stays at {felt.min():.4g} to {felt.max():.4g} for long "
                            f"enough that {name!r} follows, but only at {low:.4g} to {high:.4g} in training. "
                            "Predictions out there are guesses."
                        )


def _leaves(values: Array, low: float, high: float, far: float = _FAR) -> bool:
    beyond = np.maximum(low - values, values - high)
    return bool(beyond.max() > far * (high - low) or np.mean(beyond > _NEAR * (high - low)) > _OFTEN)
