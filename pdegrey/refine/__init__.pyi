from ._cautions import cautions as cautions
from ._comparison import Comparison as Comparison
from ._driver import Attempt as Attempt, Need as Need, refine as refine
from ._history import History as History, record_history as record_history, resampled as resampled
from ._inner import InnerLadder as InnerLadder, worth_refining as worth_refining
from ._ladder import (
    CHEAP_ODES as CHEAP_ODES,
    REFINEMENT as REFINEMENT,
    Ladder as Ladder,
    OneMethodLadder as OneMethodLadder,
)
from ._levels import Level as Level
from ._run import Run as Run
from ._simulate import (
    Simulation as Simulation,
    checked_samples as checked_samples,
    extended as extended,
    history_of as history_of,
    is_resolved as is_resolved,
    positions_of as positions_of,
    sensitivities_of as sensitivities_of,
    simulate as simulate,
    values_of as values_of,
)
