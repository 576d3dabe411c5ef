"""Split-random theory of a subsurvey's first tracer, from its geometry and a few of its mocks."""

import json
from collections.abc import Sequence

import numpy as np

from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.stored import MeasuredMocks, projection_of
from lincov.covariance.random_theory import RandomTheory
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.signs import folded
from lincov.estimators.triplets import Fractions, for_theory, measure_fractions
from lincov.measuring.workload import require_small_mock
from lincov.report.wording import BUILD_AGAIN
from lincov.results.results import Results
from lincov.settings.schema import Plain
from lincov.sources.choosing import choose
from lincov.sources.seeds import Role, stream
from lincov.sources.subsurvey import Subsurvey

_MOST_WORK = 6e8  # bytes of all the mocks that are loaded, which stand for their time
_RANDOMS = 20  # per galaxy
_CENTRES, _MOCKS = 2000, 8  # for a report's B
PREDICTED_B = "campaign/predicted_B"  # an attribute of covariance.h5, as JSON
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
    fractions = fractions_of(subsurvey, mocks, pairs, points, centres)
    weights = fractions.statistic.weights
    # The smoothest xi over mu or pi that has these components.
    grid = np.linalg.pinv(weights) @ xi.reshape(len(weights), -1)
    return RandomTheory(subsurvey.rebinnings[0].edges, points, grid.T, fractions)


def fractions_of(
    subsurvey: Subsurvey, mocks: Sequence[int], pairs: Floats, points: float, centres: int
) -> Fractions:
    """The part of ``predict`` that needs the catalogues."""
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
    return measure_fractions(counter, bins, statistic, pairs, randoms, data, centres, random)


def b_in_theory(method: Method, found: MeasuredMocks) -> Results:
    """What the report compares B with, or the reason why there is nothing."""
    try:
        prediction = _diagonal_of_b(method, found)
    except LincovError as error:
        prediction = f"B was not predicted: {str(error).rstrip('.')}"
        if not all(path.exists() for path in method.subsurvey.files.of(int(found.mocks[0]))):
            prediction += f". {BUILD_AGAIN}"
    return Results((), facts={PREDICTED_B: json.dumps(prediction)})


def _diagonal_of_b(method: Method, found: MeasuredMocks) -> Plain | str:
    """For the first tracer at the finest rebinning."""
    subsurvey, block = method.subsurvey, found.main[0]
    if subsurvey.place.region:
        return "B is predicted only in a campaign without regions"
    if method.sample_only:
        return "a sample covariance measures no B"
    size = len(projection_of(block).even_part().weights) * block.components[0].size
    sizes = np.maximum(found.points[:, 0], 1)  # another code may not state them
    points = float(np.mean(sizes**-2.0) ** -0.5)
    mocks = affordable_mocks(subsurvey, found.mocks.tolist(), _MOCKS)
    pairs, xi = block.details["pair_fraction"][0], block.samples.mean(axis=0)[:size]
    theory = predict(subsurvey, mocks, pairs, xi, points, _CENTRES)
    m = subsurvey.randoms.part_size  # one sub-catalogue
    terms = theory.terms(m)
    return {
        "predicted": (m * np.diag(theory.extra_covariance(m))).tolist(),
        "poisson": (m * np.diag(4 * terms.p_c + terms.p_r)).tolist(),
        "mocks": len(mocks),
        "centres": _CENTRES,
    }
