"""What `identify` returns: the model, how well it predicts, and what it says of each input."""

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pdegrey._files import FilePath
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.data import ColumnKey
from pdegrey.estimation.blackbox._disturbance import whiteness
from pdegrey.estimation.blackbox._model import BlackBoxModel, Prediction
from pdegrey.estimation.blackbox._output import OutputPrediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Score:
    """PPE and PEE are per cent of the variance left unexplained. None where the data cannot give a figure.

    `whiteness` is the p-value of the Ljung-Box test on the p-step errors. PEE needs the noise-free output, and the
    figures `ahead` need a horizon.
    """

    samples: int
    ppe_step: float | None = None
    ppe_infinite: float | None = None
    rmse_step: float | None = None
    rmse_infinite: float | None = None
    whiteness: float | None = None
    pee_corrected: float | None = None
    pee_infinite: float | None = None
    ppe_ahead: float | None = None
    rmse_ahead: float | None = None


@dataclass(frozen=True)
class Channel:
    """How one input acts on one output, in the data's units.

    `gain` is the steady-state slope with all inputs at their means. `turning_point` is where it changes sign, if that
    is inside `sustained`: the levels that the input kept for long enough to be felt in full. Both are None when the
    record does not show the output at rest.
    """

    poles: tuple[complex, ...]
    time_constants: tuple[float, ...]
    periods: tuple[float, ...]
    delay: float
    gain: float | None
    turning_point: float | None
    sustained: tuple[float, float]


@dataclass(frozen=True)
class IdentifyResult:
    """`validation` scores the record given as `validate`, or else blocks of the training data held out in turn.

    `baselines` has, for each output, the scores there of "wiener" (if a curved map was found), "output_error", "arx"
    (if the samples are evenly spaced) and "last_sample", each on its own. `chosen` names the source of the free run.
    """

    model: BlackBoxModel
    channels: dict[str, dict[str, Channel]]
    training: dict[str, Score]
    validation: dict[str, Score]
    validation_source: str
    training_prediction: Prediction
    validation_prediction: Prediction | None
    warnings: tuple[str, ...]
    baselines: dict[str, dict[str, Score]] = field(default_factory=dict)
    chosen: dict[str, str] = field(default_factory=dict)
    horizon: int | None = None

    def predict(
        self, data: Any, *, time: ColumnKey | None = None, horizon: int | None = None, **reading: Any
    ) -> Prediction:
        """Predict at every row of a record.

        Args:
            data: A path, a mapping of arrays or a DataFrame. It needs the inputs' columns and may have the outputs'.
            time: The time column, if it is not called t or time.
            horizon: Also predict this many samples ahead. By default, as many as in `identify`.
            **reading: `table`, `skip`, `decimal`, `dates`, `clock` and `interval`, as in `[data]`.

        Returns:
            What `BlackBoxModel.predict` returns.
        """
        return self.model.predict(data, time=time, horizon=self.horizon if horizon is None else horizon, **reading)

    def save(self, path: FilePath) -> None:
        """Write the model as JSON, for `BlackBoxModel.load` and `pdegrey predict`.

        Args:
            path: The file, which is replaced if it exists.
        """
        self.model.save(path)

    def plot(self) -> "Figure":
        """Draw each output's predictions, its steady states and its errors' correlation.

        Returns:
            A Matplotlib figure.
        """
        figure: Figure = view("report.plots.shown")(view("report.plots.identify_figure")(self))
        return figure

    def to_dict(self) -> dict[str, Any]:
        """The result in plain lists and numbers.

        Returns:
            What `pdegrey identify --json` prints.
        """
        return {
            "format": 1,
            "step": self.model.clock.step,
            "inputs": [signal.name for signal in self.model.inputs],
            "outputs": {
                name: {
                    "map": "quadratic" if output.wiener.quadratic else "linear",
                    "chosen": self.chosen.get(name),
                    "inputs": {source: _channel_dict(channel) for source, channel in self.channels[name].items()},
                }
                for name, output in self.model.outputs.items()
            },
            "training": {name: asdict(score) for name, score in self.training.items()},
            "validation": {name: asdict(score) for name, score in self.validation.items()},
            "baselines": {
                name: {kind: asdict(score) for kind, score in scores.items()} for name, scores in self.baselines.items()
            },
            "horizon": self.horizon,
            "validation_source": self.validation_source,
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        return str(view("report.text.identify_summary")(self))


def score(prediction: OutputPrediction, truth: Array | None = None) -> Score:
    known = np.isfinite(prediction.measured)
    measured = prediction.measured[known]
    figures: dict[str, float] = {}
    if len(measured):
        for kind, predicted in (("step", prediction.step), ("infinite", prediction.free), ("ahead", prediction.ahead)):
            if predicted is not None:
                figures[f"ppe_{kind}"] = _unexplained(measured, predicted[known])
                figures[f"rmse_{kind}"] = math.sqrt(np.mean((measured - predicted[known]) ** 2))
        # Errors at the level of rounding are not noise, and a test of them means nothing.
        if figures["ppe_step"] > 1e-6:
            figures["whiteness"] = whiteness(measured - prediction.step[known])
    if truth is not None and (given := np.isfinite(truth)).any():
        figures["pee_corrected"] = _unexplained(truth[given], prediction.corrected[given])
        figures["pee_infinite"] = _unexplained(truth[given], prediction.free[given])
    return Score(len(measured), **{name: value for name, value in figures.items() if math.isfinite(value)})


def _unexplained(actual: Array, predicted: Array) -> float:
    return 100 * float(np.mean((actual - predicted) ** 2) / actual.var()) if np.ptp(actual) > 0 else math.nan


def _channel_dict(channel: Channel) -> dict[str, Any]:
    lists = {"time_constants": list(channel.time_constants), "periods": list(channel.periods)}
    lists["sustained"] = list(channel.sustained)
    return asdict(channel) | lists | {"poles": [[pole.real, pole.imag] for pole in channel.poles]}
