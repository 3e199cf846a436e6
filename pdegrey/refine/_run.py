"""One simulation, with the evidence on it that needs no other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.discretize import ErrorEstimate, Objection, estimate_error, missed_features, objections, open_shocks
from pdegrey.integrate import NOTHING, Simulator, Trajectory

# The fields are kept at this many even times, which costs far less than another run. States with bounds are cheap.
_PROFILES, _STATES = 32, 128
# Each is earlier by this share of their spacing. Inputs jump at round times, where a rate has two values.
_EARLIER = 1e-6


@dataclass(frozen=True)
class Run:
    simulator: Simulator
    values: Array
    trajectory: Trajectory

    @classmethod
    def of(cls, simulator: Simulator, values: Array, varied: Indices = NOTHING) -> Self:
        """Simulate, with sensitivities to the parameters numbered `varied`."""
        model, start, end = simulator.system.model, simulator.system.t0, simulator.samples.times[-1]
        count = _PROFILES if model.program.fields else _STATES if model.is_bounded else 0
        times = end - (end - start) / count * (np.arange(count)[::-1] + _EARLIER) if count else None
        return cls(simulator, values, simulator.simulate(values, varied, times))

    @cached_property
    def estimate(self) -> ErrorEstimate | None:
        """Q and e2. A lumped model has none."""
        system, profiles = self.simulator.system, self.trajectory.profiles
        return estimate_error(system, self.values, profiles) if profiles and system.model.program.fields else None

    @cached_property
    def shocks(self) -> list[Objection]:
        """The objections that no grid can answer."""
        system, profiles = self.simulator.system, self.trajectory.profiles
        return open_shocks(system, self.values, profiles) if profiles else []

    @cached_property
    def missed(self) -> list[Objection]:
        """Those that concern the model's own features, whatever accuracy is wanted."""
        system, profiles = self.simulator.system, self.trajectory.profiles
        return self.shocks or (missed_features(system, self.values, profiles) if profiles else [])

    @cached_property
    def objections(self) -> list[Objection]:
        """Any of these vetoes "resolved"."""
        system, profiles = self.simulator.system, self.trajectory.profiles
        if profiles is None or self.estimate is None or profiles.times[-1] <= system.t0:
            return []
        return self.shocks or objections(system, self.values, profiles, self.estimate)
