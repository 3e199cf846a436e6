"""Exact solutions, by way of the Laplace transform. Nothing here uses the package."""

import numpy as np


def invert(transform, t, terms=4096):
    """The function of time with this Laplace transform, from its Fourier series on a line right of all poles.

    Unlike a Talbot contour, the line copes with delays. The filter makes it converge fast away from jumps and kinks.
    """
    t = np.asarray(t, float)
    period, k = 3 * t.max(), np.arange(terms)
    s = (24 + 2j * np.pi * k) / period
    weights = transform(s) * np.exp(-36 * (k / terms) ** 8) * np.where(k, 2, 1) / period
    return (np.exp(np.multiply.outer(t, s)) @ weights).real


def closed_vessel(s, Bo):
    """From feed to outlet, for `c_t = c_xx / Bo - c_x` on [0, 1] with Danckwerts ends."""
    a = np.sqrt(1 + 4 * s / Bo)
    return 4 * a * np.exp(Bo * (1 - a) / 2) / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * Bo))


def breakthrough(t, Bo):
    """The closed vessel's outlet after a unit step."""
    return invert(lambda s: closed_vessel(s, Bo) / s, t)


def residence_times(t, Bo):
    """The closed vessel's outlet after a unit impulse."""
    return invert(lambda s: closed_vessel(s, Bo), t)


def convection_diffusion(t, a, eps, b):
    """The outlet of `v_t = -a v_x + eps v_xx`, at rest until the inlet follows `sin(b t)`."""

    def transform(s):
        root = np.sqrt(a**2 + 4 * eps * s)
        r1, r2 = (a + root) / (2 * eps), (a - root) / (2 * eps)
        return (r1 - r2) * np.exp(r2) / (r1 - r2 * np.exp(r2 - r1)) * b / (s**2 + b**2)

    return invert(transform, t)


def tanh(z):
    """Without overflow, for a positive real part."""
    return (1 - np.exp(-2 * z)) / (1 + np.exp(-2 * z))


def sech(z):
    return 2 * np.exp(-z) / (1 + np.exp(-2 * z))


def two_layers(s, first, second, depth):
    """From the value at 0 to the values at the interface and at the closed end, 1, for two diffusivities."""
    q1, q2 = np.sqrt(s / first), np.sqrt(s / second)
    load = second * q2 * tanh(q2 * (1 - depth)) / (first * q1)
    interface = sech(q1 * depth) / (1 + load * tanh(q1 * depth))
    return interface, interface * sech(q2 * (1 - depth))
