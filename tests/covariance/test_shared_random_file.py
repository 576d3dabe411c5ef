"""Mocks that draw their randoms from one file, as docs/methods.md derives it."""

import numpy as np
import pytest

from campaigns import built_mocks, counted, settings
from lincov.covariance.poisson import poisson_terms

CELLS, POINTS = 200, 2000


def one_file(random, f, m, mocks):
    """The shares of each mock, and of its randoms, in the cells of a ring."""
    file = random.multinomial(f * POINTS, np.full(CELLS, 1 / CELLS))
    data = random.multinomial(POINTS, np.full(CELLS, 1 / CELLS), mocks)
    drawn = random.multivariate_hypergeometric(file, m * POINTS, mocks, method="count")
    return data / POINTS, drawn / (m * POINTS)


def xi_of(data, randoms):
    field = (data - randoms) * CELLS
    return np.transpose([np.mean(field * np.roll(field, lag, 1), axis=1) for lag in range(1, 21)])


def test_the_mocks_lack_shot_noise_over_f_squared_and_not_b_over_f():
    """With all pairs in RR, the variance is P (1 + 1/m)^2, and B is 2P."""
    f, m, random, shot_noise = 3, 2, np.random.default_rng(1), CELLS / POINTS**2
    xi = np.array([xi_of(*one_file(random, f, m, 30)) for _ in range(60)])
    variances = xi.var(axis=1, ddof=1).mean(axis=1) / shot_noise
    offsets = (xi.mean(axis=1) ** 2).mean(axis=1) / shot_noise - variances / 30
    whole = (1 + 1 / m) ** 2
    for found, right, wrong in (
        (variances, whole - 1 / f**2, [whole - 2 / f, whole]),
        (offsets, 1 / f**2, [2 / f, 0]),
    ):
        tolerance = 3.5 * found.std(ddof=1) / len(found) ** 0.5
        assert abs(found.mean() - right) < tolerance < np.abs(found.mean() - wrong).min()


@pytest.mark.slow
def test_a_campaign_with_one_file_has_that_covariance(scratch, unfitted):
    f, m, points, size = 12, 10, 1152, [80, 120, 120]
    file = np.random.default_rng(1).random((f * points, 3)) * size
    np.save("randoms.npy", np.rec.fromarrays(file.T, names=list("xyz")))
    randoms = {"m": m, "full_count": 300, "path": "randoms.npy"}
    given = settings(mocks__count=300, randoms=randoms, binning__s__width=2, analysis__rebin=[1])
    (result,) = built_mocks(counted(given)).main
    pairs, weights = result.details["pair_fraction"][0], result.details["projection"]
    a, b = map(np.diag, poisson_terms(pairs, weights, points, 1))
    variances, tolerance = np.diag(result.covariance("sample")), 3.5 * np.sqrt(2 / 299 / len(a))
    right, wrong = (np.mean(variances / (a + b / m - lack)) for lack in (a / f**2, b / f))
    assert abs(right - 1) < tolerance < abs(wrong - 1)
