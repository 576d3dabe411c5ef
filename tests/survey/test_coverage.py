"""The weighted distributions of data and randoms are compared, whatever gave the weights."""

import numpy as np
import pytest

from campaigns import settings, subsurvey_from
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import OTHER_DISTANCES, OTHER_SKY_WEIGHTS, coverage_warnings
from lincov.survey.sky import directions


def field(random, size, weight=None):
    """``weight`` is a function of RA and distance, each scaled to run from 0 to 1."""
    ra, dec, distance = random.random((3, size))
    points = directions(100 + 40 * ra, 20 * dec - 10) * (150 + 90 * distance)[:, None]
    return Catalog(points, weight and weight(ra, distance))


@pytest.mark.parametrize(
    ("weight", "warning"),
    [(lambda ra, r: 1 + 2 * r, OTHER_DISTANCES), (lambda ra, r: 1 + 2 * ra, OTHER_SKY_WEIGHTS)],
)
def test_a_weight_is_noticed_unless_it_reaches_both(weight, warning):
    random = np.random.default_rng(1)
    data, randoms = field(random, 2000, weight), field(random, 10_000, weight)
    assert coverage_warnings(data, randoms) == []
    assert coverage_warnings(data, Catalog(randoms.positions)) == [warning]
    assert coverage_warnings(Catalog(data.positions), randoms) == [warning]


def test_weights_that_make_up_for_missing_galaxies_raise_no_warning():
    random = np.random.default_rng(1)
    data = field(random, 20_000, lambda ra, r: 1 + 2 * ra)
    observed = data[random.random(len(data)) < 1 / data.weights]
    assert coverage_warnings(observed, field(random, 50_000)) == []


def test_dense_and_strongly_clustered_mocks_raise_no_warning():
    mocks = {"source": "lognormal", "count": 20, "density": 5e-3, "bias": 2, "redshift": 0}
    sample = subsurvey_from(settings(mocks=mocks | {"cell": 8, "box": 192}))
    randoms = sample.geometry.randoms(20_000, np.random.default_rng(1))
    assert not any(coverage_warnings(sample.load(mock, 0), randoms) for mock in sample.mocks)
