"""The kernel between a power spectrum and xi in bins."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import spherical_jn

from lincov.mocks.bessel import bin_means


@pytest.mark.parametrize("order", [0, 2, 4, 8])
def test_the_mean_of_a_bessel_function_over_a_shell_is_that_of_direct_integration(order):
    edges = np.array([0, 1, 4, 96, 100, 101, 200.0])
    k = np.array([1e-4, 0.00497, 0.00995, 0.03, 0.6, 3])  # two put k s = 0.5 and 1 in a thin bin

    def mean(low, high, k):
        integral = quad(lambda s: s**2 * spherical_jn(order, k * s), low, high, limit=400)[0]
        return (1j**order).real * 3 * integral / (high**3 - low**3)

    expected = [[mean(*edges[n : n + 2], one) for one in k] for n in range(len(edges) - 1)]
    np.testing.assert_allclose(bin_means(order, edges, k), expected, atol=1e-5)
