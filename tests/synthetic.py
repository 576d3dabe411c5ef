"""Gaussian campaigns of any size, without a count."""

import numpy as np

from campaigns import made_up, method_of, settings
from gaussian import draw, simulate, truth
from lincov.analyses.campaign import make_campaign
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
    infinite, rows = {}, np.arange(mocks)
    if small:
        exact, rows = draw(random, a, mocks), np.arange(small) * (mocks // small)
        xi1, xi2 = exact[rows] + draw(random, b, 2, small)
        whole, infinite = exact + draw(random, b / 50, mocks), {"exact": exact}
    xi1, xi2 = xi1 * np.sqrt(wrong), xi2 * np.sqrt(wrong)
    of_small = {"xi1": (rows, xi1), "xi2": (rows, xi2), "xi12": (rows, (xi1 + xi2) / 2)}
    how, edges = METHODS[2 if small else poisson], np.arange(bins + 1.0)
    measured = {"full": whole[:full]} | of_small | infinite
    return how, made_up(how, edges, isotropic(), np.full((1, bins, 1), FRACTION), measured, POINTS)


METHODS = [
    method_of(make_campaign(settings(randoms__m=50, **mocks)))
    for mocks in ({"mocks": FILES}, {}, {"mocks": FILES, "method": "infinite"})
]
