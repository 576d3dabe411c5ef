"""Gaussian campaigns of any size, without a count."""

import numpy as np

from campaigns import method_of, settings
from gaussian import draw, simulate, truth
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.vectors import MockVectors, Vectors
from lincov.estimators.statistics import isotropic

FILES = {"source": "files", "path": "m{id}.npy", "count": 400}
POINTS, FRACTION = 3000, 1e-3


def synthetic(random, mocks, full, bins=16, correlation=0.7, wrong=1.0, poisson=False, small=0):
    """``wrong`` scales the covariance that LC sees, and leaves the reference right.

    With ``small``, the randoms are infinite and so many mocks give B.
    """
    a, b = truth(bins, correlation)
    if poisson:
        a = 2 / (POINTS * (POINTS - 1)) * (np.eye(bins) / FRACTION - 1)
        b = 3 * a
    xi1, xi2, whole = simulate(random, a, b, 1, 50, mocks)
    infinite = {}
    if small:
        exact, rows = draw(random, a, mocks), np.arange(small) * (mocks // small)
        xi1, xi2 = exact[rows] + draw(random, b, 2, small)
        whole, infinite = exact + draw(random, b / 50, mocks), {"exact": exact, "lc_rows": rows}
    xi1, xi2 = xi1 * np.sqrt(wrong), xi2 * np.sqrt(wrong)
    vectors = Vectors(
        1,
        np.arange(bins + 1.0),
        isotropic(),
        1,
        xi1,
        xi2,
        (xi1 + xi2) / 2,
        whole[:full],
        np.arange(full),
        np.full((1, bins, 1), FRACTION),
        **infinite,
    )
    costs = np.tile([0.0, 1, 6, 7], (mocks, 1)), np.tile([0.0, 1, 150, 150], (full, 1))
    results = MockVectors(
        np.arange(mocks), np.full((mocks, 1), POINTS), *costs, np.empty((0, 3)), (), (vectors,)
    )
    return METHODS[2 if small else poisson], results


METHODS = [
    method_of(make_campaign(settings(randoms__m=50, **mocks)))
    for mocks in ({"mocks": FILES}, {}, {"mocks": FILES, "method": "infinite"})
]
