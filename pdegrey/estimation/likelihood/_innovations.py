"""The forecast of each sample from those before it, and the variance of its error, by the reconciler's filter."""

import math
from dataclasses import dataclass

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey.engine import DAE
from pdegrey.estimation.filtering import Filter, Window, allocate_filter, correlation_of, run_filter, variables_of
from pdegrey.estimation.problem import Problem


@dataclass(frozen=True)
class Forecasts:
    means: Array
    variances: Array

    def deviance(self, observed: Array) -> float:
        """Minus twice the log likelihood."""
        return float(np.sum((observed - self.means) ** 2 / self.variances + np.log(2 * math.pi * self.variances)))


class Readings:
    """One experiment's samples in order of time. `rows` are their places in the problem's vector of samples."""

    def __init__(self, problem: Problem, experiment: int) -> None:
        blocks = [block for block in problem.blocks if block.experiment == experiment]
        times = np.concatenate([block.series.times for block in blocks])
        order = np.argsort(times, kind="stable")
        self.times = times[order]
        self.rows = np.concatenate([np.arange(block.rows.start, block.rows.stop) for block in blocks])[order]
        self.outputs = np.concatenate([np.full(len(block.series.times), block.output) for block in blocks])[order]
        places = [np.nan * b.series.times if b.series.positions is None else b.series.positions for b in blocks]
        self.positions = np.concatenate(places)[order]


def covariances(system: DAE, rows: Indices, key: str) -> list[Array]:
    """That of `process_noise` per unit of time, or of `initial_sd`, over the unknowns `rows`: one for each variable."""
    model, labels = system.model, np.array(variables_of(system, rows)[1])
    correlation, found = correlation_of(system, rows), []
    for name, sd in model.schema.noise(key, dict(zip(model.parameters, system.values, strict=True))).items():
        if name not in labels:
            raise InputError(f"{model.source}: '{name}' has no time derivative, and so can have no {key}. Remove it.")
        found.append(sd**2 * correlation * np.outer(labels == name, labels == name))
    return found


def started_filter(window: Window, system: DAE, rows: Indices) -> Filter:
    """With one hypothesis, at a mean of zero and the covariance of the initial values."""
    size = len(rows)
    bank = allocate_filter(window, 1, np.zeros(size, np.int64), np.zeros((size, size)), np.zeros((size, size)))
    bank.start.covariance[..., 0] = sum(covariances(system, rows, "initial_sd"), np.zeros((size, size)))
    return bank.set(report_node=-1)


def advance(bank: Filter) -> None:
    """Filter through the window, and let its last node be the next start."""
    run_filter(bank.address)
    bank.start.mean[:], bank.start.covariance[:] = bank.now.mean, bank.now.covariance
