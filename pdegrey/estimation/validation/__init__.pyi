from ._assessment import assess as assess
from ._comparison import STRONG_LEAD as STRONG_LEAD
from ._lack_of_fit import lack_of_fit as lack_of_fit
from ._result import (
    Rival as Rival,
    Suggestion as Suggestion,
    ValidationResult as ValidationResult,
)
from ._sentences import grid_sentence as grid_sentence
from ._validate import validate as validate
