from ._design import design as design
from ._result import DesignResult as DesignResult
