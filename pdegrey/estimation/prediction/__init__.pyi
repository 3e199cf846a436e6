from ._band import simulate_from as simulate_from
from ._level import resolved_level as resolved_level
