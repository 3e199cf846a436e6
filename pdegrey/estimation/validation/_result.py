"""The verdict on a model, and its evidence. A figure that could not be had is None."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from pdegrey._views import view
from pdegrey.estimation.results import Assessment, Curve, FitResult


@dataclass(frozen=True, kw_only=True)
class Errors:
    """Liu and Jacobsen's e1, e2 and e3, and the noise. All are on the scale of V."""

    pde_against_data: float | None
    grid_against_pde: float | None
    fit_against_data: float | None
    noise: float | None


@dataclass(frozen=True, kw_only=True)
class LackOfFit:
    """The misfit beyond noise, for the output where it counts most."""

    output: str
    excess: float | None
    p_value: float
    sigma_given: bool
    # The correlation of neighbouring residuals.
    autocorrelation: float
    # Significant, and above the tolerance.
    rejects: bool
    # Whether a drift of the sensor, slower than the test is calibrated for, could look the same.
    may_be_correlated_noise: bool
    significant: bool = False
    # What the p-value rests on: the residuals' "shape", their "size" against sigma, "outputs" that disagree,
    # a "prior" that the data contradict, a filter's "innovations", or "none".
    basis: str = "shape"
    # The natural logarithm of the odds that the data give a misfit over noise alone.
    log_bayes_factor: float | None = None


@dataclass(frozen=True)
class HiddenTerm:
    """Physics of up to `size` that the residuals of `output` would not show."""

    term: str
    output: str
    size: float
    # The share by which it would move each parameter.
    moves: dict[str, float]
    # What would expose it.
    experiment: str


@dataclass(frozen=True, kw_only=True)
class Identifiability:
    """`determined` combinations of the `estimated` parameters are fixed by the data."""

    determined: int
    estimated: int
    # Of the sensitivities, each scaled to length one.
    singular_values: list[float]
    # A sentence for each combination that is left open, and the parameters in any of them.
    undetermined: list[str]
    parameters: list[str]


@dataclass(frozen=True, kw_only=True)
class Rival:
    """One structure in a comparison. The criteria are counted from the best model's, and allow for correlation."""

    name: str
    source: str
    # Whether this is the model that the verdict is about.
    subject: bool
    verdict: str
    parameters: dict[str, float]
    cost: float | None
    rss: float | None
    delta_aic: float | None
    delta_bic: float | None
    # The likelihood-ratio test against the subject, if one of the two is a special case of the other.
    p_value: float | None
    note: str


@dataclass(frozen=True, kw_only=True)
class Suggestion:
    """The model with one more piece of physics."""

    term: str
    description: str
    # Of the model with the term; or "screened out" if the score test gave no reason to fit it, or "failed".
    verdict: str
    # The estimates of the parameters that the term adds.
    parameters: dict[str, float]
    cost: float | None
    rss: float | None
    # Counted from the model as it is, so a negative number is a gain.
    delta_bic: float | None
    p_value: float | None
    helps: bool
    # What to paste into the model file, and the whole file with that done.
    lines: str
    model: str


@dataclass(frozen=True)
class CrossPrediction:
    """One output of one experiment, predicted from a fit of the other experiments."""

    experiment: int  # from 1
    source: str
    output: str
    # Of the prediction: in the output's unit, and over the data's range. Then that of the fit to all experiments.
    rmse: float | None = None
    relative_rmse: float | None = None
    rmse_when_fitted: float | None = None
    # The share of the samples inside the 95 % band of a new measurement.
    inside: float | None = None
    # The values that the others gave, and the parameters that they could not give, which were fitted to this one.
    parameters: dict[str, float] = field(default_factory=dict)
    fitted_here: tuple[str, ...] = ()
    note: str = ""
    # It is not saved.
    curve: Curve | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Returns the figures as plain data."""
        plain = {key: value for key, value in vars(self).items() if key != "curve"}
        return plain | {"parameters": dict(self.parameters), "fitted_here": list(self.fitted_here)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ValidationResult(FitResult):
    """A fit with its verdict: "unresolved", "rejected", "unidentifiable" or "accepted"."""

    verdict: str
    tolerance: float
    evidence: tuple[str, ...]
    advice: tuple[str, ...]
    errors: Errors
    lack_of_fit: LackOfFit
    identifiability: Identifiability
    # Best first.
    rivals: tuple[Rival, ...] = ()
    suggestions: tuple[Suggestion, ...] = ()
    # Of a rejected fit: "gross", "material" or "slight".
    severity: str | None = None
    hidden_terms: tuple[HiddenTerm, ...] = ()
    cross: tuple[CrossPrediction, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What `--json` prints.
        """
        return super().to_dict() | {
            "verdict": self.verdict,
            "severity": self.severity,
            "hidden_terms": [asdict(term) for term in self.hidden_terms],
            "tolerance": self.tolerance,
            "evidence": list(self.evidence),
            "advice": list(self.advice),
            "errors": asdict(self.errors),
            "lack_of_fit": asdict(self.lack_of_fit),
            "identifiability": asdict(self.identifiability),
            "rivals": [asdict(rival) for rival in self.rivals],
            "suggestions": [asdict(suggestion) for suggestion in self.suggestions],
            "cross": [prediction.to_dict() for prediction in self.cross],
        }

    @property
    def assessment(self) -> Assessment:
        """The verdict with its evidence, advice, severity and error budgets, as the head of a report shows it."""
        budgets = {name: p.error_budget for name, p in self.parameters.items() if p.error_budget}
        return Assessment(self.verdict, self.evidence, self.advice, self.severity, budgets)

    @cached_property
    def _assessment(self) -> Assessment:
        return self.assessment

    def __repr__(self) -> str:
        return str(view("report.text.validation_summary")(self))
