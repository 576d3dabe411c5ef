"""The covariances that are made of the mocks' vectors.

Each gives none where it does not apply, and raises LincovError where it fails.
"""

from collections.abc import Callable

from lincov.analyses.mocks.fitted import fitted
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.vectors import Vectors
from lincov.results.covariances import Covariance, constructed, sampled

Estimator = Callable[[Method, Vectors, float], dict[str, Covariance]]  # the last is M


def _constructed(method: Method, vectors: Vectors, m: float) -> dict[str, Covariance]:
    return {} if method.sample_only else constructed(vectors.estimate, method.name, m)


def _sample(method: Method, vectors: Vectors, m: float) -> dict[str, Covariance]:
    if vectors.sample is None or m != method.sample.randoms.m:
        return {}
    return {"sample": sampled(vectors.sample, len(vectors.full))}


ESTIMATORS: dict[str, Estimator] = {
    "constructed": _constructed,
    "sample": _sample,
    "fitted": fitted,
}
