"""Array aliases for annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Real numbers, or a mask over them.
Array = NDArray[Any]
Indices = NDArray[np.int64]
