"""The extended filter of any other model: each interval is integrated from the estimate before it."""

import math
from dataclasses import replace

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.data import Series
from pdegrey.discretize import Setting
from pdegrey.engine import input_at
from pdegrey.estimation.filtering import CLOCK, NEW, STALE, Augmented, Plant, augment, level_of
from pdegrey.estimation.likelihood._innovations import Forecasts, Readings, advance, covariances, started_filter
from pdegrey.integrate import Samples
from pdegrey.model import CheckedModel
from pdegrey.refine import Level

# Of the time steps. The likelihood is differenced, so it has to be smoother than a grid is accurate.
_TOLERANCE = 1e-6


def as_plant(model: CheckedModel) -> Augmented:
    """A fit takes every input as exact, and every parameter as given for the time of one run."""
    keys = model.to_dict()
    for entry in keys.get("inputs", {}).values():
        if isinstance(entry, dict):
            entry.pop("sigma", None)
    return augment(CheckedModel(keys, model.source), model.parameters, (), (), ())


def _mean_rate(noise: Array, transition: Array) -> Array:
    """The covariance that one variable's disturbance gathers over an interval, per unit of time.

    It is the trapezoid rule, scaled so that it is exact for a disturbance that decays or grows at a single rate.
    """
    carried = transition @ noise @ transition.T
    half = 0.5 * math.log(max(carried.diagonal() @ noise.diagonal() / np.sum(noise.diagonal() ** 2), 1e-8))
    return np.asarray((noise + carried) * (0.5 * math.tanh(half) / half if half else 0.5))


class ExtendedFilter:
    def __init__(self, readings: Readings, plant: Augmented, level: Level, setting: Setting) -> None:
        self._plant, self._level, start = plant, level, plant.model.layout.start
        inputs = {level_of(name): held for name, held in setting.inputs.items()}
        self._setting = replace(setting, inputs=inputs | {CLOCK: (Series(np.array([start]), np.zeros(1)), "constant")})
        self._samples = Samples(readings.times, readings.positions)
        # A node for the start, for each sample of an input, and for each reading unless it can join the node before.
        knots = np.unique(np.concatenate([[start], *(series.times for series, _ in setting.inputs.values())]))
        knots = knots[(knots >= start) & (knots < readings.times[-1]) & ~np.isin(knots, readings.times)]
        joins = np.append(False, (np.diff(readings.times) == 0) & (np.diff(readings.outputs) > 0))
        times = np.concatenate([[start], knots, readings.times[~joins]])
        order = np.argsort(times, kind="stable")
        self._node, self._output = np.argsort(order)[len(knots) + np.cumsum(~joins)], readings.outputs
        positioned = [k for k, column in enumerate(plant.model.layout.outputs) if column.position is not None]
        places = np.full((len(times), max(len(positioned), 1)), np.nan)
        for column, output in enumerate(positioned):
            places[self._node[self._output == output], column] = readings.positions[self._output == output]
        exact = [input_at(*setting.inputs[name], times[order])[0] for name in plant.exact]
        self._rows = np.column_stack(
            [times[order], np.full((len(times), 2 * len(plant.outputs)), np.nan), *exact, places]
        )

    def __call__(self, values: Array, observed: Array, variances: Array) -> Forecasts:
        """`observed` and the sensors' `variances` are in the order of the readings."""
        system = self._level.simulator(self._plant.model, values, self._setting, self._samples).system
        plant, table, sensors = (
            Plant(self._plant, system, {}, False, tolerance=_TOLERANCE),
            self._rows,
            len(self._plant.outputs),
        )
        table[self._node, 1 + self._output], table[self._node, 1 + sensors + self._output] = observed, variances
        window = plant.problem.window(2).set(count=2, has_origin=True)
        bank = started_filter(window, system, plant.state_rows)
        noises = [noise for noise in covariances(system, plant.state_rows, "process_noise") if noise.any()]
        errors, spreads = np.empty((2, len(table), sensors))
        window.rows[0] = table[0]
        for node, row in enumerate(table):
            check_time()
            window.rows[1], window.status[:] = row, (STALE, NEW)
            if not plant.linearize(window):
                raise ComputationError(
                    f"The model cannot be solved from the filter's estimate at t = {window.rows[0, 0]:.6g}. Give the "
                    "states a min and a max, or start from a smaller process_noise."
                )
            bank.given[:] = sum(_mean_rate(noise, window.transition[0]) for noise in noises)
            advance(bank)
            errors[node], spreads[node] = (
                bank.innovations[sensors : 2 * sensors, 0],
                bank.innovation_variances[sensors : 2 * sensors, 0],
            )
            window.rows[0], window.has_origin = row, False
            window.rows[0, 1 : 1 + sensors] = np.nan
            window.point[0] = np.minimum(np.maximum(bank.now.mean[:, 0], window.lower), window.upper)
        return Forecasts(observed - errors[self._node, self._output], spreads[self._node, self._output])
