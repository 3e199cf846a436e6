"""The result of a design."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from pdegrey._files import FilePath
from pdegrey._views import view
from pdegrey.estimation.results import FORMAT
from pdegrey.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Expectation:
    """What a run is expected to give. A figure that it would not determine is None."""

    settings: dict[str, float]
    criterion: float | None
    stderr: dict[str, float | None]
    # With a rival: the true structure's lead in chi-squared, if that is the model, and if it is the rival.
    separation: tuple[float, float] | None


@dataclass(frozen=True)
class Slice:
    """The criterion along one setting, with the others at their best."""

    values: list[float]
    criterion: list[float | None]
    logarithmic: bool


@dataclass(frozen=True, eq=False, repr=False)
class DesignResult:
    """What `design` returns.

    Attributes:
        model: The model that the run is designed for.
        rival: The model that it is to be told from, if any.
        targets: The quantities that it is to determine. With a rival there are none.
        settings: The best value of each constant that was varied.
        criterion: The typical relative standard error of the targets, or with a rival the typical lead in chi-squared.
        stderr: The standard error of each parameter and derived quantity, as expected after the run.
        separation: With a rival, the lead in chi-squared if the model is true, and if the rival is.
        values: The values that the errors are expected at.
        stderr_before: What is known without the run, from `from_result` and `prior_sd`.
        unchanged: What a run at the model's own settings would give.
        sigmas: The noise that was assumed for each output.
        ranges: The range of each setting.
        slices: The criterion along each setting.
        candidates: How many runs were tried.
        scenarios: How many sets of parameter values each was averaged over.
        conclusion: The finding, as sentences.
        warnings: What the reader should know, as sentences.
    """

    model: Model
    rival: Model | None
    targets: tuple[str, ...]
    settings: dict[str, float]
    criterion: float
    stderr: dict[str, float | None]
    separation: tuple[float, float] | None
    values: dict[str, float]
    stderr_before: dict[str, float | None]
    unchanged: Expectation
    sigmas: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    slices: dict[str, Slice]
    candidates: int
    scenarios: int
    conclusion: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What `--json` prints.
        """
        return {
            "format": FORMAT,
            "settings": dict(self.settings),
            "stderr": dict(self.stderr),
            "stderr_before": dict(self.stderr_before),
            "values": dict(self.values),
            "criterion": self.criterion,
            "targets": list(self.targets),
            "rival": self.rival and self.rival.name,
            "separation": self.separation and list(self.separation),
            "unchanged": asdict(self.unchanged),
            "sigmas": dict(self.sigmas),
            "ranges": {name: list(ends) for name, ends in self.ranges.items()},
            "slices": {name: asdict(own) for name, own in self.slices.items()},
            "candidates": self.candidates,
            "scenarios": self.scenarios,
            "conclusion": list(self.conclusion),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return str(view("report.text.design_summary")(self))

    def plot(self) -> "Figure":
        """Draw the criterion along each setting.

        Returns:
            A pyplot figure.
        """
        figure: Figure = view("report.plots.design_figure")(self)
        return figure

    def report(self, path: FilePath) -> None:
        """Write the self-contained HTML page that `--report` writes.

        Args:
            path: The file to write.
        """
        view("report.html.write_report")(self, path)
