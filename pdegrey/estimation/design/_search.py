"""The least value of a costly function on the unit cube, from rounds of points that workers can take side by side.

A design's criterion has several minima, often in corners, and is a little uneven where the grid changes. So the cube is
covered first, the best places are polished by a compass search, which needs no slopes, and a cut along each axis
through the winner looks for a better basin. The cuts are also what is plotted.
"""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

Point = tuple[float, ...]

# The points along each axis of the covering grid, by dimension. Beyond that, Halton's sequence covers the cube.
_LEVELS = {1: 17, 2: 7, 3: 4}
_POINTS_PER_AXIS, _MOST_CORNERS = 16, 32
_STARTS, _CUT_POINTS, _MOST_CUTS = 3, 13, 5
# Scores are logarithms. A start that is worse than the best by a third is not polished, and the polish ends where no
# neighbour differs by 0.3 %, or at this share of the range.
_HOPELESS, _FLAT, _SHORTEST_STEP = 0.3, 0.003, 0.002


class Search:
    def __init__(self, evaluate: Callable[[list[Point]], list[float]], dimensions: int) -> None:
        """`evaluate` gives infinity where there is no value."""
        self._evaluate, self._dimensions = evaluate, dimensions
        self.scores: dict[Point, float] = {}
        # The point that the last cuts went through. None if no point has a value.
        self.winner: Point | None = None

    @property
    def _best(self) -> Point:
        return min(self.scores, key=self.scores.__getitem__)

    def run(self) -> None:
        spacing = 1 / (_LEVELS.get(self._dimensions, 3) - 1)
        ranked = sorted(self._tried(self._cover()), key=self.scores.__getitem__)
        if not math.isfinite(least := self.scores[ranked[0]]):
            return
        # Places that none of their neighbours beats.
        basins = [
            point
            for k, point in enumerate(ranked)
            if self.scores[point] < least + _HOPELESS
            and all(np.abs(np.subtract(point, better)).max() > 1.01 * spacing for better in ranked[:k])
        ]
        for start in basins[:_STARTS]:
            self._polish(start, spacing / 2)
        for cuts in range(1, _MOST_CUTS + 1):
            before = self._best
            self._tried(point for axis in range(self._dimensions) for point in self.cut(before, axis))
            if self.scores[self._best] > self.scores[before] - _FLAT or cuts == _MOST_CUTS:
                self.winner = before
                return
            self._polish(self._best, 0.5 / (_CUT_POINTS - 1))

    def cut(self, through: Point, axis: int) -> list[Point]:
        places = sorted({*np.linspace(0, 1, _CUT_POINTS).tolist(), through[axis]})
        return self._rounded((*through[:axis], place, *through[axis + 1 :]) for place in places)

    def _cover(self) -> list[Point]:
        count = self._dimensions
        if count in _LEVELS:
            return list(itertools.product(np.linspace(0, 1, _LEVELS[count]).tolist(), repeat=count))
        from scipy.stats import qmc

        inner = qmc.Halton(count, scramble=False).random(_POINTS_PER_AXIS * count)
        corners = list(itertools.product((0.0, 1.0), repeat=count))
        return [
            *map(tuple, inner.tolist()),
            *(corners if len(corners) <= _MOST_CORNERS else map(tuple, inner.round().tolist())),
        ]

    def _polish(self, point: Point, step: float) -> None:
        axes = np.eye(self._dimensions)
        while step >= _SHORTEST_STEP:
            here = self.scores[point]
            around = self._tried(tuple(np.clip(point + sign * step * axis, 0, 1)) for axis in axes for sign in (-1, 1))
            better = [other for other in around if self.scores[other] < here - _FLAT / 30]
            if not better:
                if all(self.scores[other] < here + _FLAT for other in around):
                    return
                step /= 2
                continue
            # All gains at once follow a valley that lies across the axes.
            joined = self._tried([tuple(np.clip(point + np.sum(np.subtract(better, point), axis=0), 0, 1))])
            point = min(better + joined, key=self.scores.__getitem__)

    def _tried(self, points: Iterable[Point]) -> list[Point]:
        wanted = self._rounded(points)
        if new := [point for point in wanted if point not in self.scores]:
            self.scores.update(zip(new, self._evaluate(new), strict=True))
        return wanted

    @staticmethod
    def _rounded(points: Iterable[Point]) -> list[Point]:
        """So that a point is known again however it was reached."""
        return list(dict.fromkeys(tuple(round(float(x), 5) for x in point) for point in points))
