from ._dask import dask_executor as dask_executor
from ._threads import side_by_side as side_by_side
from ._workers import WorkerDied as WorkerDied, Workers as Workers
