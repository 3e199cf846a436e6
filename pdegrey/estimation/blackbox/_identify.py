"""`identify`: a fast-rate model from fast inputs and slow, gappy or irregular outputs.

The method is that of Srinivasarao, Gudi and Patwardhan (2005), with one multi-input model for each output.
"""

import cmath
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdegrey._errors import InputError, suggest
from pdegrey._progress import report
from pdegrey._types import Array
from pdegrey.data import ColumnKey, ReadOptions, Table, read_table
from pdegrey.estimation.blackbox._model import BlackBoxModel, Prediction
from pdegrey.estimation.blackbox._options import HORIZON, ORDER
from pdegrey.estimation.blackbox._output import OutputModel, Run, Signal, standardized
from pdegrey.estimation.blackbox._record import Record, read_record
from pdegrey.estimation.blackbox._regression import samples_needed
from pdegrey.estimation.blackbox._result import Channel, IdentifyResult, Score, score
from pdegrey.estimation.blackbox._selection import Contest

Columns = ColumnKey | Sequence[ColumnKey]

_HELD_OUT = "held-out blocks of the training data"
# With more of the variance unexplained than this, gains would be figures of the noise.
_USELESS_PPE = 90.0
# Fewer do not fill the held-out blocks.
_FEWEST_SAMPLES = 20
# Beyond this correlation, the variance of each of two inputs' gains is inflated 25 times.
_COLLINEAR = 0.98


def identify(
    data: Any,
    *,
    inputs: Columns,
    outputs: Columns,
    validate: Any = None,
    time: ColumnKey | None = None,
    truth: Mapping[str, ColumnKey] | None = None,
    horizon: int | None = None,
    order: int | None = None,
    linear: bool = False,
    **reading: Any,
) -> IdentifyResult:
    """Identify a black-box model. Its kind, orders and delays are chosen on held-out samples of `data`.

    Args:
        data: The training record: a path, a mapping of arrays or a DataFrame. NaN is a missing sample.
        inputs: The input columns.
        outputs: The output columns, each at its own rate.
        validate: A second record to score the model on. It has no part in the choice.
        time: The time column, if it is not called t or time.
        truth: For an output, the column of `validate` that holds its noise-free value, for the PEE of a simulation.
        horizon: Also predict, and score, this many samples ahead.
        order: Give every input this many poles.
        linear: Rule a quadratic map out.
        **reading: `table`, `skip`, `decimal`, `dates`, `clock` and `interval`, as in `[data]`.

    Returns:
        The model, its gains and time constants, and its scores beside those of simpler models.
    """
    horizon = None if horizon is None else HORIZON.check(horizon)
    order = None if order is None else ORDER.check(order)
    table = read_table(data, ReadOptions(**reading))
    input_columns, output_columns = _columns(table, inputs, outputs)
    record = read_record(table, list(input_columns.values()), list(output_columns.values()), time)
    measured = {name: table.numbers_at(index)[record.rows] for name, index in output_columns.items()}
    for name, values in measured.items():
        _check_output(record, name, values, list(input_columns), order)
    other = None if validate is None else read_table(validate, ReadOptions(**reading))
    truths = _check_validation(other, [*input_columns], [*output_columns], truth or {})

    signals = tuple(Signal.of(name, row) for name, row in zip(input_columns, record.inputs, strict=True))
    standard = standardized(signals, record.inputs)
    contests = {}
    for name, values in measured.items():
        report(f"Identifying {name}")
        known = np.isfinite(values)
        contests[name] = Contest(name, standard, record.instants[known], values[known], order=order, linear=linear)
    models = {name: contest.model.whole for name, contest in contests.items()}
    model = BlackBoxModel(record.clock, signals, models)
    fitted = {name: Run(models[name], standard, record.instants, measured[name]).prediction(horizon) for name in models}

    warnings = [*table.notes, *record.notes, *_collinear(signals, standard)]
    validation, baselines, prediction = {}, {}, None
    if other is not None:
        checked, prediction = model._predict_table(other, time, horizon)
        truths = {name: values[checked.rows] for name, values in truths.items()}
        warnings += prediction.warnings
    for name, contest in contests.items():
        if prediction is None:
            own, others = contest.held_out(horizon)
        else:
            own = prediction[name]
            others = contest.baselines(standardized(signals, checked.inputs), checked.instants, own.measured, horizon)
        validation[name] = score(own, truths.get(name))
        baselines[name] = {kind: score(each) for kind, each in others.items()}
    channels = {}
    for name in models:
        unexplained = contests[name].unexplained
        caveat = _why_no_gain(name, models[name], unexplained, record)
        warnings += [caveat] if caveat else []
        warnings += _aliasing(name, models[name], record, measured[name])
        if other is not None:
            warnings += _validation_warnings(name, unexplained, validation[name])
        channels[name] = {
            each.name: _channel(model, name, index, standard[index], not caveat) for index, each in enumerate(signals)
        }
    return IdentifyResult(
        model=model,
        channels=channels,
        training={name: score(values) for name, values in fitted.items()},
        validation=validation,
        validation_source=_HELD_OUT if other is None else other.source,
        training_prediction=Prediction(record.times, fitted, ()),
        validation_prediction=prediction,
        warnings=tuple(dict.fromkeys(warnings)),
        baselines=baselines,
        chosen={name: contest.model.kind for name, contest in contests.items()},
        horizon=horizon,
    )


def _columns(table: Table, inputs: Columns, outputs: Columns) -> tuple[dict[str, int], dict[str, int]]:
    groups: list[dict[str, int]] = []
    for role, keys in (("input", inputs), ("output", outputs)):
        groups.append({})
        for key in [keys] if isinstance(keys, str) or not np.iterable(keys) else keys:
            index = table.header.index(key)
            if any(table.names[index] in group for group in groups):
                raise InputError(f"{table.source}: {table.names[index]!r} is named twice. Use each column once.")
            groups[-1][table.names[index]] = index
        if not groups[-1]:
            raise InputError(f"Name at least one {role}. {table.source} has the columns {', '.join(table.names[:30])}.")
    return groups[0], groups[1]


def _check_output(record: Record, name: str, values: Array, inputs: list[str], order: int | None) -> None:
    known = np.isfinite(values)
    count = len(np.unique(record.instants[known]))
    needed = max(_FEWEST_SAMPLES, samples_needed(order or ORDER.default, len(inputs)))
    if count < needed:
        raise InputError(
            f"{record.source}: too few samples of {name!r}: {count}, where at least {needed} are needed. "
            f"Record for longer, or {'lower the order' if order else 'name fewer inputs'}."
        )
    for source, row in zip(inputs, record.inputs, strict=True):
        if _is_constant(row[: math.ceil(record.instants[known][-1])]):
            raise InputError(
                f"{record.source}: the input {source!r} never moves (it is constant at {row[0]:.6g}) while {name!r} is "
                "sampled, so its effect cannot be identified. Leave it out, or record a test in which it varies."
            )
    if _is_constant(values[known]):
        raise InputError(
            f"{record.source}: the output {name!r} never moves (it is constant at {values[known][0]:.6g}), so there is "
            "nothing to identify. Check the sensor, or choose another column."
        )
    for label, row in zip([*inputs, name], [*record.inputs, values[known]], strict=True):
        if not 1e-100 < np.abs(row).max() < 1e100:
            raise InputError(f"{record.source}: {label!r} reaches {np.abs(row).max():.3g}. Check it, or rescale it.")


def _is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-13 * np.abs(values).max())


def _check_validation(
    table: Table | None, inputs: list[str], outputs: list[str], truth: Mapping[str, ColumnKey]
) -> dict[str, Array]:
    """Refuse a validation record before the fit rather than after it, and return its noise-free columns."""
    if table is None:
        if truth:
            raise InputError("The noise-free output is read from the validation data. Give those too.")
        return {}
    for name in inputs:
        table.column(name)
    if not any(name in table.names and np.isfinite(table.column(name)).any() for name in outputs):
        raise InputError(
            f"{table.source} has no samples of {', '.join(map(repr, outputs))} to validate on. {table.header.listing()}"
        )
    for name in truth.keys() - set(outputs):
        raise InputError(f"A noise-free column is given for {name!r}, which is no output. {suggest(name, outputs)}")
    return {name: table.column(key) for name, key in truth.items()}


def _collinear(signals: Sequence[Signal], standard: Array) -> list[str]:
    return [
        f"The inputs {first.name!r} and {second.name!r} move together, so their separate effects are not determined. "
        "Vary them independently, or leave one out."
        for (first, a), (second, b) in itertools.combinations(zip(signals, standard, strict=True), 2)
        if abs(np.mean(a * b)) > _COLLINEAR
    ]


def _why_no_gain(name: str, output: OutputModel, unexplained: float, record: Record) -> str | None:
    """Why the steady state of this output cannot be trusted, if it cannot."""
    if unexplained > _USELESS_PPE:
        return (
            f"The inputs explain almost nothing of {name!r} on held-out samples (PPE {unexplained:.0f} %), "
            "so no gain is given. Check the columns, or move the inputs more."
        )
    if not output.wiener.settles(record.instants[-1]):
        return (
            f"{name!r} does not settle within the record (it may integrate or drift), so no gain is given and long "
            "free runs are unsafe. Record for longer."
        )
    return None


def _aliasing(name: str, output: OutputModel, record: Record, values: Array) -> list[str]:
    """An input that moves only in step with the samples has its response seen at the same few ages every time."""
    period = int(np.gcd.reduce(np.diff(np.rint(record.instants[np.isfinite(values)]).astype(np.int64))))
    for basis, row in zip(output.wiener.bases, record.inputs, strict=True):
        locked = math.gcd(period, int(np.gcd.reduce(np.diff(np.flatnonzero(np.diff(row))))))
        if locked > 1 and any(abs(rate) * locked > 2 for rate in basis.rates):
            return [
                f"An input moves only in step with the samples of {name!r}, and {name!r} responds within one such "
                "step. The delay, the fast poles and the estimates between samples are uncertain. Stagger the moves."
            ]
    return []


def _validation_warnings(name: str, unexplained: float, validation: Score) -> list[str]:
    if validation.ppe_infinite is None:
        return [f"{name!r} is absent or constant in the validation data, so it has no PPE."]
    if validation.ppe_infinite > _USELESS_PPE >= unexplained:
        return [
            f"The model does not carry over to the validation data of {name!r} (PPE {validation.ppe_infinite:.0f} %). "
            "Check that both records have the same units and operating range."
        ]
    return []


def _channel(model: BlackBoxModel, name: str, index: int, moves: Array, settles: bool) -> Channel:
    basis, signal, step = model.outputs[name].wiener.bases[index], model.inputs[index], model.clock.step
    # An input that only flicks to its extremes says little of the steady state there; a parabola would invent a peak.
    low, high = signal.physical(np.quantile(basis.felt(moves), [0.05, 0.95])).tolist()
    gain = turning_point = None
    if settles:
        # The steady state is a parabola in each input, so three points give it exactly.
        below, middle, above = model.steady_state({signal.name: signal.physical(np.array([-1.0, 0.0, 1.0]))})[name]
        slope, curvature = float(above - below) / 2, float(above - 2 * middle + below)
        gain = slope / signal.scale
        if model.outputs[name].wiener.quadratic and basis.order and curvature != 0:
            vertex = signal.mean - signal.scale * slope / curvature
            turning_point = vertex if low < vertex < high else None
    angles = [cmath.phase(pole) for pole in basis.poles]
    return Channel(
        poles=tuple(basis.poles),
        time_constants=tuple(sorted((step / rate.real for rate in basis.rates), reverse=True)),
        periods=tuple(2 * math.pi * step / angle for angle in angles if angle > 1e-9),
        delay=max(basis.delay - 1, 0) * step,
        gain=gain,
        turning_point=turning_point,
        sustained=(low, high),
    )
