"""The memory of one integration: where it has to stop, what it has to record, and how far it has come."""

from pdegrey._native import Cube, IntVector, Matrix, Struct, Vector
from pdegrey.engine import Adapter, Grading, State
from pdegrey.integrate._radau import Step

# What `integrate` returns.
FINISHED, PAUSED, INCONSISTENT, STALLED = 0, 1, 2, 3


class Run(Struct):
    state: State
    step: Step
    adapter: Adapter
    # Finite volumes that are halved and joined as the solution moves.
    graded: bool
    grading: Grading
    # `Grading.youth` at a jump, and the factor by which it grows in each step.
    first_youth: float
    ageing: float
    tolerance: float
    # The error in a finite volume counts as if it filled at least this share of the domain.
    least_share: float
    # The share of a field's scale over which its roots are rounded off; see model/_program.py.
    rounding: float
    # A step that fails again and again at this share of the time since the last jump is forced, by backward Euler.
    shortest: float
    # The run has stalled at a step this small against the time to the next stop.
    stalled: float
    # Finite volumes take steps of at most this share of an instability's e-folding time. The error estimate does not
    # see the foot of a front, whose errors grow with it.
    of_growth: float
    # Whether the storages count as steep without having shown it.
    steep_from_start: bool

    # Instants that no step crosses. The first is the start and the last the end.
    stops: int
    stop_times: Vector
    jumps: IntVector  # whether the solution can jump there
    events: IntVector  # the row of the next three arrays that applies from there on, or -1 for no change
    switches: Matrix
    impulses: Matrix
    shifts: Matrix  # [event][column]
    first_switch: int
    switch_count: int
    inputs: Matrix  # [stop][measured input], just after the stop
    input_slopes: Matrix
    # Start from what `state.y` holds, instead of the model's initial values.
    given_start: bool
    # The first mesh has small elements at narrow features.
    seeded: bool
    # No algebraic equation, and so nothing to solve when an input jumps.
    explicit: bool

    samples: int
    sample_times: Vector
    sample_positions: Vector
    outputs: Cube  # [column][sample][output]
    # Whether each probe is one fixed sum of the unknowns; and the states and probes at a step's start and its stages.
    linear_readings: bool
    first_readings: Matrix  # [column][reading]
    readings: Cube  # [column][stage][reading]

    snapshots: int
    snapshot_times: Vector
    snapshot_y: Matrix
    snapshot_slope: Matrix
    snapshot_edges: Matrix
    snapshot_elements: IntVector

    # For each global and field: the least scale to assume, and the extremes of its mean so far.
    floors: Vector
    lowest: Vector
    highest: Vector
    # The floors are not known yet: this run is to find them.
    exploring: bool

    # Progress. Zero `next_stop` to start again. `integrate` pauses once `attempts` reaches `pause_at`.
    next_stop: int
    next_sample: int
    next_snapshot: int
    proposed_dt: float
    last_jump: float
    first_dt: float  # the first step after it
    stale: bool
    attempts: int
    pause_at: int
    pause_sample: int  # likewise for `next_sample`, unless it is 0
    accepted: int
    failures: int  # of Newton's method, in a row
    rejections: int  # for any reason, in a row
    # How many more steps may be forced. Steps that succeed earn more.
    forces_left: float
    most_elements: int
    # The sum over the attempts of their unknowns, with those of the sensitivities.
    work: int

    saved_y: Matrix
    saved_m: Matrix
    saved_uniform: Vector
    transport: Vector
