"""The three kinds of local model, each with the experiments on the simulator that identify it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import expm

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.estimation.reconcile.simulators import Surrogate
from pdegrey.estimation.reconcile.surrogate._black_box import BlackBox, SimulatorError
from pdegrey.estimation.reconcile.surrogate._regression import Fit, Learned, Polynomial, design, term_count

_MOST_QUADRATIC_UNKNOWNS, _MOST_TERMS = 5, 1_000
# The design's radius, in the units of each unknown. A plane is best fitted close by, a curved model over its range.
FLAT_RADIUS, _CURVED_RADIUS = 0.3, 1.5


@dataclass(frozen=True)
class Site:
    """A place to evaluate: the unknowns, their sample, and the next sample (for readings, the same one)."""

    z: Array
    row: Array
    following: Array

    @property
    def span(self) -> float:
        return float(self.following[0] - self.row[0])

    def at(self, z: Array) -> "Site":
        return Site(z, self.row, self.following)


@dataclass(eq=False)
class LocalModel:
    centre: Array
    radii: Array
    fit: Fit
    # The error that it had when new, which a refit would not improve on.
    first_error: float = 0.0
    # For a linear ODE: the integral of its matrix exponential, and the span that this was last needed for.
    integral: tuple[float, Array] | None = field(default=None, repr=False)

    def __call__(self, z: Array) -> tuple[Array, Array]:
        values, slopes = self.fit((z - self.centre) / self.radii)
        return values, slopes / self.radii


class Form(ABC):
    """What is modelled, and how."""

    learns_dynamics = True

    def __init__(self, box: BlackBox, options: Surrogate) -> None:
        self.box, self._states, size = box, box.problem.states, box.problem.size
        self._regressor = options.regressor if self.learns_dynamics else None
        self._degree = options.degree or (2 if size <= _MOST_QUADRATIC_UNKNOWNS else 1)
        self._flat = self._degree == 1 and self._regressor is None
        terms = term_count(size, self._degree)
        if terms > _MOST_TERMS and self._degree > 1:
            raise InputError(f"{box.name}: degree {self._degree} in {size} unknowns has {terms} terms. Use degree 1.")
        self._design = design(size, max(10 * size, 40) if self._regressor is not None else 3 * terms // 2)

    @abstractmethod
    def simulate(self, site: Site, nominal: bool = False) -> Array:
        """The simulator's answer."""

    @abstractmethod
    def predict(self, model: LocalModel, site: Site) -> tuple[Array, Array]:
        """The model's answer, and its Jacobian."""

    @abstractmethod
    def identify(self, site: Site, answer: Array, units: Array) -> LocalModel:
        """Simulate around `site`, where the simulator gave `answer`, and fit a model."""

    def _regress(self, centre: Array, units: Array, experiment: Callable[[Array], tuple[Array, Array]]) -> LocalModel:
        """`experiment` takes a start, and gives the point that its targets belong to, and those."""
        problem, radii = self.box.problem, units * (FLAT_RADIUS if self._flat else _CURVED_RADIUS)
        runs = []
        for departure in self._design:
            try:
                runs.append(experiment(np.clip(centre + radii * departure, problem.lower, problem.upper)))
            except SimulatorError:
                # The design may reach past a limit that nobody declared. Its other side still gives the slope.
                continue
        if len(runs) <= problem.size:
            raise SimulatorError
        points, targets = map(np.array, zip(*runs, strict=True))
        # An output that is not measured here may have no value.
        features, targets = (points - points[0]) / radii, np.nan_to_num(targets)
        if not np.ptp(features, axis=0).all():
            raise SimulatorError
        self.box.use.fits += 1
        if self._regressor is not None:
            return LocalModel(points[0], radii, Learned(features, targets, self._regressor))
        degree = self._degree if len(runs) >= term_count(problem.size, self._degree) else 1
        return LocalModel(points[0], radii, Polynomial(features, targets, degree))


class Readings(Form):
    """What the sensors read, as a function of the unknowns."""

    learns_dynamics = False

    def simulate(self, site: Site, nominal: bool = False) -> Array:
        return self.box.read(site.z, site.row)

    def predict(self, model: LocalModel, site: Site) -> tuple[Array, Array]:
        return model(site.z)

    def identify(self, site: Site, answer: Array, units: Array) -> LocalModel:
        return self._regress(site.z, units, lambda z: (z, self.simulate(site.at(z))))


class TimeSeries(Form):
    """The states' change until the next sample. One lag is enough if all of the simulator's state is set."""

    def simulate(self, site: Site, nominal: bool = False) -> Array:
        return self.box.advance(site.z, site.row, site.following, nominal=nominal)

    def predict(self, model: LocalModel, site: Site) -> tuple[Array, Array]:
        change, slopes = model(site.z)
        return site.z[: self._states] + change, slopes + np.eye(*slopes.shape)

    def identify(self, site: Site, answer: Array, units: Array) -> LocalModel:
        return self._regress(site.z, units, lambda z: (z, self.simulate(site.at(z)) - z[: self._states]))


class FiniteDifference(TimeSeries):
    """An ODE for the states, whose rates are differences over a short step. It holds for any sampling interval."""

    def predict(self, model: LocalModel, site: Site) -> tuple[Array, Array]:
        # Exponential Rosenbrock-Euler steps: stable however stiff the model is, and exact if it is linear.
        n, z, steps = self._states, site.z.copy(), 1 if self._flat else 2
        jacobian, span = np.eye(len(z)), site.span / steps
        for _ in range(steps):
            rates, slopes = model(z)
            if not (self._flat and model.integral and abs(model.integral[0] - span) < 1e-9 * span):
                block = np.zeros((2 * n, 2 * n))
                block[:n, :n], block[:n, n:] = span * slopes[:, :n], np.eye(n)
                if not np.isfinite(block).all():
                    return np.full(n, np.nan), jacobian[:n]
                model.integral = span, span * expm(block)[:n, n:]
            z[:n] += model.integral[1] @ rates
            jacobian[:n] += model.integral[1] @ slopes @ jacobian
        return z[:n], jacobian[:n]

    def identify(self, site: Site, answer: Array, units: Array) -> LocalModel:
        n, share, centre, soon = self._states, self.box.difference_share, site.z.copy(), site.row.copy()
        soon[0] += share * site.span
        # The rates are needed all along the interval, so the design is centred half way.
        centre[:n] += 0.5 * (1 - share) * (answer - centre[:n])

        def experiment(z: Array) -> tuple[Array, Array]:
            change = self.box.advance(z, site.row, soon) - z[:n]
            # A difference is of second order at the middle of its step.
            return np.concatenate([z[:n] + change / 2, z[n:]]), change / (soon[0] - site.row[0])

        return self._regress(centre, units, experiment)
