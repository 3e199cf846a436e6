"""One step of Radau IIA collocation, with forward sensitivities that reuse its factorization.

The method is applied to the storages, `rate = W (m(Y) - m0) / dt`, so it conserves them and needs no second
derivatives. The number of stages is even: the eigenvalues of W are then complex pairs, and one kind of solve serves.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pdegrey._native import ComplexMatrix, ComplexVector, Cube, Matrix, Struct, Vector, compiled, independent
from pdegrey.engine import (
    State,
    add_ale_term,
    add_scaled,
    assemble,
    copy,
    correct_tangents,
    correct_values,
    couple,
    factor,
    fill,
    place,
    residual,
    select,
    solve,
    storages,
    stored,
    sweep,
    unknowns,
)

# Newton's method is given up for the solution if at its rate it would take more iterations than the first of these.
_PATIENCE, _MOST_ITERATIONS = 12, 40
# The last step's polynomial predicts the next up to this many of its own lengths ahead, and beyond that its slope does.
_FURTHEST_AHEAD = 3.0


class Tableau(Struct):
    stages: int
    # 0, then the stages' fractions of the step.
    nodes: Vector
    differences: Matrix  # W
    eigenvalues: ComplexVector
    to_modes: ComplexMatrix
    from_modes: ComplexMatrix
    # Where the collocation polynomial is furthest from the solution, about.
    check_at: float


@cache
def tableau(stages: int) -> Tableau:
    fractions = (1 + legendre.legroots([0] * (stages - 1) + [-1, 1]).real) / 2
    fractions[-1] = 1.0
    powers = np.arange(1, stages + 1)
    differences = (powers * fractions[:, None] ** (powers - 1)) @ np.linalg.inv(fractions[:, None] ** powers)
    eigenvalues, vectors = np.linalg.eig(differences)
    kept = np.flatnonzero(eigenvalues.imag > 0)
    middle = stages // 2
    return Tableau(
        stages=stages,
        nodes=np.append(0.0, fractions),
        differences=differences,
        eigenvalues=eigenvalues[kept],
        to_modes=np.linalg.inv(vectors)[kept],
        from_modes=2 * vectors.T[kept],
        check_at=(fractions[middle - 1] + fractions[middle]) / 2,
    )


class Step(Struct):
    state: State
    method: Tableau
    t: float
    dt: float
    # For each unknown, one over the error that it may have.
    weights: Vector
    y: Cube  # [column][stage][unknown]
    m: Cube
    r: Matrix
    dense: Vector
    changes: Matrix  # [stage][unknown]
    # The Jacobian is the same at all times.
    constant: bool
    factored_dt: float
    contraction: float
    # [column][node][unknown]: the last step's values at its start and inner stages, less those at its end.
    earlier: Cube
    # That step's length, or 0 if it says nothing of the next: after a jump, and where the mesh changes.
    earlier_dt: float


def allocate_step(state: State, method: Tableau, constant: bool) -> Step:
    columns, size = state.y.shape
    return Step(
        state=state,
        method=method,
        weights=np.zeros(size),
        y=np.zeros((columns, method.stages, size)),
        m=np.zeros((columns, method.stages, state.m.shape[1])),
        r=np.zeros((method.stages, size)),
        dense=np.zeros(size),
        changes=np.zeros((method.stages, size)),
        constant=constant,
        earlier=np.zeros((columns, method.stages, size)),
    )


@compiled
def norm(step: Step, values: Vector) -> float:
    """The root mean square over the fields' nodes, plus each global in full.

    For finite volumes it is the integral of the modulus, the one norm in which a shock's small shift is a small error.
    """
    w, weights = step.state.w, step.weights
    lumped = total = 0.0
    for i in range(w.globals):
        lumped += (values[i] * weights[i]) ** 2
    if w.element.volumes:
        for i in range(w.globals, unknowns(w)):
            total += abs(values[i] * weights[i])
        return math.sqrt(lumped + total * total)
    for i in range(w.globals, unknowns(w)):
        total += (values[i] * weights[i]) ** 2
    return math.sqrt(lumped + total / max(unknowns(w) - w.globals, 1))


@compiled
def _lagrange(method: Tableau, node: int, at: float, derivative: bool) -> float:
    value, slope, denominator = 1.0, 0.0, 1.0
    for k in range(method.stages + 1):
        if k != node:
            slope = slope * (at - method.nodes[k]) + value
            value *= at - method.nodes[k]
            denominator *= method.nodes[node] - method.nodes[k]
    return (slope if derivative else value) / denominator


@compiled
def keep_polynomial(step: Step) -> None:
    """For `predict`, once the step is accepted and before the state takes its end."""
    s, last = step.state, step.method.stages - 1
    step.earlier_dt = 0.0 if s.w.moving or s.w.element.volumes or s.steep or step.constant else step.dt
    for column in range(s.columns if step.earlier_dt else 0):
        for node in range(last + 1):
            values, end = step.y[column][node - 1] if node else s.y[column], step.y[column][last]
            for i in independent(unknowns(s.w)):
                step.earlier[column][node][i] = values[i] - end[i]


@compiled
def predict(step: Step, column: int) -> None:
    s = step.state
    size = unknowns(s.w)
    place(s.w, 0.0)
    copy(s.slope[column], step.dense, size)
    add_ale_term(s, s.y[column], 1.0, step.dense)
    for stage in range(step.method.stages):
        copy(s.y[column], step.y[column][stage], size)
        fraction = step.method.nodes[stage + 1]
        if s.steep and column == 0:
            fill(step.changes[0], size, 0.0)
            add_scaled(step.dense, step.dt * fraction, step.changes[0], size)
            _enter(step, 0, fraction, 0, False)
            correct_values(s.w, s.nodewise, step.y[0][stage], step.changes[0], 0.0)
        elif not s.steep and step.dt < _FURTHEST_AHEAD * step.earlier_dt:
            for node in range(step.method.stages):
                weight = _lagrange(step.method, node, 1.0 + fraction * step.dt / step.earlier_dt, False)
                add_scaled(step.earlier[column][node], weight, step.y[column][stage], size)
        elif not s.steep:
            add_scaled(step.dense, step.dt * fraction, step.y[column][stage], size)


@compiled
def _enter(step: Step, column: int, fraction: float, slot: int, linearize: bool) -> None:
    select(step.state, column, step.t + fraction * step.dt, slot, linearize)
    if step.state.w.moving:
        place(step.state.w, fraction * step.dt)


@compiled
def linearize(step: Step) -> None:
    """Take the Jacobian at the predicted stage nearest the middle of the step."""
    s, stage = step.state, step.method.stages // 2 - 1
    fraction = step.method.nodes[stage + 1]
    _enter(step, 0, fraction, 0, True)
    sweep(s, step.y[0][stage], s.m[0], 1.0 / (fraction * step.dt))
    if s.w.fields:
        couple(s.w)
    assemble(s.w)
    step.factored_dt = 0.0


@compiled
def factorize(step: Step) -> None:
    if abs(step.dt - step.factored_dt) > 1e-3 * step.dt:
        for pair in range(step.method.stages // 2):
            factor(step.state.w, pair, step.method.eigenvalues[pair] * (1.0 / step.dt), False)
        step.factored_dt = step.dt


@compiled
def evaluate_storages(step: Step, column: int, linearize: bool) -> None:
    for stage in range(step.method.stages):
        _enter(step, column, step.method.nodes[stage + 1], stage, linearize)
        storages(step.state.w, step.y[column][stage], step.m[column][stage])


@compiled
def evaluate_residuals(step: Step, column: int, linearize: bool) -> None:
    s, method = step.state, step.method
    count, rates, before = stored(s.w), s.rates, s.m[column]
    for stage in range(method.stages):
        fill(rates, count, 0.0)
        for other in range(method.stages):
            weight, m = method.differences[stage][other] / step.dt, step.m[column][other]
            for i in independent(count):
                rates[i] += weight * (m[i] - before[i])
        _enter(step, column, method.nodes[stage + 1], stage, linearize)
        residual(s.w, step.y[column][stage], step.m[column][stage], rates, step.r[stage])


@compiled
def _correct(step: Step, column: int) -> float:
    """One simplified Newton correction of all stages. Returns its size at the last stage."""
    s, w, method = step.state, step.state.w, step.method
    size, x, corrected = unknowns(w), w.solution, step.changes if s.steep else step.y[column]
    for stage in range(method.stages if s.steep else 0):
        fill(corrected[stage], size, 0.0)
    copy(corrected[method.stages - 1], step.dense, size)
    for pair in range(method.stages // 2):
        for i in range(size):
            x[i] = 0j
        for stage in range(method.stages):
            weight, r = method.to_modes[pair][stage], step.r[stage]
            for i in range(size):
                x[i] += complex(weight.real * r[i], weight.imag * r[i])
        solve(w, pair)
        for stage in range(method.stages):
            weight, y = method.from_modes[pair][stage], corrected[stage]
            for i in range(size):
                y[i] -= weight.real * x[i].real - weight.imag * x[i].imag
    add_scaled(corrected[method.stages - 1], -1.0, step.dense, size)
    time = step.dt / abs(method.eigenvalues[0])
    for stage in range(method.stages if s.steep else 0):
        _enter(step, column, method.nodes[stage + 1], stage, False)
        if column:
            correct_tangents(w, s.nodewise, step.y[column][stage], corrected[stage], step.r[stage], time)
        else:
            correct_values(w, s.nodewise, step.y[0][stage], corrected[stage], time)
    return norm(step, step.dense)


@compiled
def solve_stages(step: Step, column: int, accuracy: float) -> bool:
    """Iterate until the remaining error is below `accuracy`, which for a sensitivity is relative to its own size."""
    exact = step.constant and abs(step.dt - step.factored_dt) < 1e-7 * step.dt
    contraction = max(step.contraction, 0.1 if step.state.w.moving else 1e-3) if column else 0.5
    previous, first = math.inf, 0.0
    evaluate_storages(step, column, False)
    for iteration in range(_MOST_ITERATIONS):
        evaluate_residuals(step, column, False)
        change = _correct(step, column)
        evaluate_storages(step, column, False)
        if not math.isfinite(change):
            return False
        if iteration:
            contraction = change / previous
        elif column:
            first = change
        if column == 0:
            step.contraction = contraction if iteration else 0.0
        limit = accuracy * norm(step, step.y[column][step.method.stages - 1]) if column else accuracy
        limit = max(limit, 1e-10 * first)  # the rounding that a large first correction leaves
        if exact or change <= 0.03 * limit or change * contraction <= limit * (1.0 - contraction):
            return True
        # A shorter step is the cheaper cure for slow convergence, until the state is solved and it would be wasted.
        patience = _MOST_ITERATIONS - 1 if column else _PATIENCE
        if iteration > 1 and change * contraction ** (patience - iteration) > limit * (1.0 - contraction):
            break
        previous = change
    return False


@compiled
def interpolate(
    step: Step, fraction: float, derivative: bool, first: Vector, stages: Matrix, count: int, out: Vector
) -> None:
    """The collocation polynomial through `first` and `stages`, or its derivative in time."""
    for i in independent(count):
        out[i] = 0.0 if derivative else first[i]
    for j in range(step.method.stages):
        weight, stage = _lagrange(step.method, j + 1, fraction, derivative), stages[j]
        weight = weight / step.dt if derivative else weight
        for i in independent(count):
            out[i] += weight * (stage[i] - first[i])


@compiled
def estimate_error(step: Step) -> float:
    """The defect of the collocation polynomial between two stages, filtered through the step's matrix.

    Unlike the usual embedded estimate this also sees the interpolation error of stiff and algebraic components, so the
    samples inside a step are as good as its end.
    """
    s, w, fraction = step.state, step.state.w, step.method.check_at
    size = unknowns(w)
    interpolate(step, fraction, False, s.y[0], step.y[0], size, step.dense)
    interpolate(step, fraction, True, s.m[0], step.m[0], stored(w), s.rates)
    _enter(step, 0, fraction, 0, False)
    storages(w, step.dense, s.trial_m)
    residual(w, step.dense, s.trial_m, s.rates, s.r)
    for i in range(size):
        w.solution[i] = s.r[i]
    solve(w, 0)
    for i in range(size):
        step.dense[i] = math.sqrt(w.solution[i].real ** 2 + w.solution[i].imag ** 2)
    # The end nodes follow from the others, and jump slightly whenever the coupling is decided anew.
    pieces, block = (1, size - w.globals) if w.element.volumes else (w.elements, w.element.nodes * w.fields)
    for e in range(pieces):
        for f in range(w.fields):
            step.dense[w.globals + e * block + f] = step.dense[w.globals + (e + 1) * block - 1 - f] = 0.0
    return norm(step, step.dense)
