"""Element boundaries at separate instants -> the paths that they follow."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pdegrey._types import Array

# A boundary that is further than this share of the domain from where it was heading is taken to be a new one.
_LARGEST_SWERVE = 0.025


def mesh_paths(t: Array, meshes: list[Array]) -> list[Array]:
    """A (t, x) row for each instant of each inner boundary. A split begins a path, and a merge ends one."""
    inner = [mesh[1:-1] for mesh in meshes]
    if len({len(edges) for edges in inner}) == 1:
        return [np.column_stack([t, x]) for x in np.transpose(inner)]
    reach = _LARGEST_SWERVE * np.ptp(meshes[0])
    paths: list[list[tuple[float, float]]] = []
    alive: list[list[tuple[float, float]]] = []
    for time, edges in zip(t, inner, strict=True):
        distance = np.abs(_expected(alive)[:, None] - edges)
        # Squared distances keep the boundaries in their order.
        old, new = linear_sum_assignment(np.minimum(distance, reach) ** 2)
        near = distance[old, new] < reach
        continued = dict(zip(np.sort(new[near]), np.sort(old[near]), strict=True))
        alive = [alive[continued[k]] if k in continued else [] for k in range(len(edges))]
        paths += [path for path in alive if not path]
        for path, x in zip(alive, edges, strict=True):
            path.append((time, x))
    return [np.array(path) for path in paths]


def _expected(alive: list[list[tuple[float, float]]]) -> Array:
    """Where each path goes next. One that has only begun moves as its neighbours do."""
    now = np.array([path[-1][1] for path in alive])
    known = [k for k, path in enumerate(alive) if len(path) > 1]
    if not known:
        return now
    return now + np.interp(now, now[known], [now[k] - alive[k][-2][1] for k in known])
