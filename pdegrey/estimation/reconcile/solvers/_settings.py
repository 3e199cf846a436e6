"""The user's settings, as a solver gets them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pdegrey._errors import InputError
from pdegrey.estimation.reconcile.simulators import Simulator, Surrogate
from pdegrey.model import CheckedModel


@dataclass(frozen=True)
class Settings:
    """The options of `Reconciler`, checked, as far as a solver reads them."""

    window: int
    lag: int = 0
    gross_errors: bool = True
    process_noise: Mapping[str, float] | None = None
    initial_sd: Mapping[str, float] | None = None
    # The model file's `prior_sd` of the estimated parameters.
    prior_sd: Mapping[str, float] = field(default_factory=dict)
    # `process_noise` comes from the model file, which cannot give that of an input. So the inputs' stays adaptive.
    adapts_inputs: bool = False
    moving: bool = True
    penalty: float | None = None
    cooling: float | None = None
    linear: str = "derived"
    surrogate: Surrogate | None = None
    # What the surrogate solvers run in place of the model.
    simulator: Simulator | None = None

    def with_noise_of(self, model: CheckedModel, fixed: Mapping[str, float]) -> "Settings":
        """With the model file's `process_noise` and `initial_sd`, for the variables that the options do not name."""
        values, settings = dict(zip(model.parameters, model.values(fixed).tolist(), strict=True)), self
        for key in ("process_noise", "initial_sd"):
            stated = model.schema.noise(key, values)
            for name, sd in stated.items():
                if sd < 0:
                    raise InputError(f"{model.source}: {key} of '{name}' is {sd:g}. Set its parameter to 0 or more.")
            if stated:
                merged: dict[str, Any] = {key: stated | dict(getattr(self, key) or {})}
                settings = replace(settings, **merged)
        priors = {name: entry.prior_sd for name, entry in model.parameters.items() if entry.prior_sd}
        return replace(settings, adapts_inputs=self.process_noise is None, prior_sd=priors)
