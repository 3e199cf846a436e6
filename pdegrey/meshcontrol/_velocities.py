"""The feedback law on its own, for use from Python."""

import numpy as np
from numpy.typing import ArrayLike

from pdegrey._errors import InputError
from pdegrey._native import EntryPoint, IntVector, Struct, Vector
from pdegrey._types import Array
from pdegrey.meshcontrol._law import Controller, controller, feed_back


class _Request(Struct):
    control: Controller
    elements: int
    edges: Vector
    pinned: IntVector
    velocities: Vector


@EntryPoint
def _answer(request: _Request) -> int:
    feed_back(request.control, request.elements, request.edges, request.pinned, 1.0, request.velocities)
    return 0


def mesh_velocities(edges: ArrayLike, errors: ArrayLike, rate: float = 1.0) -> Array:
    """The velocity of each edge under the feedback that makes the elements' errors equal. The ends stay.

    An edge moves into the neighbour with the larger error, by at most `rate` times the smaller size per unit
    of time, so that edges never cross.

    Args:
        edges: The elements' edges, in increasing order.
        errors: The error of each element, zero or more.
        rate: The feedback's gain, per unit of time.

    Returns:
        One velocity for each edge.
    """
    places, sizes = np.array(edges, float), np.array(errors, float)
    if places.ndim != 1 or len(places) < 2 or sizes.shape != (len(places) - 1,):
        raise InputError(f"There are {places.size} edges and {sizes.size} errors. Give one error for each element.")
    if not ((np.diff(places) > 0).all() and (sizes >= 0).all() and np.isfinite(places.sum() + sizes.sum())):
        raise InputError("The edges must increase, and the errors be zero or more.")
    control = controller(len(sizes)).set(errors=sizes, floor=1e-12 * sizes.max() + 1e-300)
    request = _Request(control=control, elements=len(sizes), edges=places)
    request.set(pinned=np.zeros(len(places)), velocities=np.zeros(len(places)))
    _answer(request.address)
    return rate * request.velocities
