"""Running tests of the newest innovations: are they centred, and as large as the filter says?"""

import math

from pdegrey._native import EntryPoint, IntVector, Struct, Vector
from pdegrey.estimation.filtering import Window

_MEMORY = 30.0  # samples
# In standard deviations. Clipping keeps a few gross errors from failing the tests.
_CLIP = 2.5
# White noise gives the mean a standard deviation of 0.13, and the mean square one of 0.18 around 1.
_LARGEST_MEAN, _LARGEST_SQUARE = 0.8, 2.8
# An output this far from its forecast may have stepped.
_STEP = 3.3


class InnovationTest(Struct):
    window: Window
    outputs: int
    # For each sensor: the fading mean and mean square of its normalized innovations, and the last one's variance.
    means: Vector
    squares: Vector
    variances: Vector
    # How many of its samples failed a test, and the time of the first.
    failures: IntVector
    since: Vector


def _test(test: InnovationTest) -> int:
    """Take the window's newest sample. Returns the output that is furthest from its forecast if it stepped, or -1."""
    w, stepped, largest = test.window, -1, _STEP
    node = w.count - 1
    for i in range(w.sensors):
        if math.isnan(w.rows[node][1 + i]) or not w.variances[i] or math.isinf(w.gate[i]):
            continue
        innovation, variance = w.innovations[node][i], w.innovation_variances[node][i]
        z = min(max(innovation / math.sqrt(variance), -_CLIP), _CLIP)
        test.means[i] += (z - test.means[i]) / _MEMORY
        test.squares[i] += (z * z - test.squares[i]) / _MEMORY
        if abs(test.means[i]) > _LARGEST_MEAN or test.squares[i] > _LARGEST_SQUARE:
            test.since[i] = test.since[i] if test.failures[i] else w.rows[node][0]
            test.failures[i] += 1
        # By the variance before it, as the filter may already have answered a step with more process noise.
        size = abs(innovation) / math.sqrt(test.variances[i])
        if i < test.outputs and size > largest:
            stepped, largest = i, size
        test.variances[i] = variance
    return stepped


take_innovations = EntryPoint(_test, "estimation/filtering/_window.py")
