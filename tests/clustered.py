"""Campaigns of Gaussian vectors with an acoustic peak. benchmarks/pulls.py uses them too."""

from dataclasses import replace
from functools import cache

import numpy as np

from campaigns import made_up, method_of, settings, with_covariances
from gaussian import EDGES, PEAKED, box_covariance, draw
from lincov.analyses.campaign import make_campaign
from lincov.estimators.statistics import multipoles

M = 10
A = box_covariance()
B = 4 * (A - box_covariance(noise=0))
POLES = multipoles(np.linspace(0, 1, 41), (0, 2))
FILES = {"source": "files", "path": "m{id}.npy", "count": 400}
WRONG = {
    "too small": lambda matrix: 0.8**2 * matrix,
    "too large": lambda matrix: 1.2**2 * matrix,
    "diagonal": lambda matrix: np.diag(np.diag(matrix)),
}


@cache
def _method(name, fitted):
    analysis = {"multipoles": [0, 2]} | ({"estimate": "fitted"} if fitted else {})
    given = settings(mocks=FILES, randoms={"m": M}, method=name, analysis=analysis)
    return method_of(make_campaign(given))


def synthetic(random, method, mocks, full=0, fitted=False, mean=PEAKED):
    """The arguments of `validate`."""
    how, exact = _method(method, fitted), mean + draw(random, A, mocks)
    whole = exact + draw(random, B / M, mocks)
    xi1, xi2 = exact + draw(random, B, 2, mocks)
    small = {"xi1": xi1, "xi2": xi2, "xi12": (xi1 + xi2) / 2}
    rows = {"full": whole[:full]} | small
    if method == "sample":
        rows = {"full": whole}
    if method == "infinite":
        rows |= {name: xi[:30] for name, xi in small.items()} | {"exact": exact}
    found = made_up(how, EDGES, POLES, np.full((1, 12, 40), 1e-3), rows, 3000)
    return how, with_covariances(how, found, fitted)


def with_wrong_matrix(how, found, change):
    (result,) = found.blocks
    own = result.named(None)
    matrix = change(own.matrix)
    wrong = {result.estimate: replace(own, matrix=matrix, known_precision=np.linalg.inv(matrix))}
    return how, replace(found, blocks=(replace(result, covariances=result.covariances | wrong),))
