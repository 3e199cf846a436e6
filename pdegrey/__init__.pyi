from ._errors import ComputationError as ComputationError, InputError as InputError, PdegreyError as PdegreyError
from .discretize import (
    OCFE as OCFE,
    OCMFE as OCMFE,
    Central as Central,
    FiniteVolume as FiniteVolume,
    ODESystem as ODESystem,
    Upwind as Upwind,
)
from .estimation.batches import batch as batch
from .estimation.blackbox import BlackBoxModel as BlackBoxModel, identify as identify
from .estimation.design import design as design
from .estimation.fitting import fit as fit
from .estimation.order import select_order as select_order
from .estimation.reconcile import (
    FMUSimulator as FMUSimulator,
    FunctionSimulator as FunctionSimulator,
    ModelSimulator as ModelSimulator,
    Reconciler as Reconciler,
    Simulator as Simulator,
    Surrogate as Surrogate,
    reconcile as reconcile,
)
from .estimation.results import FitResult as FitResult
from .estimation.steady_state import (
    SlopeThreshold as SlopeThreshold,
    SteadyDetector as SteadyDetector,
    steady as steady,
)
from .estimation.validation import validate as validate
from .model import Model as Model
from .refine import simulate as simulate
from .storage import load_result as load_result

__version__: str
