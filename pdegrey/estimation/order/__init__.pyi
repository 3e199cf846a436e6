from ._result import OrderResult as OrderResult, Step as Step
from ._select import select_order as select_order
