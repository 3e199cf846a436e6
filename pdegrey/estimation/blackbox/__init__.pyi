from ._arx import Arx as Arx
from ._basis import Basis as Basis
from ._disturbance import (
    Autoregression as Autoregression,
    Disturbance as Disturbance,
    Drift as Drift,
    autocorrelation as autocorrelation,
)
from ._identify import identify as identify
from ._model import BlackBoxModel as BlackBoxModel, Prediction as Prediction
from ._options import HORIZON as HORIZON, ORDER as ORDER
from ._output import OutputModel as OutputModel, Signal as Signal
from ._record import Clock as Clock
from ._result import Channel as Channel, IdentifyResult as IdentifyResult, Score as Score
from ._selection import KIND_NAMES as KIND_NAMES
from ._wiener import Wiener as Wiener, term_count as term_count
