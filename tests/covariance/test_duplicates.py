import numpy as np
from scipy import stats

from lincov.covariance.duplicates import ranks


def test_ranks_are_scipys_with_ties_too():
    rows = np.random.default_rng(1).integers(0, 12, (20, 5)).astype(float)
    np.testing.assert_array_equal(ranks(rows), stats.rankdata(rows, axis=0))
