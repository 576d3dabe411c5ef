"""The kernel that takes a power spectrum's multipoles to those of xi in bins, and back."""

import math

import numpy as np

from lincov.survey.catalog import Floats

_SERIES_BELOW, _SERIES_TERMS = 1.0, 6


def bin_means(order: int, edges: Floats, k: Floats) -> Floats:
    """The mean of i^l j_l(k s) over the volume of each bin of s, as (bins, *k.shape).

    j_l is the spherical Bessel function of the even ``order`` l. It depends on the product alone,
    so ``edges`` may as well be wavenumbers, and ``k`` separations.
    """
    x = np.multiply.outer(edges, k)
    shells = np.diff(enclosed_bessel(order, x), axis=0)
    return (-1) ** (order // 2) * 3 * shells / np.diff(x**3, axis=0)


def enclosed_bessel(order: int, x: Floats) -> Floats:
    """The integral of t^2 j_order(t) from 0 to each x.

    >>> x = np.array([0.1, 2, 30])
    >>> np.allclose(enclosed_bessel(0, x), np.sin(x) - x * np.cos(x))
    True
    """
    from scipy.interpolate import CubicSpline
    from scipy.special import factorial2, spherical_jn

    fine = np.linspace(0, x.max(), int(12 * x.max()) + 100)
    integrals = CubicSpline(fine, fine**2 * spherical_jn(order, fine)).antiderivative()(x)
    # Near 0 the spline's own error would swamp the integral, so the power series is taken.
    small = x < _SERIES_BELOW
    integrals[small] = 0
    for n in range(_SERIES_TERMS):
        power = order + 2 * n + 3
        divisor = (-2) ** n * math.factorial(n) * factorial2(2 * order + 2 * n + 1) * power
        integrals[small] += x[small] ** power / divisor
    return np.asarray(integrals)
