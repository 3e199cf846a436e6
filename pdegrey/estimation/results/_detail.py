"""A fit between its samples: smooth curves to draw through few data, and the solution behind them."""

from dataclasses import dataclass

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._types import Array, Indices
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.problem import Block
from pdegrey.integrate import Simulator, one_thread
from pdegrey.refine import History, record_history, resampled

_TRACE_POINTS, _MOST_LINES = 500, 8
# Each costs a simulation and a figure, and more of them would say nothing new.
_MOST_HISTORIES, _MOST_TRACES = 4, 48


@dataclass(frozen=True, eq=False)
class Trace:
    """The fitted output, closely spaced along each line of `Lines`."""

    along: Array  # [line, point]
    fitted: Array  # [line, point]

    def __post_init__(self) -> None:
        if self.along.ndim != 2 or self.along.shape != self.fitted.shape:
            raise ValueError("its arrays differ in size")


@dataclass(frozen=True, eq=False)
class Detail:
    experiments: tuple[int, ...] = ()  # by curve, from 0
    traces: tuple[Trace | None, ...] = ()  # by curve
    histories: tuple[History | None, ...] = ()  # by experiment


@dataclass(frozen=True, eq=False)
class Lines:
    """How the samples of one output fall into lines: over time at each position, or over position at each time."""

    over_position: bool
    along: Array
    # The time or position that each line keeps, and its samples in order. Empty if the samples are scattered.
    held: Array
    rows: list[Indices]
    total: int


def split_into_lines(t: Array, position: Array | None) -> Lines:
    if position is None:
        return Lines(False, t, np.full(1, np.nan), [np.arange(len(t))], 1)
    times, places = np.unique(t), np.unique(position)
    over_position = len(times) < len(places)
    along, across, levels = (position, t, times) if over_position else (t, position, places)
    if len(levels) > max(_MOST_LINES, len(t) / 3):
        return Lines(False, t, np.zeros(0), [], 0)
    held = levels[np.linspace(0, len(levels) - 1, min(len(levels), _MOST_LINES)).round().astype(int)]
    members = (np.flatnonzero(across == level) for level in held)
    return Lines(
        over_position, along, held, [own[np.argsort(along[own], kind="stable")] for own in members], len(levels)
    )


def record_detail(solution: Solution) -> Detail:
    problem, simulators = solution.problem, solution.predictor.simulators
    values = [problem.values(solution.minimum.estimate, k) for k in range(len(simulators))]
    experiments = tuple(block.experiment for block in problem.blocks)
    try:
        with one_thread():
            blocks = problem.blocks[:_MOST_TRACES]
            # A filter's forecasts exist at the samples alone.
            traces = tuple(
                None if solution.filtered else _trace(block, simulators[block.experiment], values[block.experiment])
                for block in blocks
            )
        return Detail(experiments, traces, tuple(map(record_history, simulators[:_MOST_HISTORIES], values)))
    except ComputationError:
        # The fit stands without its pictures.
        return Detail(experiments)


def _trace(block: Block, simulator: Simulator, values: Array) -> Trace | None:
    lines = split_into_lines(block.series.times, block.series.positions)
    if not lines.rows or len(lines.rows[0]) > 4 * _TRACE_POINTS:
        return None
    along = np.array([np.linspace(lines.along[rows[0]], lines.along[rows[-1]], _TRACE_POINTS) for rows in lines.rows])
    held = np.repeat(lines.held, _TRACE_POINTS)
    times, places = (held, along.ravel()) if lines.over_position else (along.ravel(), held)
    order, fitted = np.argsort(times, kind="stable"), np.empty(along.size)
    try:
        fitted[order] = resampled(simulator, times[order], places[order]).simulate(values).outputs[:, block.output]
    except ComputationError:
        # An output such as a logarithm need not exist between its samples.
        return None
    return Trace(along, fitted.reshape(along.shape))
