"""A model of outputs alone, which needs no integration."""

from pdegrey._progress import check_time
from pdegrey._types import Array, Indices
from pdegrey.engine import DAE, uniforms_at
from pdegrey.integrate._schedule import Samples, Trajectory


class Formula:
    def __init__(self, system: DAE, samples: Samples) -> None:
        self.system, self.samples = system, samples

    def simulate(self, values: Array, varied: Indices, profile_times: Array | None = None) -> Trajectory:
        check_time()
        system = self.system
        uniforms = uniforms_at(system.model.program, values, system.inputs, system.t0, self.samples.times)
        columns = system.model.analysis.formulas(uniforms)
        return Trajectory(columns[0], columns[1 + varied], 0)
