from ._dask import dask_executor as dask_executor
from ._workers import WorkerDied as WorkerDied, Workers as Workers
