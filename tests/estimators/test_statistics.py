import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_legendre

from lincov import LincovError
from lincov.estimators.landy_szalay import Terms, pool
from lincov.estimators.statistics import multipoles, projected, rebinning, wedges


@pytest.mark.parametrize("mu", [np.array([0, 0.1, 0.45, 0.9, 1]), np.linspace(-1, 1, 7)])
def test_multipoles_integrate_each_polynomial_exactly(mu):
    xi = np.random.default_rng(1).random((3, len(mu) - 1))
    expected = [
        (2 * ell + 1)
        / (mu[-1] - mu[0])
        * sum(
            v * quad(lambda x, n=ell: eval_legendre(n, x), *mu[k : k + 2])[0]
            for k, v in enumerate(row)
        )
        for ell in (0, 2, 4)
        for row in xi
    ]
    np.testing.assert_allclose(multipoles(mu, [0, 2, 4]).vector(xi), expected, atol=1e-13)


def test_a_wedge_is_the_mean_over_its_mu_bins():
    statistic = wedges(np.linspace(0, 1, 5), [0, 0.75, 1])
    np.testing.assert_allclose(statistic.vector(np.array([[1.0, 2, 6, 10]])), [3, 10])


def test_wp_integrates_over_both_signs_of_pi():
    assert projected(np.array([0.0, 1, 4])).vector(np.array([[5.0, 1]])) == [16]
    assert projected(np.array([-4.0, 0, 4])).vector(np.array([[2.0, 2]])) == [16]


def test_rebinning_adds_counts_before_the_ratio():
    dd, rr = np.array([[9.0], [4], [9], [7]]), np.array([[9.0], [1], [9], [7]])
    bins = rebinning(np.arange(5.0), 2, 1, np.inf)
    np.testing.assert_array_equal(bins.edges, [1, 3])
    assert bins.apply(Terms(dd, rr, rr, rr)).xi() == pytest.approx(13 / 10 - 1)


def test_pooling_adds_counts_before_the_ratio():
    one, two = (Terms(*np.array([[6.0], [dr], [rr], [rr]])) for dr, rr in ((1, 1), (2, 3)))
    assert pool([one, two]).xi() == pytest.approx((6 - 3 + 2) / 2)


def test_a_rebinning_wider_than_the_range_is_refused():
    with pytest.raises(LincovError, match="Rebinning by 4 leaves no bin: 3 lie between 1 and 4"):
        rebinning(np.arange(5.0), 4, 1, np.inf)
