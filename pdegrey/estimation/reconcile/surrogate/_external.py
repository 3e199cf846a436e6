"""Someone else's simulator as a black box. It may raise, hang, or return nonsense."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.estimation.filtering import Plant
from pdegrey.estimation.reconcile.simulators import FatalError, Simulator, name_of
from pdegrey.estimation.reconcile.surrogate._black_box import BlackBox, SimulatorError
from pdegrey.estimation.reconcile.surrogate._watchdog import HangError, Watchdog

_REMEDY = "Check the inputs near that time, and give the states bounds."


class ExternalBox(BlackBox):
    """`plant` is that of the simulator's outline, and only says where each variable stands.

    Hidden states are remembered for the latest `samples`.
    """

    def __init__(self, plant: Plant, simulator: Simulator, timeout: float | None, samples: int) -> None:
        super().__init__(plant.problem, name_of(simulator))
        self._simulator, self._timeout, self._most_memories = simulator, timeout, samples + 2
        self._watchdog = None if timeout is None else Watchdog(timeout)
        augmented = plant.augmented
        self._states, self._outputs = plant.problem.names[: plant.problem.states], augmented.outputs
        # The states that are reported without being outputs.
        sensors = (*augmented.outputs, *augmented.noisy)
        self._shown = [self._states.index(name) for name in augmented.reported if name not in sensors]
        self._settable = (*self._states, *augmented.noisy, *augmented.exact)
        # What the simulator keeps beyond its states: at the start, and where each nominal run ended, with its number.
        self._first_memory = self._last_memory = self._save()
        self._memories: dict[float, tuple[int, Any]] = {}
        self.hides_states = self._first_memory is not None
        # Within a short step hidden variables could not respond, and they do so between samples.
        if self.hides_states or getattr(simulator, "fixed_step", False):
            self.difference_share = 1.0

    def identity(self, row: Array) -> Hashable:
        return super().identity(row), self._memory_at(row[0])[0]

    def _read(self, z: Array, row: Array) -> Array:
        outputs, n = self._guarded(z, row, None, self._outputs, False), self.problem.states
        return np.concatenate([outputs, z[n:], z[self._shown], z[:n]])

    def _advance(self, z: Array, row: Array, following: Array, nominal: bool) -> Array:
        return self._guarded(z, row, float(following[0]), self._states, nominal)

    def start(self, z: Array, row: Array, following: Array) -> Array:
        return np.array([self._simulator.states[name] for name in self._states], float)

    def _save(self) -> Any:
        return self._simulator.save() if hasattr(self._simulator, "save") else None

    def _memory_at(self, t: float) -> tuple[int, Any]:
        """After a failed sample there is none for `t` itself, and the latest before it has to do."""
        latest = max((end for end in self._memories if end <= t), default=None)
        return (0, self._first_memory) if latest is None else self._memories[latest]

    def _guarded(self, z: Array, row: Array, end: float | None, names: Sequence[str], nominal: bool) -> Array:
        t = float(row[0])
        exact = self.conditions(row)[: self.problem.exact_inputs]
        values = dict(zip(self._settable, [*z.tolist(), *exact.tolist()], strict=True))

        def work() -> Array:
            try:
                return self._simulate(t, values, end, names, nominal)
            except (InputError, SimulatorError, FatalError):
                raise
            except (Exception, SystemExit) as error:
                cause = f"{type(error).__name__}: {str(error)[:200].rstrip('.')}".removesuffix(": ")
                raise SimulatorError(f"the simulator raised {cause}. {_REMEDY}") from error

        try:
            return work() if self._watchdog is None else self._watchdog.run(work)
        except HangError:
            self.use.stopped = (
                f"{self.name}, at t = {t:.10g}: the simulator gave no answer in {self._timeout:g} s and was given up. "
                "The estimates until then are kept. If it is only slow, raise the timeout."
            )
            raise SimulatorError from None
        except FatalError as error:
            self.use.stopped = (
                f"{self.name}, at t = {t:.10g}: {str(error).rstrip('.')}. After a fatal status the standard allows no "
                f"further call. The estimates until then are kept. {_REMEDY}"
            )
            raise SimulatorError from None

    def _simulate(
        self, t: float, values: dict[str, float], end: float | None, names: Sequence[str], nominal: bool
    ) -> Array:
        simulator: Any = self._simulator
        try:
            if self.hides_states:
                simulator.restore(self._last_memory if self.continues else self._memory_at(t)[1])
            simulator.set_state(t, values)
            if end is not None:
                simulator.step(end - t)
            found = self._checked(simulator.read(), names)
            if self.hides_states and end is not None:
                self._last_memory = simulator.save()
            if self.hides_states and nominal and end is not None:
                self._memories[end] = self.use.calls, self._last_memory
                if len(self._memories) > self._most_memories:
                    del self._memories[min(self._memories)]
            return found
        finally:
            # Left as it was found, the simulator can start another reconciliation.
            if self.hides_states:
                simulator.restore(self._first_memory)

    def _checked(self, variables: Any, names: Sequence[str]) -> Array:
        for name in names:
            if name not in variables:
                raise InputError(f"{self.name}: read() gave no '{name}'. It must give every state and output.")
            if isinstance(variables[name], complex) or not math.isfinite(variables[name]):
                raise SimulatorError(f"the simulator returned {variables[name]} for '{name}'. {_REMEDY}")
        return np.array([variables[name] for name in names], float)
