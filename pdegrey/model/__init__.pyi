from ._checked import CheckedModel as CheckedModel
from ._model import Model as Model, as_checked as as_checked, as_public as as_public
from ._program import (
    EQUATION as EQUATION,
    FLUX as FLUX,
    INITIAL as INITIAL,
    INTEGRAL as INTEGRAL,
    LEFT as LEFT,
    LUMPED as LUMPED,
    LUMPED_INITIAL as LUMPED_INITIAL,
    LUMPED_STORAGE as LUMPED_STORAGE,
    OUTPUT as OUTPUT,
    PARTS as PARTS,
    PLACE as PLACE,
    RIGHT as RIGHT,
    SLOPE as SLOPE,
    STORAGE as STORAGE,
    VALUE as VALUE,
    Events as Events,
    Program as Program,
)
from .features import NARROW as NARROW, Argument as Argument, Demand as Demand, Signal as Signal
from .language import parse_toml as parse_toml, write_toml as write_toml
