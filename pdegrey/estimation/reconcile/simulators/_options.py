"""The options of the surrogate solvers, and the account of what they asked of the simulator."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol

from pdegrey._errors import InputError
from pdegrey._options import Count

# Each lag adds the states and the noisy inputs to the window's unknowns once more.
_LAGS = Count("lags", 1, 1, 10, "The samples from which surrogate-ts predicts the next.")


class Regressor(Protocol):
    def fit(self, features: Any, target: Any, /) -> Any: ...

    def predict(self, features: Any, /) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class Surrogate:
    """How `surrogate-fd` and `surrogate-ts` identify their local model. Pass it as `surrogate=`.

    Args:
        degree: That of the polynomial, 1 to 3. By default 2 for up to five unknowns, else 1.
        regressor: An object with `fit` and `predict`, in place of the polynomial for the dynamics. It is copied for
            each state.
        reuse: Keep a model until its error exceeds `tolerance`. Without, every sample gets a new one.
        tolerance: That error, as a share of a change that the sensors can just see.
        timeout: Give up a simulator that is silent for this many seconds. With None it runs unwatched, in the caller's
            thread.
        lags: For surrogate-ts on a simulator with hidden states, the number of samples from which the next is
            predicted. With more than one, the model of the dynamics is linear.
    """

    degree: int | None = None
    regressor: Regressor | None = None
    reuse: bool = True
    tolerance: float = 0.05
    timeout: float | None = 60.0
    lags: int = _LAGS.default

    def __post_init__(self) -> None:
        if _LAGS.check(self.lags) > 1 and self.regressor is not None:
            raise InputError("With more than one lag the surrogate is linear. Give either lags or regressor.")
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
