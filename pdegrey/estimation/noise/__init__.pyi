from ._candidates import Candidates as Candidates, deviance as deviance, orthonormal as orthonormal
from ._model import (
    LEAST_SPARE as LEAST_SPARE,
    NoiseFound as NoiseFound,
    NoiseModel as NoiseModel,
    described as described,
)
from ._record import Record as Record, binned as binned
from ._scales import OUTLIER as OUTLIER, rms as rms
from ._tracks import tracks as tracks
from ._weights import Weighting as Weighting, despiked as despiked
from ._whitening import Whitening as Whitening
from ._without_scipy import running_median as running_median, student_factor as student_factor
