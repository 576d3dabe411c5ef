"""The covariance of covariance against repeated Gaussian simulations."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

from gaussian import simulate, truth
from lincov import CovarianceErrors, LinearConstruction, linear_construction, sample_errors

BINS, MOCKS, TRIALS, M = 3, 25, 20_000, 50
A, B = truth(BINS, noise=2)
ELEMENTS = list(combinations_with_replacement(range(BINS), 2))


@pytest.fixture(scope="module", params=[1, 2], ids=["ma=1", "ma=2"])
def estimates(request):
    ma = request.param
    xi1, xi2, full = simulate(np.random.default_rng(ma), A, B, ma, M, TRIALS, MOCKS)
    lc = [linear_construction(*pair, ma=ma).covariance(M) for pair in zip(xi1, xi2, strict=True)]
    return ma, np.array(lc), np.array([np.cov(x.T) for x in full])


def largest_pull(matrices, predicted):
    """``predicted(i, j, k, l)`` against the simulation, in units of the simulation's error."""
    deviations = matrices - matrices.mean(axis=0)
    pulls = []
    for (i, j), (k, n) in combinations_with_replacement(ELEMENTS, 2):
        if (expected := predicted(i, j, k, n)) is not None:
            products = deviations[:, i, j] * deviations[:, k, n]
            pulls.append(abs(products.mean() - expected) / (products.std() / np.sqrt(TRIALS)))
    return max(pulls)


def views(errors):
    variance, covcov = errors.element_variance(), errors.covcov_diagonal()
    return (
        errors.element,
        lambda i, j, k, n: variance[i, j] if (i, j) == (k, n) else None,
        lambda i, j, k, n: covcov[i, k] if (i, k) == (j, n) else None,
    )


def test_errors_of_the_sample_covariance(estimates):
    for view in views(sample_errors(A + B / M, MOCKS)):
        assert largest_pull(estimates[2], view) < 4


def test_errors_of_the_linear_construction(estimates):
    ma, lc, _ = estimates
    for view in views(LinearConstruction(A, B, ma, MOCKS).errors(M)):
        assert largest_pull(lc, view) < 4


def test_the_printed_d_fails(estimates):
    ma, lc, _ = estimates
    epsilon = 1 / (2 * ma) - 1 / M
    printed = CovarianceErrors(((1 / (MOCKS - 1), A + B / ma), (epsilon**2 / (MOCKS - 1), B)))
    for view in views(printed):
        assert largest_pull(lc, view) > 20


def test_poisson_mocks_scatter_2_7_times_more_under_lc():
    one = np.eye(1)
    ratio = LinearConstruction(one, 3 * one, 1, 100).element_variance(50)
    assert np.sqrt(ratio / sample_errors(1.06 * one, 100).element_variance()) == pytest.approx(
        2.72, abs=0.005
    )


def test_two_thousand_bins_need_no_four_index_array():
    lc = LinearConstruction(np.eye(2000), np.eye(2000), 1, 3)
    assert lc.covcov_diagonal(2)[5, 5] == lc.element_variance(2)[5, 5] == 1.5**2
    np.testing.assert_array_equal(lc.errors(2).element([1, 2], 7, 7, 1), [1.5**2 / 2, 0])
