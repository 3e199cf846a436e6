from ._augment import CLOCK as CLOCK, Augmented as Augmented, augment as augment, level_of as level_of
from ._damping import Damping as Damping
from ._filter import Belief as Belief, Filter as Filter
from ._hypotheses import CHALLENGERS as CHALLENGERS, Hypotheses as Hypotheses
from ._iteration import (
    ADMIT as ADMIT,
    BROKEN as BROKEN,
    CONVERGED as CONVERGED,
    DROP as DROP,
    MOST_PINS as MOST_PINS,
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
    Settings as Settings,
)
from ._scales import Scales as Scales
from ._window import CURRENT as CURRENT, STALE as STALE, Window as Window, move as move
