from ._augment import (
    CLOCK as CLOCK,
    Augmented as Augmented,
    augment as augment,
    check_filterable as check_filterable,
    level_of as level_of,
)
from ._damping import Damping as Damping
from ._disturbance import correlation_of as correlation_of, variables_of as variables_of
from ._filter import Filter as Filter, allocate_filter as allocate_filter, run_filter as run_filter
from ._hypotheses import CHALLENGERS as CHALLENGERS, Hypotheses as Hypotheses
from ._iteration import (
    ADMIT as ADMIT,
    BROKEN as BROKEN,
    CONVERGED as CONVERGED,
    DROP as DROP,
    LIMIT as LIMIT,
    OPEN as OPEN,
    SOLVE as SOLVE,
    Job as Job,
    perform as perform,
)
from ._plant import Plant as Plant
from ._problem import (
    Dynamics as Dynamics,
    PointwiseDynamics as PointwiseDynamics,
    Problem as Problem,
)
from ._scales import Scales as Scales
from ._window import (
    CURRENT as CURRENT,
    NEW as NEW,
    STALE as STALE,
    Window as Window,
    move as move,
    variances_in as variances_in,
)
