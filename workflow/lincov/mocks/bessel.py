"""Spherical Bessel functions, integrated over the volume of a sphere."""

import numpy as np

from lincov.mocks.spectrum import Floats


def enclosed_bessel(order: int, x: Floats) -> Floats:
    """The integral of t^2 j_order(t) from 0 to each x.

    Its difference between the edges of a bin, at x = k s, gives the bin's mean of j_order(k s).

    >>> x = np.array([0.1, 2, 30])
    >>> np.allclose(enclosed_bessel(0, x), np.sin(x) - x * np.cos(x))
    True
    """
    from scipy import special
    from scipy.interpolate import CubicSpline

    fine = np.linspace(0, x.max(), int(12 * x.max()) + 100)
    spline = CubicSpline(fine, fine**2 * special.spherical_jn(order, fine)).antiderivative()
    # The spline's own error would swamp the first terms of the series.
    series = (
        x ** (order + 3) / (order + 3) * (1 - x**2 * (order + 3) / (order + 5) / (4 * order + 6))
    )
    return np.where(x < 0.5, series / special.factorial2(2 * order + 1), spline(x))
