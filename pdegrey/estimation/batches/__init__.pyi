from ._batch import batch as batch
from ._checkpoints import checkpoints_held as checkpoints_held
from ._result import BAD_INPUT as BAD_INPUT, BatchResult as BatchResult
