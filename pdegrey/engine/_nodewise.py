"""Newton's corrections, made good node by node.

Under a steep isotherm a linear correction of c is useless, as the slope of q(c) changes a thousandfold over it. What it
predicts for the storage c + q is still right. So each node solves for the values that have the predicted storages and
that meet its constraints. Where the capacity vanishes, as in saturated soil, the value must lead instead; the node's
own entry of the Jacobian, added to the capacity, passes from the one to the other.
"""

import math

import numpy as np

from pdegrey._native import Matrix, Struct, Vector, after, call, compiled
from pdegrey.engine._jacobian import within_node
from pdegrey.engine._pointwise import copy, fill, solve_small
from pdegrey.engine._spans import is_dormant
from pdegrey.engine._workspace import CONSTRAINT, DIFFERENTIAL, FIRST_FIELD, Workspace
from pdegrey.model import EQUATION, PARTS, STORAGE

# A correction below this share of the scales is linear enough. A node is done with this share of its misfit left.
_NEGLIGIBLE, _ENOUGH = 1e-10, 0.02
# A change is small at this share of both its value and its scale. A constraint is then as good as linear over it.
_SMALL = 0.02
# A constraint's slopes may fall to this share in one step. Beyond a point where they vanish lie false roots.
_LEAST_SLOPE = 0.25
_MOST_ITERATIONS, _MOST_HALVINGS = 25, 12


class Nodewise(Struct):
    """One node's system. Rows are the fields' equations."""

    constraints: int
    # A correction below this share of the scale is left as it is, if it is also small beside the value itself.
    unimportant: float
    local: Vector  # the kernel's arguments
    partials: Vector
    equations: Vector
    m: Vector
    first_m: Vector
    rate_factors: Matrix  # [field][storage]
    diagonal: Vector
    target: Vector
    sizes: Vector
    first_y: Vector
    # The Jacobian with the residual as its last column: at the trial, at the last good point, and solved.
    system: Matrix
    accepted: Matrix
    solved: Matrix


def allocate_nodewise(w: Workspace) -> Nodewise:
    fields = w.fields
    return Nodewise(
        constraints=w.forms[:, CONSTRAINT].sum(),
        local=np.zeros(len(w.at_nodes)),
        partials=np.zeros(len(w.pattern)),
        equations=np.zeros(fields + w.integrands),
        rate_factors=np.zeros((fields, w.storages)),
        **{name: np.zeros(w.storages) for name in ("m", "first_m")},
        **{name: np.zeros(fields) for name in ("diagonal", "target", "sizes", "first_y")},
        **{name: np.zeros((fields, fields + 1)) for name in ("system", "accepted", "solved")},
    )


@compiled
def _linearize(w: Workspace, n: Nodewise, partials: Vector, stride: int, first: bool) -> None:
    """The node's Jacobian, from partial derivatives that are `stride` apart. Other rows keep their correction."""
    fields = w.fields
    fill(n.system[0], fields * (fields + 1), 0.0)
    for entry in range(w.first_entry[EQUATION], w.first_entry[EQUATION + 1]):
        f, argument = w.pattern[entry][0], w.pattern[entry][1] - FIRST_FIELD
        if f < fields and argument >= 0:
            if w.forms[f][CONSTRAINT]:
                n.system[f][argument] = partials[entry * stride]
            elif first and 0 <= argument - 2 * fields < w.storages:
                n.rate_factors[f][argument - 2 * fields] = partials[entry * stride]
    for f in range(fields):
        if w.forms[f][DIFFERENTIAL]:
            n.system[f][f] = n.diagonal[f]
            for entry in range(w.first_entry[STORAGE], w.first_entry[STORAGE + 1]):
                factor = n.rate_factors[f][w.pattern[entry][0]]
                if w.pattern[entry][1] >= 0 and factor != 0.0:
                    n.system[f][w.pattern[entry][1] - FIRST_FIELD] += factor * partials[entry * stride]
        elif not w.forms[f][CONSTRAINT]:
            n.system[f][f] = 1.0


@compiled
def _evaluate(w: Workspace, n: Nodewise, first: bool) -> None:
    """The system at the values in `n.local`. Its residual is the change from the first values, without the target."""
    fields, y = w.fields, after(n.local, FIRST_FIELD)
    call(w.kernel, STORAGE, n.local, w.uniform, n.m, 1, 1)
    call(w.kernel, STORAGE + PARTS, n.local, w.uniform, after(n.partials, w.first_entry[STORAGE]), 1, 1)
    if first or n.constraints:
        call(w.kernel, EQUATION + PARTS, n.local, w.uniform, after(n.partials, w.first_entry[EQUATION]), 1, 1)
    if n.constraints:
        call(w.kernel, EQUATION, n.local, w.uniform, n.equations, 1, 1)
    if first:
        copy(n.m, n.first_m, w.storages)
    _linearize(w, n, n.partials, 1, first)
    for f in range(fields):
        total = n.equations[f] if w.forms[f][CONSTRAINT] else y[f] - n.first_y[f]
        if w.forms[f][DIFFERENTIAL]:
            total *= n.diagonal[f]
            for j in range(w.storages):
                total += n.rate_factors[f][j] * (n.m[j] - n.first_m[j])
        n.system[f][fields] = total


@compiled
def _misfit(w: Workspace, n: Nodewise) -> float:
    """How far the rows that have a target are from it; NaN if any row is not finite."""
    total = 0.0
    for f in range(w.fields):
        total += abs(n.system[f][w.fields] - n.target[f]) * (0.0 if w.forms[f][CONSTRAINT] else 1.0 / n.sizes[f])
    return total


@compiled
def _solve(w: Workspace, n: Nodewise) -> float:
    """Newton's step from `n.system`, in the last column of `n.solved`. Returns its size."""
    fields, total = w.fields, 0.0
    for f in range(fields):
        size = 1e-300
        for other in range(fields):
            size += abs(n.system[f][other]) * w.scales[w.globals + other]
        for other in range(fields):
            n.solved[f][other] = n.system[f][other] / size
        n.solved[f][fields] = (n.target[f] - n.system[f][fields]) / size
    solve_small(n.solved, fields, fields + 1)
    for f in range(fields):
        total += abs(n.solved[f][fields]) / w.scales[w.globals + f]
    return total


@compiled
def _is_small(w: Workspace, y: Vector, change: Vector, stride: int, share: float) -> bool:
    """Whether no field changes by more than `share` of its scale, nor by much of its own value."""
    for f in range(w.fields):
        scale = w.scales[w.globals + f]
        if not abs(change[f * stride]) <= max(_NEGLIGIBLE * scale, min(share * scale, _SMALL * abs(y[f]))):
            return False
    return True


@compiled
def _keeps_branch(w: Workspace, n: Nodewise) -> bool:
    for f in range(w.fields if n.constraints else 0):
        for other in range(w.fields if w.forms[f][CONSTRAINT] else 0):
            before = n.accepted[f][other]
            # A slope that is passing through zero has no part in the step, and must not hold it up.
            matters = abs(before) * w.scales[w.globals + other] >= abs(n.accepted[f][f]) * w.scales[w.globals + f]
            if matters and n.system[f][other] * before < _LEAST_SLOPE * before * before:
                return False
    return True


@compiled
def _reach_target(w: Workspace, n: Nodewise, y: Vector) -> bool:
    """Damped Newton from the system as evaluated at `y`. Returns whether it has moved."""
    fields, trial = w.fields, after(n.local, FIRST_FIELD)
    misfit, enough, first_size = _misfit(w, n), _ENOUGH * _misfit(w, n) + 1e-15, 0.0
    for iteration in range(_MOST_ITERATIONS):
        size = _solve(w, n)
        first_size = size if iteration == 0 else first_size
        if not math.isfinite(size):
            return iteration > 0
        done = iteration and misfit <= enough and size <= _ENOUGH * first_size
        if done or (n.constraints and _is_small(w, y, after(n.solved[0], fields), fields + 1, _SMALL)):
            for f in range(fields):
                y[f] += n.solved[f][fields]
            return True
        copy(n.system[0], n.accepted[0], fields * (fields + 1))
        damping = 1.0
        for f in range(fields):
            # An isotherm has its pole just below zero. From zero itself, its steep slope keeps the step short of that.
            if y[f] > _NEGLIGIBLE * w.scales[w.globals + f] and y[f] + damping * n.solved[f][fields] < 0.0:
                damping = damping if w.forms[f][CONSTRAINT] else -y[f] / n.solved[f][fields]
        better = False
        for _ in range(_MOST_HALVINGS):
            for f in range(fields):
                trial[f] = y[f] + damping * n.solved[f][fields]
            _evaluate(w, n, False)
            better = _misfit(w, n) <= max(misfit, enough) and _keeps_branch(w, n)
            if better:
                break
            damping *= 0.5
        if not better:
            return iteration > 0
        copy(trial, y, fields)
        misfit = _misfit(w, n)
    return True


@compiled
def _aim(w: Workspace, n: Nodewise, node: int, change: Vector, time: float) -> None:
    """The targets: what the assembled Jacobian has predicted of `change`, over a step of about `time`."""
    fields = w.fields
    for f in range(fields):
        n.diagonal[f], n.target[f] = 0.0, 0.0 if w.forms[f][CONSTRAINT] else change[f]
        if w.spans > 1 and is_dormant(w, f, node // w.element.nodes):
            n.diagonal[f] = 1.0
        elif w.forms[f][DIFFERENTIAL] and time:
            own = within_node(w, node, f, f, False) * time
            n.diagonal[f] = own if own * within_node(w, node, f, f, True) >= 0.0 else 0.0
            n.target[f] *= n.diagonal[f]
            for other in range(fields):
                n.target[f] += within_node(w, node, f, other, True) * change[other]


@compiled
def _aim_ahead(w: Workspace, n: Nodewise, change: Vector) -> None:
    """The targets for a prediction, which has no Jacobian: the lesser of the storages' true and linear changes."""
    fields = w.fields
    copy(n.system[0], n.accepted[0], fields * (fields + 1))
    for f in range(fields):
        n.local[FIRST_FIELD + f] += change[f]
    _evaluate(w, n, False)
    for f in range(fields):
        if w.forms[f][DIFFERENTIAL]:
            true, linear = n.system[f][fields], 0.0
            for other in range(fields):
                linear += n.accepted[f][other] * change[other]
            n.target[f] = (true if abs(true) < abs(linear) else linear) if true * linear > 0.0 else 0.0
    copy(n.accepted[0], n.system[0], fields * (fields + 1))


@compiled
def _is_inner(w: Workspace, node: int) -> bool:
    if w.element.volumes:
        return w.edges[node + 1] > w.edges[node]
    # With finite differences, a condition may fix the node next to the end.
    return w.element.staggered < node % w.element.nodes < w.element.nodes - 1 - w.element.staggered


@compiled
def correct_values(w: Workspace, n: Nodewise, values: Vector, changes: Vector, time: float) -> None:
    """Add `changes` to `values`. `time` is one over the factorization's shift, or 0 for a prediction."""
    fields = w.fields
    for g in range(w.globals):
        values[g] += changes[g]
        w.uniform[w.first_state + g] = values[g]
    for node in range(w.elements * w.element.nodes):
        y, change = after(values, w.globals + node * fields), after(changes, w.globals + node * fields)
        if _is_inner(w, node) and not _is_small(
            w, y, change, 1, _SMALL if n.constraints and not time else n.unimportant
        ):
            n.local[0], n.local[1] = w.at_nodes[0][node], w.at_nodes[1][node]
            copy(y, after(n.local, FIRST_FIELD), fields)
            copy(y, n.first_y, fields)
            _aim(w, n, node, change, time)
            _evaluate(w, n, True)
            for f in range(fields):
                n.sizes[f] = 1e-300
                for other in range(fields):
                    n.sizes[f] += abs(n.system[f][other]) * w.scales[w.globals + other]
            if not time:
                _aim_ahead(w, n, change)
            if _reach_target(w, n, y):
                continue
        for f in range(fields):
            y[f] += change[f]


@compiled
def correct_tangents(w: Workspace, n: Nodewise, values: Vector, changes: Vector, r: Vector, time: float) -> None:
    """The same for a sensitivity with the residual `r`. It is linear, with the partial derivatives in the slot."""
    fields = w.fields
    for g in range(w.globals):
        values[g] += changes[g]
    for node in range(w.elements * w.element.nodes):
        first, solved = w.globals + node * fields, False
        if _is_inner(w, node):
            _aim(w, n, node, after(changes, first), time)
            _linearize(w, n, after(w.partials[w.slot][0], node), w.stride, True)
            for f in range(fields):
                n.system[f][fields] = r[first + f] if w.forms[f][CONSTRAINT] else 0.0
            solved = math.isfinite(_solve(w, n))
        for f in range(fields):
            values[first + f] += n.solved[f][fields] if solved else changes[first + f]
