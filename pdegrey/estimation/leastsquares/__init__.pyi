from ._best_so_far import remember as remember
from ._bias import reported_bias as reported_bias
from ._covariance import Covariance as Covariance, covariance as covariance
from ._level_fit import fit_on_level as fit_on_level
from ._levenberg_marquardt import Ending as Ending, Minimum as Minimum
from ._misfit import misses_data as misses_data
from ._options import FitOptions as FitOptions
from ._penalized import minimise_with_prior as minimise_with_prior, with_prior_rows as with_prior_rows
from ._predictor import Predictor as Predictor
from ._scaling import Scaling as Scaling
from ._solution import (
    BIAS_LIMIT as BIAS_LIMIT,
    CURVE_LIMIT as CURVE_LIMIT,
    Filtered as Filtered,
    GridCheck as GridCheck,
    Solution as Solution,
    solution_at as solution_at,
)
from ._solve import solve as solve
from ._starts import spread_starts as spread_starts
from ._unfinished import Unfinished as Unfinished, salvaging as salvaging
