"""The simulator protocol."""

from collections.abc import Mapping, Sequence
from typing import Protocol, runtime_checkable

from pdegrey._errors import ComputationError


class FatalError(ComputationError):
    """The simulator must not be called again."""


@runtime_checkable
class Simulator(Protocol):
    """What `surrogate-fd` and `surrogate-ts` need of a black box. Any object with these members will do.

    Optional members: `name`; `bounds`, as {state: (min, max)}; and, if the simulator remembers more than its `states`,
    `save()` and `restore(saved)`, which carry the rest along the estimate.
    """

    # The variables that can be set and are estimated, with their initial values.
    states: Mapping[str, float]
    inputs: Sequence[str]
    # What a sensor may measure. States may be among them.
    outputs: Sequence[str]

    def set_state(self, t: float, values: Mapping[str, float]) -> None:
        """Go to a state.

        Args:
            t: The time.
            values: All states and inputs by name.
        """

    def step(self, dt: float) -> None:
        """Advance with the inputs held.

        Args:
            dt: The time to advance by.
        """

    def read(self) -> Mapping[str, float]:
        """Read the simulator.

        Returns:
            The present value of every state and output, by name.
        """


def name_of(simulator: Simulator) -> str:
    return str(getattr(simulator, "name", type(simulator).__name__))
