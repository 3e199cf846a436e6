"""A method's even mesh -> one that also has elements at the model's narrow features."""

import math
from dataclasses import astuple

import numpy as np

from pdegrey._types import Array
from pdegrey.discretize._domain import MeshPlan, Setting, plans_of
from pdegrey.discretize._grading import Grading, Seeds
from pdegrey.engine import DAE, Element, uniforms_at
from pdegrey.model import CheckedModel, Demand

# Enough for a few peaks a millionth wide. A feature that needs more is left to the evidence to report.
_MOST_SEEDS = 120
# The grading suits the first level, which has this many elements, or this tolerance on a moving mesh.
_FIRST_ELEMENTS, _FIRST_TOLERANCE = 3, 1e-3
# A feature is sought at this many even times, and as many at which something happens quickly.
_TIMES = 9
# A grid sees a feature if it has this many nodes in each element that the feature asks for.
_NODES_TO_SEE = 4
# A mesh still serves when a feature has moved to where the elements are this much larger than it asks for.
_SLACK = 1.5


def seeded(
    plan: MeshPlan, element: Element, model: CheckedModel, values: Array, setting: Setting, tolerance: float | None
) -> MeshPlan:
    """`tolerance` is that of a moving mesh."""
    demand = _demand(model, values, setting, plan.span, plan.end, moving=tolerance is not None)
    if demand is None:
        return plan
    edges = plan(values)[0]
    grading = Grading(demand, edges[0], edges[-1])
    asked = min(grading.count, _MOST_SEEDS)
    if tolerance:
        count = min(asked * (_FIRST_TOLERANCE / tolerance) ** (1 / element.nodes), 1.5 * _MOST_SEEDS)
    elif setting.keep_size or element.staggered:
        count = plan.elements * min(asked / _FIRST_ELEMENTS, 1.0)
    else:
        count = plan.elements * asked / _FIRST_ELEMENTS
    elements = plan.elements + math.ceil(count)
    if setting.keep_size and not tolerance:
        if _sees(edges, element, demand):
            return plan
        elements, count = plan.elements, plan.elements * count / elements
    held = demand.lasting | (tolerance is None)
    pinning = (
        Grading(Demand(*(column[held] for column in astuple(demand))), edges[0], edges[-1]) if held.any() else None
    )
    return MeshPlan(model, values, elements, plan.cut, Seeds(grading, count, pinning), plan.span)


def still_serves(system: DAE, values: Array, setting: Setting) -> bool:
    """Whether the narrow features at `values` lie where a graded method's mesh was made fine for those at its own."""
    unmoved = np.array_equal(values, system.values)
    return unmoved or all(_serves(plan, system, values, setting) for plan in plans_of(system))


def _serves(plan: MeshPlan, system: DAE, values: Array, setting: Setting) -> bool:
    end = plan.end if plan.cut else system.model.program.geometry(values).span_ends(plan.span)[1]
    demand = _demand(system.model, values, setting, plan.span, end, moving=system.mesh_tolerance is not None)
    if demand is None:
        return True
    if plan.seeds is None:
        return setting.keep_size and _sees(plan(values)[0], system.element, demand)
    return plan.seeds.grading.covers(demand, _SLACK)


def _sees(edges: Array, element: Element, demand: Demand) -> bool:
    sizes = np.diff(edges)[np.searchsorted(edges[1:-1], (demand.left + demand.right) / 2)]
    # A thin layer is an element of its own on any mesh.
    return bool(np.all((sizes / max(element.nodes - 1, 1) <= demand.size / _NODES_TO_SEE) | (sizes <= demand.size)))


def _demand(model: CheckedModel, values: Array, setting: Setting, span: int, end: float, moving: bool) -> Demand | None:
    narrow, program, start = model.analysis.narrow, model.program, model.layout.start
    if not narrow:
        return None
    times = np.array([start])
    if narrow.move and setting.duration > 0:
        events = program.events(values, start, start + setting.duration)
        busy = np.concatenate([events.times, events.pauses])
        times = np.union1d(start + setting.duration * np.linspace(0, 1, _TIMES), busy[:: len(busy) // _TIMES + 1])
    uniforms = uniforms_at(program, values, setting.inputs, start, times)
    # Where a state places a feature, only the solution can tell.
    uniforms[:, program.first_state :] = np.nan
    demand = narrow.demand(uniforms, span, end, whole_paths=not moving)
    if demand is not None and np.any(demand.right - demand.left > _MOST_SEEDS * demand.size):
        # That path is too long for fixed elements, and thinning them out would resolve no part of it.
        return narrow.demand(uniforms, span, end, whole_paths=False)
    return demand
