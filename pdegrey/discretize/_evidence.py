"""Evidence against a solution that needs no second grid. Two grids can agree because both miss the same thing."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from pdegrey._types import Array
from pdegrey.discretize._cut import SHORTFALL, distance_of_influence
from pdegrey.discretize._domain import plans_of
from pdegrey.discretize._estimate import ErrorEstimate, contents, uniforms_of
from pdegrey.engine import DAE, Profiles
from pdegrey.model import NARROW, Signal

# These are vetoes of gross errors, and far above what a resolved grid has. Small errors show between two grids.
# The share of a narrow feature that the nodes may misplace, the largest e2, and the imbalance as a share of a field.
_MOST_MISPLACED, _MOST_E2, _MOST_IMBALANCE = 0.05, 0.1, 0.02
# A field that stays under this share of the largest is rounding error, and has no relative error to speak of.
_ROUNDING = 1e-13
# Nor has a node in a particle that stays under this share of its field.
_UNREACHED = 0.1
# The accurate quadrature has this many times the nodes.
_OVERSAMPLING = 4
# At a shock, the speed falls by this share of its range within this share of the domain.
_SHOCK_DROP, _SHOCK_WIDTH = 0.3, 2e-3
_INSTANTS_SCANNED = 8
# A front lies between two nodes if they differ by this share of the field's range. A grid holds it back from about
# this cell Damköhler number on, which matters if the source has time to act and the front a way to go.
_FRONT_JUMP, _MOST_DAMKOHLER, _LEAST_GROWTH, _LEAST_TRAVEL = 0.3, 2.0, 5.0, 1e-3
_ACROSS_FRONT = np.linspace(0.05, 0.95, 10)

_GAUSS_AT, _GAUSS_WEIGHTS = legendre.leggauss(6)


@dataclass(frozen=True)
class Objection:
    """`reason` is a sentence for the user."""

    reason: str
    # The cut of an endless domain has to be this many times further out.
    stretch: float = 1.0


def objections(system: DAE, values: Array, profiles: Profiles, estimate: ErrorEstimate) -> list[Objection]:
    """What a finer grid, or a longer domain, could answer."""
    sizes = np.abs(profiles.by_element(system)[3]).max(axis=(1, 2))
    whole = system.model.particles.pooled((form.name for form in system.model.program.fields), sizes)
    present = (sizes > _ROUNDING * sizes.max()) & (sizes >= _UNREACHED * whole)
    uniforms = uniforms_of(system, values, profiles)
    return [
        *missed_features(system, values, profiles),
        *_early_cut(system, uniforms, profiles),
        *_large_residual(system, uniforms, profiles.times, estimate, present),
        *_imbalance(system, uniforms, profiles, present),
        *_pinned_front(system, uniforms, profiles, present),
    ]


def missed_features(system: DAE, values: Array, profiles: Profiles) -> list[Objection]:
    """Each narrow part of the model, integrated by the grid's nodes and by its own."""
    narrow = system.model.analysis.narrow
    if not narrow.initial and not narrow.lasting:
        return []
    return [found for span in range(system.model.program.spans) for found in _missed(system, values, profiles, span)][
        :1
    ]


def _missed(system: DAE, values: Array, profiles: Profiles, span: int) -> list[Objection]:
    narrow, (left, right) = system.model.analysis.narrow, system.model.program.geometry(values).span_ends(span)

    def own(edges: Array) -> Array:
        return edges[(left <= edges) & (edges <= right)]

    uniforms, first = uniforms_of(system, values, profiles), own(system.mesh(values)[0])
    breaks = narrow.breaks(values, span, first[-1])
    meshes = [(uniforms[k], own(profiles.edges[k, : profiles.elements[k] + 1])) for k in range(len(uniforms))]
    meshes = meshes[:: -max(len(meshes) // _INSTANTS_SCANNED, 1)]
    start = uniforms[0].copy()
    start[0] = system.t0
    cases = [(signal, "an initial value", [(start, first)]) for signal in narrow.initial]
    for signal in narrow.lasting:
        changes = narrow.moves(signal) or system.mesh_tolerance is not None
        cases.append((signal, "a source or a coefficient", meshes if changes else meshes[:1]))
    for signal, kind, instants in cases:
        misplaced, whole, places = np.transpose([_misplaced(system, signal, breaks, *instant) for instant in instants])
        if misplaced.sum() > _MOST_MISPLACED * whole.sum():
            worst, coordinates = misplaced.argmax(), system.model.analysis.coordinates
            place = f"{coordinates.names[span]} = {coordinates.position(span, places[worst], instants[worst][0]):.6g}"
            return [Objection(f"The grid is too coarse for a narrow feature of {kind} near {place}.")]
    return []


def _misplaced(system: DAE, signal: Signal, breaks: Array, uniform: Array, edges: Array) -> tuple[float, float, float]:
    """The error of the nodes' quadrature, the integral that it is judged against, and where the feature is."""
    scan = signal.scan(uniform, breaks)
    if scan.singular or not (scan.jumps or scan.length.min() < NARROW * np.ptp(breaks)):
        return 0.0, 0.0, 0.0
    cells = np.union1d(edges, scan.left)
    middles, halves = (cells[1:] + cells[:-1]) / 2, np.diff(cells) / 2
    weights = halves[:, None] * _GAUSS_WEIGHTS
    accurate = np.nan_to_num(signal.value(middles[:, None] + halves[:, None] * _GAUSS_AT, uniform))
    order = np.argsort(accurate, axis=None)
    baseline = accurate.flat[order[np.searchsorted(np.cumsum(weights.flat[order]), weights.sum() / 2)]]
    by_element = np.bincount(np.searchsorted(edges[1:-1], middles), np.sum(weights * (accurate - baseline), axis=1))
    element, sizes = system.element, np.diff(edges)
    nodes = edges[:-1, None] + sizes[:, None] * element.node_at.clip(1e-9, 1 - 1e-9)
    sampled = sizes * (np.nan_to_num(signal.value(nodes, uniform) - baseline) @ element.quadrature)
    content = np.sum(weights * np.abs(accurate - baseline), axis=1)
    return float(np.abs(sampled - by_element).sum()), float(content.sum()), float(middles[np.argmax(content / halves)])


def _early_cut(system: DAE, uniforms: Array, profiles: Profiles) -> list[Objection]:
    """The cut was chosen from the initial state. A nonlinear solution may have come to reach further."""
    cut, program = next((plan.cut for plan in plans_of(system)[-1:]), None), system.model.program
    if cut is None or program.affine:
        return []
    _, left, size, u, _ = profiles.by_element(system)
    u = u[:, system.spans_of(left, size) == program.spans - 1].reshape(len(program.fields), -1)
    states, uniforms = u[:, [*u.argmin(axis=1), *u.argmax(axis=1)]].T, uniforms[::-8]
    stretch = distance_of_influence(system.model, uniforms, states, cut.end, profiles.times[-1] - system.t0)
    stretch /= cut.end - cut.near
    if stretch <= SHORTFALL:
        return []
    end = system.model.analysis.coordinates.position(program.spans - 1, cut.end, uniforms[0])
    return [Objection(f"The solution reaches the cut of the endless domain, at {end:.3g}.", stretch)]


def _large_residual(
    system: DAE, uniforms: Array, times: Array, estimate: ErrorEstimate, present: Array
) -> list[Objection]:
    e2 = np.where(present, np.nan_to_num(estimate.e2_by_field), 0.0)
    if e2.max() <= _MOST_E2:
        return []
    field = int(e2.argmax())
    cell = np.argmax(estimate.q[field] * (estimate.right - estimate.left))
    form, coordinates = system.model.program.fields[field], system.model.analysis.coordinates
    uniform = uniforms[np.searchsorted(times, estimate.times[cell])]
    left, right = (coordinates.position(form.span, ends[cell], uniform) for ends in (estimate.left, estimate.right))
    return [
        Objection(
            f"Between the nodes, {form.name} does not satisfy its equation: its "
            f"relative error is {e2[field]:.2g}, most of it from {coordinates.names[form.span]} = {left:.4g} "
            f"to {right:.4g}."
        )
    ]


def _imbalance(system: DAE, uniforms: Array, profiles: Profiles, present: Array) -> list[Objection]:
    """Each field's conservation law under an accurate quadrature.

    The scheme balances the sources that its nodes see, so what an accurate quadrature finds beyond those is missing.
    """
    terms, element, program = system.model.analysis.terms, system.element, system.model.program
    if not terms.sampled or element.staggered or element.volumes:
        return []
    instant, left, size, u, u_t = profiles.by_element(system)
    fine_at, fine_weights = legendre.leggauss(_OVERSAMPLING * element.nodes)
    at = np.concatenate([element.node_at[1:-1], (fine_at + 1) / 2])
    weights = np.concatenate([-element.quadrature[1:-1], fine_weights / 2])
    basis = legendre.legvander(2 * at - 1, element.nodes - 1) @ element.modes
    h, uniform = size[:, None], uniforms[instant].T[..., None]
    x, centre = left[:, None] + h * at, left[:, None] + h / 2
    value, slope, rate = u @ basis.T, u @ (basis @ element.slope.weights[0]).T / h, u_t @ basis.T
    own = np.s_[..., : element.nodes - 2]
    equations = program.strong_form(x[own], centre, value[own], slope[own], 0 * value[own], rate[own], uniform)
    duration, length = max(profiles.times[-1] - system.t0, 1e-300), (left + size).max() - left.min()
    for field, term in zip(terms.sampled, terms(x, centre, value, slope, rate, uniform), strict=True):
        by_rate, by_slope, by_curvature, by_value = map(np.abs, equations[field][1:])
        with np.errstate(all="ignore"):
            # An imbalance is a rate. It builds up for the whole run, unless it decays or leaves the domain sooner.
            removal = by_rate / duration + by_value + by_slope / length + by_curvature / length**2 + 0 * x[own]
            term = np.broadcast_to(term, x.shape) * (size / removal.mean(axis=1))[:, None]
            term = np.where(np.isfinite(term), term, 0.0)
            content = contents(instant, size * np.abs(u[field]).mean(axis=1))
            missing = abs(np.mean(np.bincount(instant, term @ weights) / content))
            # Terms such as a well's u_r / r are huge, and a flux cancels them. A slight error there is harmless.
            whole = np.mean(np.bincount(instant, np.abs(term) @ weights.clip(min=0)) / content)
        if present[field] and missing > _MOST_IMBALANCE * max(1.0, 0.1 * whole):
            name = program.fields[field].name
            return [Objection(f"The balance of {name} does not close: the nodes miss a part of its sources.")]
    return []


def _pinned_front(system: DAE, uniforms: Array, profiles: Profiles, present: Array) -> list[Objection]:
    """A source that amplifies its own field drives a front, which stalls on any grid that has no node inside it.

    The nodes on both sides then rest in stable states, so grids agree and the error's integral is slight.
    """
    program, coordinates = system.model.program, system.model.analysis.coordinates
    forms = program.fields
    reacting = [
        k for k in system.model.analysis.terms.sampled if present[k] and forms[k].differential and forms[k].order
    ]
    if program.affine or not reacting:
        return []
    instant, span, x, u = profiles.by_node(system)
    duration, gaps, jumps = profiles.times[-1] - system.t0, np.diff(x), np.diff(u)
    for field in reacting:
        form = forms[field]
        own = span == form.span
        steep = np.abs(jumps[field]) > _FRONT_JUMP * np.ptp(u[field, own])
        at = np.flatnonzero(steep & own[1:] & own[:-1] & (np.diff(instant) == 0))
        if not len(at):
            continue
        uniform, h = uniforms[instant[at]], gaps[at, None]
        middle, between = x[at, None] + h / 2, u[:, at, None] + jumps[:, at, None] * _ACROSS_FRONT
        with np.errstate(all="ignore"):
            zero = 0 * between
            equation = program.strong_form(middle, middle, between, zero, zero, zero, uniform.T[..., None])[field]
            speed, diffusivity, decay = (by / (equation[1] + zero[0]) for by in equation[2:])
            speed, diffusivity, growth = np.abs(speed), np.abs(diffusivity), np.maximum(-decay, 0.0)
            travel = duration * (speed + np.sqrt(growth * diffusivity))
            fast = growth > np.maximum(_MOST_DAMKOHLER * (speed / h + diffusivity / h**2), _LEAST_GROWTH / duration)
        if len(held := np.flatnonzero(np.any(fast & (travel > _LEAST_TRAVEL * np.ptp(x[own])), axis=1))):
            place = coordinates.position(form.span, middle[held[-1], 0], uniform[held[-1]])
            return [
                Objection(
                    f"The reaction front of {form.name} near {coordinates.names[form.span]} = {place:.3g} is thinner "
                    "than the spacing of the nodes, which holds it back."
                )
            ]
    return []


def open_shocks(system: DAE, values: Array, profiles: Profiles) -> list[Objection]:
    """Shocks in equations that are not in conservation form. No grid can answer those."""
    model = system.model
    spans = sorted({model.program.fields[field].span for field in model.analysis.terms.quasilinear})
    return [shock for span in spans for shock in _open_shocks(system, values, profiles, span)][:1]


def _open_shocks(system: DAE, values: Array, profiles: Profiles, span: int) -> list[Objection]:
    model, coordinates = system.model, system.model.analysis.coordinates
    instant, spans, x, u = profiles.by_node(system)
    instant, x, u = (array[..., spans == span] for array in (instant, x, u))
    uniform = uniforms_of(system, values, profiles)
    # At one place for all nodes, so that a jump of a coefficient is not taken for a shock.
    middle, length, zero = (x.min() + x.max()) / 2, np.ptp(x), 0 * u
    equations = model.program.strong_form(middle, middle, u, zero, zero, zero, uniform[instant].T)
    for field in (f for f in model.analysis.terms.quasilinear if model.program.fields[f].span == span):
        with np.errstate(all="ignore"):
            speeds = np.nan_to_num(equations[field][2] / equations[field][1] + 0 * x)
        for k, time in enumerate(profiles.times):
            at, speed = x[instant == k], speeds[instant == k]
            beyond = np.maximum(np.searchsorted(at, at + _SHOCK_WIDTH * length), np.arange(len(at)) + 1)
            drops = speed - speed[beyond.clip(max=len(at) - 1)]
            if drops.max() > max(_SHOCK_DROP * np.ptp(speeds), 1e-3 * np.abs(speeds).max()):
                name, over = model.program.fields[field].name, coordinates.names[span]
                place = coordinates.position(span, at[drops.argmax()], uniform[k])
                return [
                    Objection(
                        f"{name} has a shock near {over} = {place:.3g} by t = {time:.3g}, and "
                        "its equation is not in conservation form, which leaves the shock's speed open. Write it as "
                        f"dt(amount) + dx(flux), such as dx({name}^2 / 2) for {name} * {name}_{over}."
                    )
                ]
    return []
