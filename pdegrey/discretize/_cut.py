"""Where a semi-infinite domain is cut: so far out that the end cannot be felt within the run."""

import math

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.discretize._collocation import collocation_element
from pdegrey.discretize._domain import Cut, MeshPlan, Setting, joined
from pdegrey.engine import DAE, uniforms_at
from pdegrey.model import CheckedModel

# The end's echo is erfc(4) after this many diffusion lengths, and exp(-14) after this many D / v against a flow.
_DIFFUSION_LENGTHS, _DISPERSION_LENGTHS = 4, 14
# By the dispersion relation, the end may be felt to exp(-this).
_ATTENUATION = 10
# The Laplace variables, times the duration, at which that is bounded: small ones suit diffusion, large ones waves.
_LAPLACE = np.array([1.0, 10.0, 100.0, 1e3, 1e4])
# The lengths of a single field are sharper than that bound, so they are kept unless it exceeds them by this factor.
SHORTFALL = 1.5
# An integral also holds what starts far beyond the cut. That is sought this many times further out.
_HORIZON = 1000


def furthest_feature(model: CheckedModel, values: Array, setting: Setting) -> float:
    geometry, coordinates = model.program.geometry(values), model.analysis.coordinates
    left, sample = geometry.span_ends(-1)[0], setting.furthest
    if coordinates.is_mapped:
        start = coordinates.limits(values)[-1, 0]
        sample = left + sample - start if math.isfinite(start) else left
    places = [left, sample, *geometry.jumps, *geometry.initial_jumps, *geometry.probe_positions]
    return float(np.nanmax(places))


def choose_cut(model: CheckedModel, values: Array, setting: Setting) -> Cut | None:
    """None for a finite domain."""
    program = model.program
    left, right = program.geometry(values).span_ends(-1)
    if math.isfinite(right):
        return None
    if math.isnan(setting.duration):
        raise InputError(f"{model.source}: a semi-infinite domain is cut to suit the run. Give `stop`, its last time.")
    near = furthest_feature(model, values, setting)
    end = left + (1.5 * (near - left) or 1.0)
    mesh = joined(MeshPlan(model, values, 2, Cut(end, 1.0, end)).for_each_span(values))
    trial = DAE(model, "ocfe", values, collocation_element(3, True), mesh, setting.inputs)
    trial.snapshot.job.first_span = program.spans - 1
    speed, _, diffusion = trial.transport[:3]
    tail = _DIFFUSION_LENGTHS * math.sqrt(diffusion * setting.duration)
    if _is_read_everywhere(model):
        tail = 1.5 * tail + speed * setting.duration
    elif speed > 0:
        tail = min(tail, _DISPERSION_LENGTHS * diffusion / speed)
    uniforms = uniforms_at(
        program, values, setting.inputs, trial.t0, trial.t0 + setting.duration * np.linspace(0, 1, 5)
    )
    y, lumped = trial.snapshot.y, trial.snapshot.w.globals
    uniforms[:, program.first_state : program.first_state + lumped] = y[:lumped]
    states = y[lumped:].reshape(-1, len(program.fields))[[trial.snapshot.w.first_element[-2] * trial.element.nodes, -1]]
    reach = distance_of_influence(model, uniforms, states, near + tail if near + tail > left else end, setting.duration)
    tail = max(reach if reach > SHORTFALL * tail else tail, 0.05 * (near - left)) or 1.0
    if _is_read_everywhere(model):
        near = max(near, _furthest_content(model, uniforms[0], left + _HORIZON * (near + tail - left)))
    return Cut(near, 0.5 * (near - left) or 0.05 * tail, near + setting.stretch * tail)


def _is_read_everywhere(model: CheckedModel) -> bool:
    """By an integral, or because the places move past an end that moves."""
    return bool(model.program.integrands or model.analysis.coordinates.moving_ends[-1])


def distance_of_influence(model: CheckedModel, uniforms: Array, states: Array, x: float, duration: float) -> float:
    """How far beyond the last probe the solution matters, with the equations frozen at `x` and each of the `states`.

    A disturbance exp(s t + k x) solves (s M + C + k B + k^2 A) u = 0. Over a distance d it fades by exp(-|Re k| d), and
    within the run its transform grows by no more than exp(s duration). That covers diffusion, flow either way, waves,
    decay and growth alike. 0 where it gives no bound.
    """
    if not duration > 0:
        return 0.0
    by_value, by_slope, by_curvature, by_rate = _linearized(model, uniforms, states, x, duration)
    undisturbed = _LAPLACE[:, None, None, None] / duration * by_rate + by_value
    size = len(model.program.fields)
    companion = np.zeros((*undisturbed.shape[:2], 2 * size, 2 * size))
    companion[..., size:, :size] = np.eye(size)
    try:
        companion[..., :size, :] = -np.linalg.solve(
            undisturbed, np.concatenate([by_slope, by_curvature], axis=-1)[None]
        )
        inverse_rates = np.linalg.eigvals(companion)
    except np.linalg.LinAlgError:
        return 0.0
    with np.errstate(all="ignore"):
        lengths = np.nan_to_num(np.abs(inverse_rates) ** 2 / np.abs(inverse_rates.real), nan=0.0, posinf=np.inf)
        outwards, inwards = (np.where(sign * inverse_rates.real <= 0, lengths, 0.0).max(axis=-1) for sign in (1, -1))
        # Where something differs far out, that comes in. Otherwise only an echo of what went out does.
        length = (
            inwards
            if model.analysis.narrow.initial or model.analysis.narrow.lasting
            else 1 / (1 / inwards + 1 / outwards)
        )
    if _is_read_everywhere(model):
        length = np.maximum(length, outwards)
    distances = ((_LAPLACE[:, None] + _ATTENUATION) * length).min(axis=0)
    return float(distances[np.isfinite(distances)].max(initial=0.0))


def _linearized(model: CheckedModel, uniforms: Array, states: Array, x: float, duration: float) -> Array:
    """The residuals' derivatives by u, u_x, u_xx and u_t: [those four, case, equation, field], by differences."""
    fields, length = states.shape[1], abs(x) or 1.0
    sizes = np.abs(states).max(axis=0)
    steps = np.outer([1e-6, 1e-6 / length, 1 / length**2, 1 / duration], np.where(sizes > 0, sizes, 1.0)).ravel()
    points = np.zeros((4 * fields, len(uniforms), len(states), 1 + 4 * fields))
    points[:fields] = states.T[:, None, :, None]
    points[..., 1:] += np.diag(steps)[:, None, None, :]
    u, u_x, u_xx, u_t = points.reshape(4, fields, *points.shape[1:])
    equations = model.program.strong_form(x, x, u, u_x, u_xx, u_t, uniforms.T[..., None, None])
    with np.errstate(all="ignore"):
        residuals = np.array([np.broadcast_to(terms[0], points.shape[1:]) for terms in equations])
        slopes = (residuals[..., 1:] - residuals[..., :1]) / steps
    slopes = slopes.reshape(fields, -1, 4, fields).transpose(2, 1, 0, 3)
    return slopes[:, np.isfinite(slopes).all(axis=(0, 2, 3))]


def _furthest_content(model: CheckedModel, uniform: Array, horizon: float) -> float:
    """Where the last initial value or source that dies out does so."""
    narrow, furthest = model.analysis.narrow, -math.inf
    for signal in (*narrow.initial, *narrow.lasting):
        scan = signal.scan(uniform, narrow.breaks(uniform[1 : 1 + len(model.parameters)], -1, horizon))
        with np.errstate(all="ignore"):
            excess = np.abs(scan.values - scan.values[-1, -1])
            alive = scan.points[excess > math.exp(-_ATTENUATION) * np.fmax.reduce(excess, axis=None)]
        if len(alive) and alive[-1] < scan.left[0] + 0.1 * (horizon - scan.left[0]):
            furthest = max(furthest, alive[-1])
    return furthest
