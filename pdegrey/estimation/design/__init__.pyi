from ._design import design as design
from ._result import DesignResult as DesignResult, Expectation as Expectation, Slice as Slice
