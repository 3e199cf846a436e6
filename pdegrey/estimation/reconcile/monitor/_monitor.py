"""A solver together with the tests that say when it cannot be trusted."""

import math
from collections.abc import Sequence

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.reconcile.monitor._bias import Bias, StepTest
from pdegrey.estimation.reconcile.monitor._frozen import FrozenTest
from pdegrey.estimation.reconcile.monitor._innovations import InnovationTest, take_innovations
from pdegrey.estimation.reconcile.monitor._restart import SecondStart
from pdegrey.estimation.reconcile.monitor._shadow import Shadow
from pdegrey.estimation.reconcile.solvers import NDDR, WindowError


class Monitor:
    """Steps `solver` as `NDDR.step` does. `sensors` names its outputs and noisy inputs."""

    def __init__(self, solver: NDDR, sensors: Sequence[str]) -> None:
        self.solver, self._names = solver, sensors
        # The filter with adaptive process noise: the solver itself, or its shadow.
        self._filter: NDDR | None = solver if solver.adapts else None
        self._shadow: Shadow | None = None
        self._frozen = [FrozenTest() for _ in sensors] if solver.settings.gross_errors else []
        count = solver.problem.sensors
        self._innovations = InnovationTest(
            window=solver.window,
            outputs=solver.problem.outputs,
            means=np.zeros(count),
            squares=np.ones(count),
            variances=np.full(count, math.inf),
            failures=np.zeros(count),
            since=np.zeros(count),
        )
        self._second_start = SecondStart(solver)
        self._step_test: StepTest | None = None
        self._biases: dict[int, Bias] = {}
        self._disturbed = False

    def withhold_frozen(self, row: list[float]) -> list[int]:
        """Blank the readings of frozen sensors in a row, and list those."""
        frozen = []
        for k, test in enumerate(self._frozen):
            value = row[1 + k]
            if value == value and test.repeats(row[0], value) and self._is_frozen(k, row):
                frozen.append(k)
                row[1 + k] = math.nan
        return frozen

    def _is_frozen(self, k: int, row: list[float]) -> bool:
        w, innovation, gain = (self._filter or self.solver).window, 0.0, 0.0
        own, head = row[1 + w.sensors + k], w.count - 1
        variance = own if own == own else w.variances[k]
        if w.count and w.rows[head, 1 + k] == row[1 + k]:
            innovation, gain = w.innovations[head, k], max(1 - variance / w.innovation_variances[head, k], 0.0)
        return self._frozen[k].judge(math.sqrt(variance), w.gate[k], innovation, gain)

    def step(self, row: Sequence[float]) -> Array | None:
        estimate = self.solver.step(row)
        if not self.solver.adapts:
            self._follow(row, estimate)
        elif not self._second_start.done and (winner := self._second_start.step(row)):
            self.solver, estimate = winner
            self._filter, self._innovations.window, self._step_test = self.solver, self.solver.window, None
        if self._filter is not None:
            stepped = take_innovations(self._innovations.address)
            if self._step_test is not None:
                self._note(self._step_test, self._step_test.advance())
            if stepped >= 0 and self._step_test is None and stepped not in self._biases:
                self._step_test = StepTest(self._filter, stepped)
        return estimate

    def finish(self) -> list[Array]:
        estimates = self.solver.finish()
        self._widen_last(estimates)
        if self._step_test is not None:
            self._note(self._step_test, self._step_test.conclude())
        return estimates

    def abandon(self) -> list[Array | None]:
        estimates = self.solver.abandon()
        self._widen_last(estimates)
        self._drop_shadow()
        self._step_test, self._second_start.done = None, True
        return estimates

    def _follow(self, row: Sequence[float], estimate: Array | None) -> None:
        solver = self.solver
        if self._shadow is None:
            self._filter = self._shadow = Shadow(solver, solver.settings.lag if solver.allows_for_disturbances else 0)
            self._innovations.window = self._shadow.window
        try:
            own = self._shadow.step(row)
        except WindowError:
            return self._drop_shadow()
        self._disturbed |= self._shadow.model_doubted
        if estimate is not None and own is not None and solver.allows_for_disturbances:
            self._shadow.widen(estimate, own)

    def _widen_last(self, estimates: Sequence[Array | None]) -> None:
        if self._shadow is None or not self.solver.allows_for_disturbances:
            return
        try:
            for estimate, own in zip(estimates[::-1], self._shadow.finish()[::-1], strict=False):
                if estimate is not None:
                    self._shadow.widen(estimate, own)
        except WindowError:
            self._drop_shadow()

    def _drop_shadow(self) -> None:
        if self._shadow is not None:
            self._filter = self._shadow = self._step_test = None

    def _note(self, test: StepTest, bias: Bias | None) -> None:
        if bias is not None:
            self._biases[test.sensor] = bias
        if test.done:
            self._step_test = None

    @property
    def suspects(self) -> set[str]:
        """The sensors that `warnings` names."""
        return {name for name, _ in self._findings()}

    @property
    def warnings(self) -> list[str]:
        notes = [f"'{name}' {text}" for name, text in self._findings()]
        if self._disturbed and not self.solver.allows_for_disturbances:
            notes.append(
                "The plant is disturbed or the model is off, and this solver's standard deviations cannot allow for "
                "that: they are too small. Compare with the solver mhe."
            )
        return notes

    def _findings(self) -> list[tuple[str, str]]:
        found = []
        for k, name in enumerate(self._names):
            if self._frozen and self._frozen[k].flagged:
                text = (
                    f"is frozen: from t = {self._frozen[k].since:.10g} it repeats one value. Such readings are flagged "
                    "and left out. Check the sensor; if it is sampled less often, leave its other cells empty."
                )
                found.append((name, text))
            if k in self._biases:
                text = (
                    f"steps by {self._biases[k].size:.2g} at t = {self._biases[k].t:.10g}, which a bias of the sensor "
                    "explains better than the process does. The estimates follow that bias. Check the sensor, or "
                    f"estimate its offset with --drift {name}."
                )
                found.append((name, text))
            elif self._innovations.failures[k]:
                text = (
                    f"disagrees with its forecasts, first by t = {self._innovations.since[k]:.10g}, so the standard "
                    "deviations are too small there. Check its sigma, the sensor, the model and any process_noise."
                )
                found.append((name, text))
        return found
