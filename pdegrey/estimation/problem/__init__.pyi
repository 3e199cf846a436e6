from ._derived import Quantity as Quantity, derived_quantities as derived_quantities
from ._prior import Knowledge as Knowledge, NoiseLevel as NoiseLevel, Prior as Prior
from ._problem import (
    NOISE_FLOOR as NOISE_FLOOR,
    Block as Block,
    Problem as Problem,
    Unknown as Unknown,
    load_experiments as load_experiments,
    with_constants as with_constants,
)
