"""Split-random theory of a subsurvey's first tracer, from its geometry and a few of its mocks."""

from collections.abc import Sequence

import numpy as np

from lincov.covariance.random_theory import RandomTheory
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.signs import folded
from lincov.estimators.triplets import for_theory, measure_fractions
from lincov.measuring.workload import require_small_mock
from lincov.sources.choosing import choose
from lincov.sources.seeds import Role, stream
from lincov.sources.subsurvey import Subsurvey

_MOST_WORK = 6e8  # bytes of all the mocks that are loaded, which stand for their time
_RANDOMS = 20  # per galaxy
_MOST_RANDOMS, _KEPT_RANDOMS = 10_000_000, 3_000_000  # of a large pool; no more would be used


def affordable_mocks(subsurvey: Subsurvey, mocks: Sequence[int], most: int) -> Sequence[int]:
    """The first few of ``mocks``. Raises where no prediction can be made."""
    tracer = subsurvey.tracers[0]
    if subsurvey.imported or "shifted" in tracer.randoms.files:
        raise LincovError("it needs the mocks' own points, and randoms that are not shifted")
    if subsurvey.has_pair_weights:
        raise LincovError("the theory takes weights of single points, and none of pairs")
    if subsurvey.follows_first_point:
        raise LincovError("the theory puts a pair and its reverse into one bin, unlike firstpoint")
    require_small_mock(subsurvey, mocks[0])
    work = tracer.source.workspace + 400 * tracer.source.points
    return mocks[: int(np.clip(_MOST_WORK // max(work, 1), 1, most))]


def predict(
    subsurvey: Subsurvey,
    mocks: Sequence[int],
    pairs: Floats,
    xi: Floats,
    points: float,
    centres: int,
) -> RandomTheory:
    """At the finest rebinning. ``pairs`` is its normalised RR, and ``xi`` its mean data vector."""
    tracer, seed = subsurvey.tracers[0], subsurvey.settings.seed
    counter, statistic = for_theory(subsurvey.pair_counter(1), subsurvey.statistics[0].even_part())
    bins, pairs = subsurvey.rebinnings[0], folded(pairs) if subsurvey.binning.signed else pairs
    random = stream(seed, mocks[0], Role.THEORY)
    size = 3 * centres + round(min(_RANDOMS * points, max(points, 1e6)))
    randoms = tracer.randoms.pool_for("path", mocks[0], size, Role.THEORY)
    if randoms is None:
        randoms = subsurvey.geometry.randoms(size, random)
    elif len(randoms) > _MOST_RANDOMS:
        randoms = randoms[np.sort(choose(random, len(randoms), _KEPT_RANDOMS + centres))]
    data = (subsurvey.load(mock, 0) for mock in mocks)
    fractions = measure_fractions(counter, bins, statistic, pairs, randoms, data, centres, random)
    # The smoothest xi over mu or pi that has these components.
    grid = np.linalg.pinv(statistic.weights) @ xi.reshape(len(statistic.weights), -1)
    return RandomTheory(bins.edges, points, grid.T, fractions)
