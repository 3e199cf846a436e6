from ._assessment import assess as assess
from ._lack_of_fit import lack_of_fit as lack_of_fit
from ._result import (
    Rival as Rival,
    Suggestion as Suggestion,
    ValidationResult as ValidationResult,
)
from ._sentences import grid_sentence as grid_sentence
from ._validate import validate as validate
from ._verdict import fit_fields as fit_fields
