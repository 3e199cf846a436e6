"""A better start than the guess, for a fit that may have ended at a local minimum or on a plateau.

First it leaves the plateau of any parameter that has no effect. Then each round simulates a sample of starts on a
coarse grid, along each parameter's axis or as a Latin hypercube, and short descents follow from the best of them. The
work is counted in simulations and not in seconds, so the same data give the same answer on any machine.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.estimation.leastsquares._best_so_far import remember
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending, Minimum, minimise
from pdegrey.estimation.leastsquares._misfit import fits_badly, idle, is_degenerate, may_be_local, unexplained
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._scaling import Scaling
from pdegrey.estimation.leastsquares._search import correlation
from pdegrey.estimation.leastsquares._starts import spread_starts
from pdegrey.estimation.leastsquares._views import Beginning, Shape
from pdegrey.estimation.noise import Weighting
from pdegrey.refine import Level

# Decades along an axis, either way: close together where a parameter may sit in an exponent, and far enough for a
# guess in the wrong unit. So many more simulations go between the two that have the data between them.
_DECADES, _BISECTIONS = (0.3, 0.7, 1.5, 3.0, 5.0, 8.0, 12.0), 4
# A moderate misfit at a proper minimum is not one of units, so only the first few are tried.
_NEARBY = 3
# About a minimum, this share of the simulations fills the axes' widest gaps, where a narrow peak or the right period
# may hide. No gap is halved below the second, a natural logarithm.
_FILLING, _NARROWEST = 0.1, 0.05
# Two curves are the same if they differ by under this share of the data's spread, and two misfits within the second.
_SAME_CURVE, _SAME_MISFIT = 1e-3, 0.01
# A descent is cut short once its curve is this near to the best one's, as a share of that one's misfit.
_SAME_BASIN = 0.05
# The hypercubes' factors about the guess, and their points for each parameter.
_REACHES, _POINTS = (4.0, 30.0, 1e3, 10.0, 1e6, 3.0), 8
# The shares of the record that are fitted in turn. Each holds the phase well enough for the next.
_BEGINNINGS = (0.06, 0.15, 0.4)
# A descent ends within this many iterations, or standard errors. The real fit finishes it.
_ITERATIONS, _PRECISION = 20, 0.5
# A misfit under this share of another is a better minimum, and not the same one on another grid.
_BETTER = 0.9
# The simulations allowed for each parameter: this over the ODEs of one, within the limits. The least covers the axes
# and two descents, and a plain fit takes 10 to 30. A failure takes about ten times as long as a simulation.
_WORK, _LEAST_RUNS, _MOST_RUNS, _FAILURE = 2500, 50, 400, 10
# A better minimum shows that there are several, and earns a new budget, up to this many times.
_MOST_RENEWALS = 3
# When so many descents in a row come back to the best minimum, it is the structure that misses. More are asked of one
# that fits badly or has lost a part of the model. One that leaves half of the variance proves nothing so, as a flat
# curve attracts from everywhere.
_RETURNS, _MORE_RETURNS, _FEATURELESS = 2, 5, 0.5


class _Spent(Exception):
    """The search has had its share of simulations."""


class _Returned(Exception):
    """A descent has come back to the best minimum."""


@dataclass
class _Budget:
    allowed: float
    spent: float = 0.0
    renewals: int = 0

    def renew(self) -> None:
        if self.renewals < _MOST_RENEWALS:
            self.spent, self.renewals = 0.0, self.renewals + 1

    def spend(self, runs: float) -> None:
        self.spent += runs
        if self.spent > self.allowed:
            raise _Spent


class _Metered(Predictor):
    budget: _Budget

    def predict(self, estimate: Array, *, expect_jacobian: bool = False) -> Array:
        try:
            return super().predict(estimate, expect_jacobian=expect_jacobian)
        except ComputationError:
            check_time()
            self.budget.spend(_FAILURE)
            raise

    def jacobian(self, estimate: Array) -> Array:
        # Each sensitivity costs about half a simulation.
        self.budget.spend(1 + len(estimate) / 2)
        return super().jacobian(estimate)


@dataclass(frozen=True)
class _Point:
    values: Array
    residual: Array  # over the data's spread, with the unexplained share as its squared norm
    mismatch: float  # of the shapes alone: one less their correlation

    @property
    def misfit(self) -> float:
        return float(self.residual @ self.residual)


def _room(a: _Point, b: _Point, _: float) -> float:
    """Minus the least residual that the triangle inequality allows on a straight way from `a` to `b`."""
    return (float(np.linalg.norm(a.residual - b.residual)) - math.sqrt(a.misfit) - math.sqrt(b.misfit)) / 2


def _gap(a: _Point, b: _Point, width: float) -> float:
    """Large where the curve changes and little is known of how."""
    return width * float(np.linalg.norm(a.residual - b.residual))


def better_start(weighting: Weighting, level: Level, ended: Minimum | None) -> Array | None:
    """Values that fit clearly better on `level` than where the fit `ended`, which is None if it failed."""
    report("searching from other starts")
    search = _Search(weighting, level, ended)
    try:
        # Wild values overflow, and are then simply no good.
        with np.errstate(all="ignore"):
            search.run()
    except _Spent:
        pass
    return search.found


class _Search:
    def __init__(self, weighting: Weighting, level: Level, ended: Minimum | None) -> None:
        self._weighting, self._problem, self._level = weighting, weighting.problem, level
        runs = _LEAST_RUNS if self._problem.model.program.fields else _MOST_RUNS
        self._budget, self._returns = _Budget(runs * len(self._problem.guess)), 0
        self._best = self._problem.guess if ended is None else ended.estimate
        self._least = math.inf if ended is None else unexplained(weighting, ended.predicted)
        # The last descent that ended at the least misfit.
        self._leader = ended
        # The last leader that was found to lie on a plateau.
        self._plateau: Minimum | None = None
        self._tried: list[Array] = []
        self.found: Array | None = None

    def run(self) -> None:
        for start, recipe in self._starts():
            try:
                minimum = self._descend(start, recipe)
            except _Returned:
                minimum = self._leader
            if minimum is not None and self._is_final(minimum):
                return

    def _starts(self) -> Iterator[tuple[Array, str]]:
        yield from self._off_plateau()
        for points in self._rounds():
            for choice in self._choices(points):
                before = self._least
                yield choice
                if self._least < _BETTER * before:
                    self._budget.renew()
                    yield from self._off_plateau()

    def _off_plateau(self) -> Iterator[tuple[Array, str]]:
        """Where an idle parameter begins to have an effect. The fit is often worse there, until the others follow."""
        leader = self._leader
        if leader is None or self._least > _FEATURELESS:
            return
        centre, middle = leader.estimate, self._point(leader.estimate)
        if middle is None:
            return
        # A descent sticks where a slope is so slight that rounding has made it up.
        flat = idle(self._weighting, leader) | (leader.ending is Ending.STUCK)
        for index, direction in product(range(len(centre)), (-1, 1)):
            for count, point in enumerate(self._ray(centre, index, centre[index], direction, _DECADES)):
                if np.sum((point.residual - middle.residual) ** 2) > _SAME_BASIN * middle.misfit:
                    # The slopes do not show every plateau, as one sample on a sharp edge makes them steep.
                    if flat[index] or count >= _NEARBY:
                        self._plateau = leader
                        yield point.values, "plain"
                    break

    def _rounds(self) -> Iterator[list[_Point]]:
        guess, unknowns, scanned = self._problem.guess, self._problem.unknowns, math.inf
        yield self._axes(guess, 0)
        for seed, reach in enumerate(_REACHES):
            if self._least < _BETTER * scanned:
                scanned = self._least
                yield self._axes(self._best, int(_FILLING * self._budget.allowed / len(guess)))
            # A guess of zero has no size, but the fit may have found one.
            sizes = np.where(guess != 0, guess, self._best)
            centred = [replace(unknown, guess=size) for unknown, size in zip(unknowns, sizes, strict=True)]
            starts = spread_starts(centred, _POINTS * len(guess), seed, reach)
            # A third of the starts doubt each sign that the bounds leave open.
            mirrored = np.random.default_rng(seed).random(starts.shape) < 1 / 3
            mirrored &= (-starts > [u.lower for u in unknowns]) & (-starts < [u.upper for u in unknowns])
            yield [point for start in np.where(mirrored, -starts, starts) if (point := self._point(start))]

    def _axes(self, centre: Array, filling: int) -> list[_Point]:
        middle = self._point(centre)
        points = [middle] if middle else []
        for index, unknown in enumerate(self._problem.unknowns):
            size = centre[index] or unknown.guess or 1.0
            steps = _DECADES if self._is_dubious() else _DECADES[:_NEARBY]
            below, above = ([*self._ray(centre, index, size, direction, steps)] for direction in (-1, 1))
            line = [*below[::-1], *points[: bool(middle)], *above]
            for _ in range(_BISECTIONS):
                self._bisect(line, index, _room)
            for _ in range(filling):
                self._bisect(line, index, _gap)
            points += [point for point in line if point is not middle]
            if unknown.lower < -size < unknown.upper and (mirror := self._along(centre, index, -size)):
                points.append(mirror)
        return points

    def _ray(
        self, centre: Array, index: int, size: float, direction: int, steps: tuple[float, ...]
    ) -> Iterator[_Point]:
        """Outwards until a bound, a failure, or a change that has come and gone."""
        unknown, points, changed = self._problem.unknowns[index], list[_Point](), False
        # Where the fit has failed, its neighbours will too.
        for decades in steps if self._least < math.inf else steps[1:]:
            value = size * 10 ** (direction * decades)
            inside = min(max(value, unknown.lower), unknown.upper)
            point = self._along(centre, index, inside) if inside != centre[index] else None
            if point is None:
                break
            still = bool(points) and np.linalg.norm(point.residual - points[-1].residual) < _SAME_CURVE
            changed |= bool(points) and not still
            points.append(point)
            yield point
            if inside != value or (still and changed):
                break

    def _bisect(self, line: list[_Point], index: int, merit: Callable[[_Point, _Point, float], float]) -> None:
        """Add a point between the two of most merit, among those that may have a better fit between them."""
        merits = {}
        for k, (a, b) in enumerate(pairwise(line)):
            width = abs(np.log(a.values[index] / b.values[index]))
            if _NARROWEST < width < math.inf and -_room(a, b, width) < _BETTER * math.sqrt(self._least):
                merits[k] = merit(a, b, width)
        if merits:
            k = max(merits, key=merits.__getitem__)
            low, high = line[k].values[index], line[k + 1].values[index]
            if point := self._along(line[k].values, index, np.sign(low + high) * np.sqrt(low * high)):
                line.insert(k + 1, point)

    def _along(self, centre: Array, index: int, value: float) -> _Point | None:
        values = centre.copy()
        values[index] = value
        return self._point(values)

    def _predictor(self, values: Array) -> Predictor:
        predictor = _Metered(self._problem, self._level, values)
        predictor.budget = self._budget
        return predictor

    def _point(self, values: Array) -> _Point | None:
        self._budget.spend(1)
        try:
            predictor = self._predictor(values)
            predicted = predictor.predict(values)
        except ComputationError:
            check_time()
            return None
        self._budget.allowed = len(values) * min(max(_WORK / max(predictor.odes, 1), _LEAST_RUNS), _MOST_RUNS)
        residual = (self._problem.observed - predicted) / self._weighting.spread / math.sqrt(len(predicted))
        point = _Point(values, residual, 1 - correlation(self._problem, predicted, 0.0))
        return point if math.isfinite(point.misfit + point.mismatch) else None

    def _choices(self, points: list[_Point]) -> Iterator[tuple[Array, str]]:
        """The best start by each measure, with the descent that suits it."""
        early = self._early()
        for recipe, measure in (
            ("plain", lambda point: point.misfit),
            ("shape", lambda point: point.mismatch),
            ("beginning", lambda point: np.linalg.norm(point.residual[early])),
        ):
            for point in sorted(points, key=measure):
                # One whose curve is that of the best minimum, or of an earlier start, would only repeat it.
                same = recipe == "plain" and abs(point.misfit / self._least - 1) < _SAME_MISFIT
                if not same and not any(np.array_equal(point.values, other) for other in self._tried):
                    self._tried.append(point.values)
                    yield point.values, recipe
                    break

    def _early(self) -> Array:
        times = [block.series.times - block.series.times[0] for block in self._problem.blocks]
        return np.concatenate([own <= _BEGINNINGS[1] * own[-1] for own in times])

    def _descend(self, start: Array, recipe: str) -> Minimum | None:
        problem, spread = self._problem, self._weighting.spread
        sized = [replace(u, guess=value or u.guess) for u, value in zip(problem.unknowns, start, strict=True)]
        scaling = Scaling(sized)
        try:
            predictor = self._predictor(start)
            if not scaling.unit.all():
                columns = np.linalg.norm(predictor.jacobian(start), axis=0)
                scaling.complete(columns, float(np.linalg.norm(problem.observed)))
            if recipe == "shape":
                start = Shape(predictor, scaling).fit(start)
                predictor = self._predictor(start)
            for share in _BEGINNINGS if recipe == "beginning" else ():
                start = Beginning(predictor, scaling, share).fit(start)
            while True:
                before = self._least
                minimum = minimise(
                    predictor,
                    problem.observed,
                    1 / spread,
                    scaling,
                    start,
                    precision=_PRECISION,
                    roughness=predictor.roughness,
                    spread=1.0,
                    iterations=_ITERATIONS,
                    on_step=partial(self._note, predictor),
                )
                # Only a descent that is in the lead, and gaining, gets more iterations.
                if minimum.ending is not Ending.EXHAUSTED or self._least >= _BETTER * before:
                    return minimum
                start = minimum.estimate
        except ComputationError:
            check_time()
            return None

    def _note(self, predictor: Predictor, iterate: Minimum) -> None:
        """Each iterate counts, as the budget may end a descent at any of them."""
        remember(predictor, iterate)
        misfit = unexplained(self._weighting, iterate.predicted)
        if misfit < self._least * (_BETTER if self.found is None else 1):
            if misfit < _BETTER * self._least:
                self._returns = -1
            self.found = self._best = iterate.estimate
            self._least = misfit
        elif self._leader is not None:
            apart = (iterate.predicted - self._leader.predicted) / self._weighting.spread
            if np.mean(apart**2) < _SAME_BASIN * self._least and not self._is_degenerate(self._leader):
                raise _Returned

    def _is_final(self, minimum: Minimum) -> bool:
        misfit = unexplained(self._weighting, minimum.predicted)
        if _BETTER * misfit > self._least:
            return False
        self._leader = minimum
        self._returns += 1
        if self.found is not None and not may_be_local(self._weighting, minimum):
            return True
        return self._returns >= (_MORE_RETURNS if self._is_dubious() else _RETURNS) and self._least < _FEATURELESS

    def _is_dubious(self) -> bool:
        leader = self._leader
        if leader is None or leader.ending is Ending.STUCK:
            return True
        return fits_badly(self._weighting, leader) or self._is_degenerate(leader)

    def _is_degenerate(self, leader: Minimum) -> bool:
        return leader is self._plateau or is_degenerate(self._weighting, leader)
