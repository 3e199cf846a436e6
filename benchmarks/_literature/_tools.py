"""Shorthand for a model, and the numerical references: Laplace inversion and a method of lines. Each checks itself."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import CubicSpline

from benchmarks._trials import WRONG, Outputs, Problem, error_of
from pdegrey._types import Array

# The most that a reference's own estimated error may be.
_ENOUGH = WRONG / 20
# The Bromwich line is at this over 2 t. Aliasing is then exp(-20), and rounding grows by exp(10).
_ABSCISSA = 20.0
# No sample stands within this share of the samples' spacing from a jump.
_CLEARANCE = 0.3

Solution = Callable[..., Outputs]


def variable(equation: str, initial: str | float | None = None, left: str = "", right: str = "") -> dict[str, Any]:
    entry = {"equation": equation, "initial": initial, "left": left, "right": right}
    return {key: value for key, value in entry.items() if value not in (None, "")}


def case(
    name: str,
    kind: str,
    *,
    until: float,
    solution: Mapping[str, str] | Solution,
    samples: int = 50,
    jumps: Sequence[float] = (),
    places: Sequence[str] = (),
    guesses: dict[str, float] | None = None,
    **keys: Any,
) -> Problem:
    """A problem from the keys of its model, sampled evenly after the start but clear of its outputs' `jumps`."""
    times = until * np.arange(1, samples + 1) / samples
    for jump in jumps:
        times = times[np.abs(times - jump) > _CLEARANCE * until / samples]
    return Problem(name, kind, keys, times, solution, places, guesses=guesses or {})


def direct(outputs: Callable[[Array, Any], Outputs]) -> Solution:
    """A solution from a function of the times and a namespace of the parameters."""
    return lambda times, **parameters: outputs(times, SimpleNamespace(**parameters))


def inverted(terms: int = 100) -> Callable[[Callable[[Array, Any], Outputs]], Solution]:
    """A solution from its Laplace transforms, by the trapezoidal rule on the Bromwich line under a spectral filter.

    Unlike a bent contour this copes with delays and waves, given more terms.
    """

    def decorate(transforms: Callable[[Array, Any], Outputs]) -> Solution:
        def solve(times: Array, p: Any) -> Outputs:
            k = np.arange(2 * terms)
            values = transforms((_ABSCISSA + 2j * np.pi * k) / (2 * times[:, None]), p)
            signs, factor = np.where(k == 0, 0.5, (-1.0) ** k), np.exp(_ABSCISSA / 2) / times
            rough, fine = (
                {name: factor * (f.real @ (signs * np.exp(-36 * (k / n) ** 8))) for name, f in values.items()}
                for n in (terms, 2 * terms)
            )
            return _checked(rough, fine, transforms.__name__)

        return direct(solve)

    return decorate


def extrapolated(cells: int) -> Callable[[Callable[[Array, Any, int], Outputs]], Solution]:
    """A solution from a second-order scheme on `cells` and twice as many, by Richardson extrapolation."""

    def decorate(scheme: Callable[[Array, Any, int], Outputs]) -> Solution:
        def solve(times: Array, p: Any) -> Outputs:
            coarse, fine = scheme(times, p, cells), scheme(times, p, 2 * cells)
            return _checked(fine, {name: (4 * fine[name] - coarse[name]) / 3 for name in fine}, scheme.__name__)

        return direct(solve)

    return decorate


def _checked(rough: Outputs, best: Outputs, name: str) -> Outputs:
    if not (error := error_of(rough, best)) <= _ENOUGH:
        raise ArithmeticError(f"The reference {name} has not converged: it changes by {error:.1e} of its spread.")
    return best


def sech(z: Array) -> Array:
    """Without overflow, where the real part is positive."""
    return 2 * np.exp(-z) / (1 + np.exp(-2 * z))


def layered(layers: Sequence[tuple[float, float, Array]], admittance: Array | float) -> tuple[Array, Array]:
    """Layers of (thickness, k, g) with k u'' = g u, where the flux from the last is `admittance` times its far value.

    Returns the admittance of the front face, and the ratio of the far value to the front value.
    """
    ratio = 1.0
    for thickness, k, g in reversed(layers):
        q = np.sqrt(g / k)
        tanh, load = np.tanh(q * thickness), admittance / (k * q)
        ratio = ratio * sech(q * thickness) / (1 + load * tanh)
        admittance = k * q * (tanh + load) / (1 + load * tanh)
    return admittance, ratio


class Cells:
    """Central finite volumes in a slab, a cylinder (`power` 1) or a sphere (2), growing by exp(`grading`) in all.

    An end has no slope unless its value is given. The last axis of each array runs over the cells.
    """

    def __init__(self, low: float, high: float, count: int, power: int = 0, grading: float = 0.0) -> None:
        share = np.linspace(0, 1, 2 * count + 1)
        points = low + (high - low) * (np.expm1(grading * share) / np.expm1(grading) if grading else share)
        self.edges, self.x = points[::2], points[1::2]
        self._areas, self._volumes = self.edges**power, np.diff(self.edges ** (power + 1)) / (power + 1)
        self._gaps = np.diff(np.r_[low, self.x, high])

    def slope(self, u: Array, left: float | None = None, right: float | None = None) -> Array:
        padded = _padded(u, left, right)
        return (padded[1:] - padded[:-1]) / self._gaps

    def faces(self, u: Array, left: float | None = None, right: float | None = None) -> Array:
        padded = _padded(u, left, right)
        return np.concatenate([padded[:1], (u[1:] + u[:-1]) / 2, padded[-1:]])

    def divergence(self, flux: Array) -> Array:
        through = self._areas * flux
        return (through[1:] - through[:-1]) / self._volumes

    def laplacian(self, u: Array, left: float | None = None, right: float | None = None) -> Array:
        return self.divergence(self.slope(u, left, right))

    def total(self, u: Array) -> Array:
        return u @ self._volumes

    def at(self, u: Array, x: float) -> Array:
        return CubicSpline(self.x, u, axis=-1)(x)

    def march(
        self,
        rates: Callable[..., Sequence[Array]],
        initial: Sequence[Array | float],
        times: Array,
        reach: int = 1,
        breaks: Sequence[float] = (),
        absolute: float = 1e-10,
    ) -> Array:
        """Each field at each time, by LSODA, restarted at `breaks`. A rate depends on cells within `reach`."""
        count, found = len(initial), []
        y, band = np.column_stack([u + 0 * self.x for u in initial]).ravel(), count * (reach + 1) - 1

        def flat(y: Array, t: float, first: float, last: float) -> Array:
            # The integrator may step past the end, and must not see the next piece's input there.
            inside = min(max(t, np.nextafter(first, last)), np.nextafter(last, first))
            return np.array(rates(inside if len(breaks) else t, *y.reshape(-1, count).T)).T.ravel()

        for span in pairwise([0.0, *breaks, times[-1]]):
            stops = np.r_[span[0], times[(times > span[0]) & (times <= span[1])], span[1]]
            states = odeint(flat, y, stops, span, ml=band, mu=band, rtol=1e-8, atol=absolute, mxstep=100_000)
            y = states[-1]
            found.append(states[1:-1])
        return np.concatenate(found).reshape(len(times), -1, count).transpose(2, 0, 1)


def _padded(u: Array, left: float | None, right: float | None) -> Array:
    return np.concatenate([[u[0] if left is None else left], u, [u[-1] if right is None else right]])
