from ._choice import (
    as_discretizer as as_discretizer,
    choose_discretizer as choose_discretizer,
    choose_discretizers as choose_discretizers,
)
from ._collocation import collocation_element as collocation_element
from ._cut import furthest_feature as furthest_feature
from ._discretizer import (
    MAX_ODES as MAX_ODES,
    Discretizer as Discretizer,
    held_inputs as held_inputs,
    load_inputs as load_inputs,
    lumped_system as lumped_system,
)
from ._domain import (
    MeshPlan as MeshPlan,
    Setting as Setting,
    check_positions as check_positions,
    joined as joined,
    plans_of as plans_of,
)
from ._estimate import (
    ErrorEstimate as ErrorEstimate,
    estimate_error as estimate_error,
    output_reaches as output_reaches,
    uniforms_of as uniforms_of,
)
from ._evidence import (
    Objection as Objection,
    missed_features as missed_features,
    objections as objections,
    open_shocks as open_shocks,
)
from ._ode_system import ODESystem as ODESystem
from ._resolution import Resolution as Resolution, is_fixed as is_fixed
from .methods import OCFE as OCFE, OCMFE as OCMFE, Central as Central, FiniteVolume as FiniteVolume, Upwind as Upwind
