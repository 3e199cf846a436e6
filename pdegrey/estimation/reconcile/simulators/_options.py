"""The options of the surrogate solvers, and the account of what they asked of the simulator."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol

from pdegrey._errors import InputError


class Regressor(Protocol):
    def fit(self, features: Any, target: Any, /) -> Any: ...

    def predict(self, features: Any, /) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class Surrogate:
    """How `surrogate-fd` and `surrogate-ts` identify their local model. Pass it as `surrogate=`.

    `degree` is that of the polynomial: by default 2 for up to five unknowns, else 1. A `regressor` with `fit` and
    `predict` takes its place for the dynamics, and is copied for each state. With `reuse`, a model is kept until its
    error exceeds `tolerance`, counted in changes that the sensors can just see; without, every sample gets a new one.
    A simulator that is silent for `timeout` seconds is given up; with None it runs unwatched, in the caller's thread.
    """

    degree: int | None = None
    regressor: Regressor | None = None
    reuse: bool = True
    tolerance: float = 0.05
    timeout: float | None = 60.0

    def __post_init__(self) -> None:
        if self.degree is not None and (type(self.degree) is not int or not 1 <= self.degree <= 3):
            raise InputError(f"The surrogate's degree is {self.degree!r}. Give 1, 2 or 3.")
        if self.regressor is not None:
            methods = (getattr(self.regressor, name, None) for name in ("fit", "predict"))
            if isinstance(self.regressor, type) or not all(map(callable, methods)):
                raise InputError("The regressor must be an instance with the methods fit(X, y) and predict(X).")
            if self.degree is not None:
                raise InputError("A regressor replaces the polynomial. Give either degree or regressor.")
        if not (isinstance(self.tolerance, Real) and 0 < self.tolerance <= 1):
            raise InputError(f"The surrogate's tolerance is {self.tolerance!r}. Give a number above 0, up to 1.")
        if self.timeout is not None and not (isinstance(self.timeout, Real) and self.timeout > 0):
            raise InputError(f"The simulator's timeout is {self.timeout!r}. Give a positive number of seconds.")


@dataclass
class SimulatorUse:
    """A call sets the state and reads the variables. `steps` counts the calls that also advance time."""

    calls: int = 0
    steps: int = 0
    fits: int = 0
    # Fits that missed a test simulation badly even when they were new.
    poor_fits: int = 0
    failed_calls: int = 0
    failed_steps: int = 0
    first_failure: str | None = None
    # Why the simulator takes no more calls, once that is so.
    stopped: str | None = None

    def __str__(self) -> str:
        return f"{self.calls} simulator calls, {self.steps} of them steps in time; {self.fits} surrogates fitted"

    @property
    def warnings(self) -> list[str]:
        notes = []
        if self.first_failure not in (None, self.stopped):
            notes.append(f"{self.first_failure} Of {self.calls} calls, {self.failed_calls} failed.")
        if self.stopped:
            notes.append(self.stopped)
        if self.poor_fits > max(3, self.fits / 4):
            notes.append(
                f"{self.poor_fits} of {self.fits} surrogates missed the simulator even when new, so the estimates and "
                "their standard deviations are doubtful. Try surrogate-ts with a polynomial, or tighten the "
                "simulator's own tolerance."
            )
        return notes
