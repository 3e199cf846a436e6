from ._detail import Detail as Detail, Lines as Lines, Trace as Trace, split_into_lines as split_into_lines
from ._knowledge import ResultSource as ResultSource, knowledge_in as knowledge_in, knowledge_of as knowledge_of
from ._outputs import OutputFit as OutputFit, output_fits as output_fits
from ._posterior import Posterior as Posterior
from ._result import (
    FORMAT as FORMAT,
    Assessment as Assessment,
    Curve as Curve,
    ErrorBudget as ErrorBudget,
    Estimate as Estimate,
    FitResult as FitResult,
    Grid as Grid,
    Likelihood as Likelihood,
    Stored as Stored,
    assessment_of as assessment_of,
    detail_of as detail_of,
    finite as finite,
    fit_fields as fit_fields,
    solution_of as solution_of,
    stored_of as stored_of,
)
