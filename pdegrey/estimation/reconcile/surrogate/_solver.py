"""Alici and Edgar's two solvers: Liebman's window, with local surrogates for its dynamics."""

from typing import ClassVar

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.estimation.filtering import CURRENT, Plant, PointwiseDynamics, Problem, Window, variances_in
from pdegrey.estimation.reconcile.simulators import Surrogate
from pdegrey.estimation.reconcile.solvers import NDDR, Settings
from pdegrey.estimation.reconcile.surrogate._black_box import BlackBox, ModelBox, SimulatorError
from pdegrey.estimation.reconcile.surrogate._external import ExternalBox
from pdegrey.estimation.reconcile.surrogate._hidden import HiddenStateBias
from pdegrey.estimation.reconcile.surrogate._lagged import EXCITED_SAMPLES, LaggedModel, Lags
from pdegrey.estimation.reconcile.surrogate._local import FiniteDifference, Form, Readings, Site, TimeSeries
from pdegrey.estimation.reconcile.surrogate._tracker import Tracker

# Until the first sample has shown what the sensors resolve, a unit is this share of a variable's size.
_FIRST_UNIT = 1e-3


class SurrogateDynamics(PointwiseDynamics):
    def __init__(self, box: BlackBox, form: type[Form], options: Surrogate, window: int) -> None:
        self._box, self._problem = box, box.problem
        self._readings = Tracker(Readings(box, options), options, window)
        self._steps = Tracker(form(box, options), options, window)
        self._scaled = self._failed = False
        self._interval = 0.0
        # The places in z of what the simulator is set to.
        self._present = np.arange(box.problem.size)
        self._units, self._reading_scales = np.ones(box.problem.size), np.ones(box.problem.readings)

    def rescale(self, accuracies: Array, interval: float) -> None:
        self._scaled = True
        if isinstance(self._box, ModelBox):
            # Differences of simulations need more digits than the simulations themselves.
            self._box.plant.rescale(0.1 * accuracies, interval)

    def linearize(self, window: Window) -> bool:
        try:
            # A polynomial may overflow far from its centre, which the caller sees as a result that is not finite.
            with np.errstate(over="ignore", invalid="ignore"):
                if window.has_origin and window.status[0] != CURRENT:
                    self._leave_origin(window)
                if self._failed and window.count - window.has_origin == 1:
                    self._confirm_recovery(window)
                self._measure(window)
                return super().linearize(window)
        except SimulatorError:
            self._failed = True
            return False

    def observe(self, z: Array, row: Array) -> tuple[Array, Array]:
        return self._readings.evaluate(Site(z, row, row), self._units, self._reading_scales)

    def transition(self, z: Array, row: Array, following: Array) -> tuple[Array, Array]:
        n, forecast, jacobian = self._problem.states, z.copy(), np.eye(len(z))
        if following[0] > row[0]:
            self._interval = following[0] - row[0]
            forecast[:n], jacobian[:n] = self._steps.evaluate(Site(z, row, following), self._units, self._units[:n])
        return forecast, jacobian

    def _leave_origin(self, w: Window) -> None:
        """The window drops the model's start before it solves, so that needs a simulation but no slopes."""
        w.forecast[0], w.transition[0] = w.point[0], np.eye(w.size)
        w.forecast[0, : self._box.problem.states] = self._box.start(w.point[0, self._present], w.rows[0], w.rows[1])
        w.about[0], w.status[0] = w.point[0], CURRENT

    def _confirm_recovery(self, w: Window) -> None:
        """A window of one sample needs no step, and would pass for an estimate while the simulator still fails."""
        row = w.rows[w.count - 1]
        following = np.append(row[0] + self._interval, row[1:])
        if self._interval:
            self._box.advance((w.forecast if w.has_origin else w.point)[0, self._present], row, following)
        self._failed = False

    def _measure(self, w: Window) -> None:
        """Take the units in which moves and errors are judged."""
        problem, sensors = self._problem, self._problem.outputs + self._problem.inputs
        if self._scaled:
            self._units = w.units.copy()
        else:
            sizes = np.zeros(len(problem.names))
            np.maximum.at(sizes, problem.variable_of, np.abs(w.forecast[0] if w.has_origin else w.point[0]))
            self._units = _FIRST_UNIT * np.where(sizes > 0, sizes, 1.0)[problem.variable_of]
        # A reading without a sensor is judged by how much it changes with the unknowns.
        spreads = np.abs(w.gradient[max(w.count - 2, 0)]) @ self._units
        self._reading_scales = np.where(spreads > 0, spreads, np.inf)
        self._reading_scales[:sensors] = np.sqrt(variances_in(w, w.rows[w.count - 1])[:sensors])


class LaggedDynamics(SurrogateDynamics):
    """For a window whose unknown also holds the samples before. The box and the readings know only the present."""

    def __init__(self, box: BlackBox, lags: Lags, options: Surrogate, window: int) -> None:
        super().__init__(box, TimeSeries, options, window)
        self._lags, self._problem, self._model = lags, lags.problem, LaggedModel(box, lags, options, window)
        self._present = lags.present

    def observe(self, z: Array, row: Array) -> tuple[Array, Array]:
        present, gradient = self._present, np.zeros((self._problem.readings, len(z)))
        site = Site(z[present], row, row)
        values, gradient[:, present] = self._readings.evaluate(site, self._units[present], self._reading_scales)
        return values, gradient

    def transition(self, z: Array, row: Array, following: Array) -> tuple[Array, Array]:
        if following[0] <= row[0]:
            return z.copy(), np.eye(len(z))
        self._interval = following[0] - row[0]
        return self._model.transition(z, row, following, self._units)

    def _leave_origin(self, w: Window) -> None:
        super()._leave_origin(w)
        w.forecast[0] = w.forecast[0, self._present][self._lags.copies]


class _SurrogateSolver(NDDR):
    differentiates: ClassVar[bool] = False
    form: ClassVar[type[Form]]

    def __init__(self, problem: Problem, plant: Plant, settings: Settings) -> None:
        options, simulator = settings.surrogate or Surrogate(), settings.simulator
        remembered = settings.window + (options.lags + EXCITED_SAMPLES) * (options.lags > 1)
        box = ModelBox(plant) if simulator is None else ExternalBox(plant, simulator, options.timeout, remembered)
        if options.lags == 1:
            super().__init__(problem, SurrogateDynamics(box, self.form, options, settings.window), settings)
        else:
            self._check_lags(box, options.lags, settings.window)
            lags = Lags(problem, options.lags)
            super().__init__(lags.problem, LaggedDynamics(box, lags, options, settings.window), settings)
        self.simulator_use = box.use
        self._hidden = HiddenStateBias(problem, plant.augmented.outputs) if box.hides_states else None

    def _check_lags(self, box: BlackBox, lags: int, window: int) -> None:
        if self.form is not TimeSeries:
            raise InputError("Lags are for the solver surrogate-ts. Choose it, or leave them out.")
        if not box.hides_states:
            raise InputError(f"{box.name} hides no states, so one lag is exact. Leave lags out.")
        if window < 2 * lags:
            raise InputError(f"{lags} lags would follow the noise in a window of {window}. Give at least {2 * lags}.")

    def _solve(self) -> None:
        super()._solve()
        if self._hidden is not None:
            self._hidden.widen(self.window, self._job.estimate[self.problem.readings : 2 * self.problem.readings])


class FiniteDifferenceSolver(_SurrogateSolver):
    form = FiniteDifference


class TimeSeriesSolver(_SurrogateSolver):
    form = TimeSeries
