from ._workers import WorkerDied as WorkerDied, Workers as Workers
