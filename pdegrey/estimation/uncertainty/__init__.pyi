from ._bands import band_columns as band_columns, with_bands as with_bands
from ._bootstrap import with_bootstrap_intervals as with_bootstrap_intervals
from ._generalized import with_correlated_noise as with_correlated_noise
from ._identifiability import (
    OpenDirection as OpenDirection,
    count_sentence as count_sentence,
    open_directions as open_directions,
)
from ._priors import (
    conflict_sentence as conflict_sentence,
    earlier_warnings as earlier_warnings,
    posterior_of as posterior_of,
    prior_conflict as prior_conflict,
    prior_share as prior_share,
)
from ._profile import with_profile_intervals as with_profile_intervals
from ._sandwich import (
    Uncertainty as Uncertainty,
    inherited as inherited,
    kept_positive as kept_positive,
    uncertainty as uncertainty,
)
