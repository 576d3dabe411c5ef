"""Two regions with different ratios of data to randoms, in one catalogue."""

import numpy as np
import pytest

import lincov
from campaigns import SURVEY, counted, record_of, settings, slow
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import TWO_REGIONS, coverage_warnings
from lincov.survey.sky import directions


def caps(random, north, south, gap=60):
    """Two fields of 30 by 30 degrees. The second crosses RA = 0."""
    ra = np.r_[random.uniform(15 + gap, 45 + gap, north), random.uniform(-15, 15, south)]
    sky = directions(ra, random.uniform(-15, 15, len(ra)))
    return sky * random.uniform(150, 180, (len(ra), 1))


@pytest.mark.parametrize(
    ("south", "gap", "warned"), [(18_000, 60, True), (20_000, 60, False), (18_000, 0, False)]
)
def test_only_separate_regions_with_other_ratios_are_named(south, gap, warned):
    random = np.random.default_rng(0)
    data, randoms = caps(random, 20_000, south, gap), caps(random, 80_000, 80_000, gap)
    assert (TWO_REGIONS in coverage_warnings(Catalog(data), Catalog(randoms))) == warned


def test_weights_that_even_out_the_ratios_are_respected():
    random = np.random.default_rng(0)
    data = Catalog(caps(random, 20_000, 16_000), np.repeat([1, 1.25], [20_000, 16_000]))
    assert coverage_warnings(data, Catalog(caps(random, 80_000, 80_000))) == []


def test_correlation_function_points_to_regions():
    random = np.random.default_rng(0)
    data, randoms = caps(random, 5000, 3800), caps(random, 10_000, 10_000)
    with pytest.warns(UserWarning, match="`regions`"):
        lincov.correlation_function(data, randoms, mode="s", edges=[1, 2, 3])


@pytest.mark.usefixtures("scratch")
@pytest.mark.parametrize("south", [340, slow(400)])
def test_the_mean_of_the_mocks_shows_what_no_single_one_does(south):
    random = np.random.default_rng(0)
    np.save("r.npy", caps(random, 15_000, 15_000))
    for mock in range(24):
        np.save(f"m{mock}.npy", caps(random, *random.poisson([400, south])))
    mocks = {"source": "files", "path": "m{id}.npy", "count": 24, "columns": ["x", "y", "z"]}
    keys = settings(SURVEY, mocks=mocks, geometry__nz=None, randoms__path="r.npy")
    said = str(record_of(counted(keys)))
    assert ("under `regions`" in said) == (south < 400)
