"""Keeping a local model true to the simulator with few calls.

Each sample is simulated once at its estimate, and the model is shifted to pass through that *anchor*. The shift takes
up whatever the model has no feature for: time, exact inputs, hidden states. So the model only has to get the slopes
right, and is replaced only when a second simulation nearby shows that it does not.
"""

import math
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.reconcile.simulators import Surrogate
from pdegrey.estimation.reconcile.surrogate._black_box import SimulatorError
from pdegrey.estimation.reconcile.surrogate._local import Form, LocalModel, Site

# Enough for a plant that moves between a few operating points.
_KEPT_MODELS = 8
# At rest, a wrong slope leaves no trace in the anchors. So it is tested at least this often. That of a
# parameter changes with the state, and never leaves a trace.
_TEST_EVERY, _TEST_PARAMETERS_EVERY = 20, 2
# A new model with this error is fitted again over a smaller region, and counts as poor if that does not help.
POOR, _SHRINK, _SMALLEST_REGION = 0.4, 0.2, 0.005
# An exact input or an interval that has changed by less than this share calls for no test.
SAME_CONDITIONS = 0.01
# However well a model tests, a sample is simulated again once its estimate has moved by this many units.
_LONGEST_REACH = 5.0
# A parameter's effect counts as at least this share of a sigma, and its slope may be off by this many tolerances.
_FAINTEST_EFFECT, _PARAMETER_LENIENCY = 0.002, 3.0
# A model stands until its error is this multiple of what it was when new. That allowance wears off with each test, so
# that a model from a bad moment is not kept for ever.
_ALLOWANCE, _WEAR = 1.5, 0.95


@dataclass(frozen=True)
class _Anchor:
    z: Array
    model: LocalModel
    shift: Array
    # How far `z` may move, in units, before the sample is simulated again.
    reach: float


class Tracker:
    def __init__(self, form: Form, options: Surrogate, window: int) -> None:
        self._form, self._options, self._most_anchors = form, options, 2 * window + 2
        self._models: deque[LocalModel] = deque(maxlen=_KEPT_MODELS)
        self._anchors: dict[Hashable, _Anchor] = {}
        self._random = np.random.default_rng(0)
        self._latest, self._untested = -math.inf, 0
        problem = form.box.problem
        self._test_every = _TEST_PARAMETERS_EVERY if problem.size > problem.first_parameter else _TEST_EVERY
        self._tested_conditions = np.zeros(0)
        # The share of a unit over which models are fitted and trusted, and the error of the last test.
        self._region, self._error = 1.0, 0.0

    def evaluate(self, site: Site, units: Array, scales: Array) -> tuple[Array, Array]:
        """The answer at `site` and its Jacobian. `units` measure moves of the unknowns, `scales` errors of answers."""
        box = self._form.box
        key = box.identity(site.row), site.following[0], box.conditions(site.following).tobytes()
        anchor = self._anchors.get(key)
        if anchor is None or (np.abs(site.z - anchor.z) > anchor.reach * units).any():
            anchor = self._anchors[key] = self._anchor(site, units, scales)
            if len(self._anchors) > self._most_anchors:
                del self._anchors[next(iter(self._anchors))]
        values, slopes = self._form.predict(anchor.model, site)
        return values + anchor.shift, slopes

    def _anchor(self, site: Site, units: Array, scales: Array) -> _Anchor:
        form, tolerance = self._form, self._options.tolerance
        if not self._options.reuse and site.row[0] > self._latest:
            self._models.clear()
        self._latest = max(self._latest, site.row[0])
        answer = form.simulate(site, nominal=True)
        conditions = np.nan_to_num(np.append(form.box.conditions(site.row), site.span))
        self._untested += 1
        if not (
            self._models
            and self._untested < self._test_every
            and (np.abs(conditions - self._tested_conditions) <= SAME_CONDITIONS * np.abs(conditions)).all()
            and _largest(form.predict(self._models[0], site)[0], answer, scales) <= tolerance * self._region
        ):
            self._choose(site, answer, units, scales)
            self._untested, self._tested_conditions = 0, conditions
        model = self._models[0]
        # What a shifted model misses grows with the square of the distance, at worst.
        reach = self._region * min(max(math.sqrt(tolerance / (self._error + 1e-12)), 1.0), _LONGEST_REACH)
        return _Anchor(site.z, model, answer - form.predict(model, site)[0], reach)

    def _choose(self, site: Site, answer: Array, units: Array, scales: Array) -> None:
        """Bring a model with the right slopes to the front: an earlier one if possible, else a new one."""
        tolerance = self._options.tolerance
        test = _SlopeTest(self._form, site, answer, scales, self._direction() * units, self._region)
        for model in self._models:
            self._error = test.error(model)
            if self._error <= max(tolerance, _ALLOWANCE * model.first_error):
                model.first_error *= _WEAR
                self._models.remove(model)
                self._models.appendleft(model)
                return
        model = self._form.identify(site, answer, self._region * units)
        error = test.error(model)
        while error > POOR and (region := _SHRINK * self._region) > _SMALLEST_REGION:
            closer = self._form.identify(site, answer, region * units)
            smaller = _SlopeTest(self._form, site, answer, scales, test.move, region).error(closer)
            if not smaller < error / 2:
                break
            model, error, self._region = closer, smaller, region
        if error < tolerance:
            self._region = min(2 * self._region, 1.0)
        self._form.box.use.poor_fits += bool(error > POOR)
        self._error, model.first_error = error, min(error, POOR)
        self._models.appendleft(model)

    def _direction(self) -> Array:
        """A field's nodes all move the same way, since a rough disturbance would die out and test nothing."""
        problem = self._form.box.problem
        signs = self._random.choice([-1.0, 1.0], len(problem.names))
        return signs[problem.variable_of] * self._random.uniform(0.5, 1.0, problem.size)


class _SlopeTest:
    """Simulations that no model was fitted to, a share `region` of `move` away from the anchor."""

    def __init__(self, form: Form, site: Site, answer: Array, scales: Array, move: Array, region: float) -> None:
        self._form, self._site, self.move = form, site, move
        there, change, share = self._simulate(answer, region * move)
        self._runs = [(there, change, scales * region * share)]
        is_parameter = np.arange(len(move)) >= form.box.problem.first_parameter
        if is_parameter.any():
            # A parameter's effect on one sample may be faint and still add up, so it is judged against itself.
            there, change, share = self._simulate(answer, region * move * is_parameter)
            effect = max(_largest(0 * change, change, scales), _FAINTEST_EFFECT * region * share)
            self._runs.append((there, change, scales * effect * _PARAMETER_LENIENCY))

    def error(self, model: LocalModel) -> float:
        predict = self._form.predict
        here, slopes = predict(model, self._site)
        errors = []
        for there, change, scales in self._runs:
            # Where a move is much amplified, only the relative error of the slope matters.
            amplified = np.abs(slopes) @ np.abs(there.z - self._site.z)
            errors.append(_largest(predict(model, there)[0] - here, change, np.maximum(scales, amplified)))
        return max(errors)

    def _simulate(self, answer: Array, move: Array) -> tuple[Site, Array, float]:
        site, problem = self._site, self._form.box.problem
        # The move may cross a limit that nobody declared. Then try the other way, away from zero, and a short way.
        for share in (1.0, -1.0, np.where(site.z * move < 0, -1.0, 1.0), 1e-3):
            there = site.at(np.clip(site.z + share * move, problem.lower, problem.upper))
            try:
                return there, self._form.simulate(there) - answer, np.abs(share).max()
            except SimulatorError:
                continue
        raise SimulatorError


def _largest(predicted: Array, simulated: Array, scales: Array) -> float:
    """The largest error, leaving out what the simulator gives no value for."""
    error = float((np.abs(predicted - simulated) / scales)[np.isfinite(simulated)].max(initial=0.0))
    return error if error == error else math.inf
