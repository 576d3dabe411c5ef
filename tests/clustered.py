"""Campaigns of Gaussian vectors with an acoustic peak. benchmarks/pulls.py uses them too."""

from dataclasses import replace
from functools import cache

import numpy as np

from campaigns import as_results, method_of, settings
from gaussian import EDGES, PEAKED, box_covariance, draw
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.vectors import MockVectors, Vectors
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
    whole, more = exact + draw(random, B / M, mocks), {}
    xi1, xi2 = exact + draw(random, B, 2, mocks)
    if method == "sample":
        xi1, xi2, full = whole, whole, mocks
    if method == "infinite":
        xi1, xi2, more = xi1[:30], xi2[:30], {"exact": exact, "lc_rows": np.arange(30)}
    samples = xi1, xi2, (xi1 + xi2) / 2, whole[:full], np.arange(full)
    vectors = Vectors(1, EDGES, POLES, 1, *samples, np.full((1, 12, 40), 1e-3), **more)
    costs = np.tile([0.0, 1, 6, 7], (len(xi1), 1)), np.tile([0.0, 1, 150, 150], (full, 1))
    points = np.full((mocks, 1), 3000)
    found = MockVectors(np.arange(mocks), points, *costs, np.empty((0, 3)), (), (vectors,))
    return how, found, as_results(how, found, fitted)


def with_wrong_matrix(how, found, stored, change):
    (result,) = stored
    own = result.named(None)
    matrix = change(own.matrix)
    wrong = {result.estimate: replace(own, matrix=matrix, known_precision=np.linalg.inv(matrix))}
    return how, found, [replace(result, covariances={**result.covariances, **wrong})]
