import numpy as np
import pytest

from gaussian import simulate, truth
from lincov import LincovError, linear_construction, sample_covariance

A, B = truth(4)


def test_the_sample_covariance_is_numpys():
    xi = np.random.default_rng(1).normal(1e6, 1, (30, 5))
    np.testing.assert_allclose(sample_covariance(xi), np.cov(xi.T), rtol=1e-9)


@pytest.mark.parametrize("ma", [0.5, 1, 2])
def test_a_and_b_are_unbiased(ma):
    trials = 4000
    xi1, xi2, _ = simulate(np.random.default_rng(1), A, B, ma, 50, trials, 10)
    fits = [linear_construction(*pair, ma=ma) for pair in zip(xi1, xi2, strict=True)]
    for estimates, true in (([f.A for f in fits], A), ([f.B for f in fits], B)):
        error = np.std(estimates, axis=0) / np.sqrt(trials)
        assert (np.abs(np.mean(estimates, axis=0) - true) < 4 * error).all()
        assert np.abs((np.mean(estimates, axis=0) - 1.1 * true) / error).max() > 4


def test_the_construction_passes_through_both_measured_sizes():
    xi1, xi2, xi12 = np.random.default_rng(1).normal(size=(3, 20, 4))
    lc = linear_construction(xi1, xi2, xi12, ma=2)
    np.testing.assert_allclose(lc.covariance(2), (np.cov(xi1.T) + np.cov(xi2.T)) / 2)
    np.testing.assert_allclose(lc.covariance(4), np.cov(xi12.T))
    np.testing.assert_array_equal(lc.covariance(np.inf), lc.A)


GOOD = np.ones((5, 3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample_covariance(GOOD[:1]), "at least 2 mocks"),
        (lambda: sample_covariance(GOOD[0]), r"must be \(mocks, bins\)"),
        (lambda: sample_covariance(GOOD * [1, np.nan, 1]), "nan in mock 0, bin 1"),
        (lambda: linear_construction(GOOD, GOOD[:4]), r"xi2 has shape \(4, 3\)"),
        (lambda: linear_construction(GOOD, GOOD, ma=0), "ma is 0"),
        (lambda: linear_construction(GOOD, GOOD).covariance(-1), "m is -1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(LincovError, match=message):
        call()
