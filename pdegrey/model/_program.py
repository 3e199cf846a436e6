"""What the engine needs of a model: its sizes, its structure, and its generated pointwise code.

Every field's equation is brought to the form

    G(x, u, u_x, rates, flux_x) = 0,

where `rates` are the time derivatives of the *storages* (each distinct `dt(...)` argument, and the field itself for
`u_t`), and `flux_x` is the space derivative of the equation's one *flux*. G is linear in both. Keeping storages and
fluxes whole, instead of expanding them by the chain rule, is what makes the discrete equations conserve mass.

The compiled kernel has the C signature

    void kernel(int64 which, double *local, double *uniform, double *out, int64 stride, int64 count)

and sets `out[row * stride + point]` for `point < count`, from `local[row * stride + point]` and `uniform[index]`.
`which` is one of the parts below; `which + PARTS` gives that part's partial derivatives, a row for each entry of its
pattern. The kernel never raises: it returns inf or NaN.

    local rows:  x, x_inside, fields, their slopes, storage rates, flux derivatives (one for each field)
    uniform:     t, parameters (constants too), switches, impulses, measured inputs, states, probes

After the uniforms the kernel reads one more number for each field: the change of it over which a root such as `c^0.7`
is rounded off at zero, where its slope would be infinite. With zeros there, roots are exact. Then it reads
another for each field: a capacity that is added to a storage that can saturate.

`x_inside` is the centre of the point's element. A `step` of the coordinate reads it in place of x, so that each side of
a jump sees its own coefficients.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdegrey._types import Array, Indices

STORAGE = 0  # the storages
FLUX = 1  # a flux for each field; 0 where there is none
EQUATION = 2  # G for each field, then the integrand of each integral probe
LEFT = 3  # for each field, the residual of its condition at this end; 0 where there is none
RIGHT = 4
INITIAL = 5  # each field's initial value
LUMPED_STORAGE = 6  # the storages of the states' equations
LUMPED = 7  # each state's residual; the local rows are the rates of the lumped storages
LUMPED_INITIAL = 8  # each state's initial value
OUTPUT = 9  # the outputs; local rows 0 and 1 both hold the sample's position
PLACE = 10  # where each probe stands on the axis, if that changes within a run; the local rows are as for the outputs
PARTS = 11

# What a probe reads.
VALUE, SLOPE, INTEGRAL = 0, 1, 2


@dataclass(frozen=True)
class FieldForm:
    """The structure of one field's equation."""

    name: str
    # 2 or 1: the order in space. 0: the field is not transported and has no boundary condition.
    order: int
    differential: bool
    has_flux: bool
    # The flux's dependence on the field's own slope involves a field, as in dx(D(u) * u_x).
    nonlinear_diffusion: bool
    # The flux is not zero where the field's slope is, so it carries a flow.
    convective_flux: bool
    # For (left, right): 0 no condition, 1 a condition without the field's own slope, 2 one with it.
    conditions: tuple[int, int]
    # The field whose flux holds this one's slope, if its own flux holds none: w for u in `u_t = w, w_t = u_xx`.
    flux_of: int | None = None
    # It is of second order, and that flux holds the slope of another field.
    cross_diffusion: bool = False
    # It is one of a hyperbolic system, whose first derivatives stand in each other's equations, or is carried by one.
    in_system: bool = False
    # Its equation holds no derivative, and so ties it to the other fields at the same place.
    constraint: bool = False
    # The number of its coordinate. Several lie end to end on the axis, the k-th from k to k + 1.
    span: int = 0


@dataclass(frozen=True)
class Probe:
    """A reading of the fields, such as `C(1)`, `C_x(L)` or `integral(x * C)`."""

    label: str
    kind: int
    # The field that is read, or for an integral its number among the integrands.
    index: int
    # Read at each sample's own position, as `C(x)` in an output.
    at_sample: bool = False
    # Its place on the axis changes within a run, and the part PLACE gives it.
    placed: bool = False


@dataclass(frozen=True)
class Geometry:
    """Places along the axis, at given parameter values. A single coordinate with fixed ends is the axis itself."""

    ends: tuple[float, float]
    # Where a coefficient jumps, and where an initial profile does: sorted, distinct, strictly inside the domain.
    jumps: Array
    initial_jumps: Array
    # One for each probe; NaN for integrals, and for probes that are placed or read at the sample's position.
    probe_positions: Array
    spans: int = 1

    def span_ends(self, span: int) -> tuple[float, float]:
        left, right = [self.ends[0], *range(1, self.spans), self.ends[1]][span % self.spans :][:2]
        return float(left), float(right)


@dataclass(frozen=True)
class Events:
    """The instants in a span at which a switch flips or an impulse strikes, at given parameter values."""

    # Sorted and distinct. The first is the start of the span, whether or not anything happens there.
    times: Array
    # [event, parameter]: how each instant moves with each parameter.
    shifts: Array
    # [event, switch]: 0 or 1, from this instant until the next.
    switches: Array
    # [event, impulse]: the area of the impulse symbol at this instant, which is 0 or 1.
    impulses: Array
    # Instants at which the integrator should pause so as not to step over a narrow, smooth feature of an input.
    pauses: Array


@dataclass(frozen=True)
class StrongForm:
    """The equations with every derivative expanded, for the error estimate."""

    rows: Callable[..., list[Any]]

    def __call__(self, x: Any, x_inside: Any, u: Any, u_x: Any, u_xx: Any, u_t: Any, uniform: Any) -> list[Any]:
        """For each field (G, dG/du_t, dG/du_x, dG/du_xx, dG/du), the derivatives with respect to that field.

        The u's are indexed by field and `uniform` by its layout first, and all broadcast.
        """
        with np.errstate(all="ignore"):
            rows = self.rows(x, x_inside, u, u_x, u_xx, u_t, uniform)
        return [rows[start : start + 5] for start in range(0, len(rows), 5)]


@dataclass(frozen=True, eq=False)
class Program:
    """A model, compiled. It holds no parameter values."""

    parameters: tuple[str, ...]
    switches: int
    impulses: int
    measured: tuple[str, ...]
    fields: tuple[FieldForm, ...]
    states: tuple[str, ...]
    differential_states: tuple[bool, ...]
    # The differential fields and states that start from their steady state. Their initial values are guesses.
    steady: frozenset[str]
    # For each field, whether any part holds its slope. The patterns miss one that stands only in a step.
    slopes_read: tuple[bool, ...]
    # The first `coupled_probes` are read by equations or boundary conditions; the rest by outputs alone.
    probes: tuple[Probe, ...]
    coupled_probes: int
    outputs: tuple[str, ...]
    storages: int
    lumped_storages: int
    integrands: int
    # For each part, [entry, (row of the part, argument)]. An argument a >= 0 is a local row; a < 0 is uniform[-1 - a].
    # x and x_inside are never arguments. Entries that are identically zero are left out.
    patterns: tuple[Indices, ...]
    # Equations, conditions and integrands are affine in the fields and states. Coefficients may vary in time.
    affine: bool
    # As `affine`, and also: the coefficients of fields, states, measured inputs and impulses are constant in time, t
    # appears only inside switches, and no storage holds an input. Outputs and initial values may be anything.
    linear: bool
    # The outputs are affine in the states and the readings of fields, with coefficients that are constant in time.
    linear_outputs: bool
    # A field's storage or a constraint is nonlinear, as an isotherm or a retention curve is.
    nonlinear_storage: bool
    # Each field whose capacity may vanish, with the number of its storage.
    saturating: tuple[tuple[int, int], ...]
    # Parameters that move an end, a jump or a probe, which the partial derivatives do not cover.
    geometric: frozenset[str]
    # The compiled kernel; its `address` is passed to the engine.
    kernel: Any
    # Plain NumPy, no compiling. `geometry(values)`; `events(values, start, stop)`.
    geometry: Callable[[Array], Geometry]
    events: Callable[[Array, float, float], Events]
    strong_form: StrongForm

    @property
    def spans(self) -> int:
        return 1 + max((form.span for form in self.fields), default=0)

    @property
    def first_measured(self) -> int:
        return 1 + len(self.parameters) + self.switches + self.impulses

    @property
    def first_state(self) -> int:
        return self.first_measured + len(self.measured)

    @property
    def uniforms(self) -> int:
        return self.first_state + len(self.states) + len(self.probes)
