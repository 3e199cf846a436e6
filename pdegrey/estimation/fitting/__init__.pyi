from ._fit import (
    best_fit as best_fit,
    fit as fit,
    fit_problem as fit_problem,
    refuse_if_disturbed as refuse_if_disturbed,
)
from ._multistart import LocalMinimum as LocalMinimum, MultiStartResult as MultiStartResult
from ._summary import (
    correlation_warnings as correlation_warnings,
    has_converged as has_converged,
    summarize as summarize,
    uncertainty_of as uncertainty_of,
)
