from ._batch import batch as batch
from ._result import BAD_INPUT as BAD_INPUT, BatchResult as BatchResult
