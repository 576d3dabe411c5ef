"""A new statistic is its counts and its vector, its part of the schema, and one line in a table."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas
import pytest

import lincov
from campaigns import SURVEY, call, counted, settings, write
from lincov.analyses.blocks.counted import CountedStatistic
from lincov.analyses.campaign import make_campaign
from lincov.analyses.statistics.table import STATISTICS
from lincov.results.components import Component
from lincov.settings.schema import schema
from lincov.store.measurement import Count
from reports import figures_in

pytestmark = pytest.mark.usefixtures("scratch", "unfitted", "with_toy")
EDGES = np.array([0.0, 20, 40, 60])


class Heights(CountedStatistic):
    """The share of the galaxies at each distance from the equator, less that of the randoms."""

    name, order = "heights", 1
    components = (Component("excess", None, EDGES),)

    def count(self, catalogs):
        return {name: Count(histogram(found), len(found)) for name, found in catalogs.items()}

    def vector(self, counts):
        return counts["D1"] - counts["R1"]


def histogram(catalog):
    return np.histogram(np.abs(catalog.positions[:, 2]), EDGES)[0]


@pytest.fixture
def with_toy(monkeypatch):
    monkeypatch.setitem(schema()["properties"], "heights", {"type": "object"})
    STATISTICS.append(Heights)
    yield
    STATISTICS.remove(Heights)


RELEASE = settings(
    SURVEY,
    heights={},
    mocks__count=12,
    data={"source": "poisson"},
    regions={"N": {}, "S": {"geometry": {"nz": [[0.03, 3e-4], [0.06, 3e-4]]}}},
    redshift_bins={"near": [0.03, 0.045], "far": [0.04, 0.06]},
    randoms={"m": 4, "full_count": 5},
    analysis={"multipoles": [0], "joint_bins": True},
)


def test_it_has_regions_bins_an_observed_vector_a_joint_covariance_and_an_export():
    campaign = counted(RELEASE)
    campaign.build_results()
    results = lincov.open_results("out")

    def toy(redshift_bin, region=None):
        return results.select(statistic="heights", redshift_bin=redshift_bin, region=region)

    # Regions count by their galaxies, since this is a statistic of single points.
    for observed in (False, True):
        samples = [s for s in campaign.subsurveys if s.observed == observed]
        sizes = [len(s.load(0, 0)) for s in samples if s.place.redshift_bin == "far"]
        north, south, both = (
            result.observed if observed else result.samples[0]
            for result in (toy("far", "N"), toy("far", "S"), toy("far"))
        )
        expected = np.average([north, south], axis=0, weights=sizes)
        np.testing.assert_allclose(both, expected, atol=np.abs(north - south).max() / min(sizes))
        assert not np.allclose(both, (north + south) / 2, rtol=0.01)
    for name in ("samples", "observed"):
        apart = [getattr(toy(redshift_bin), name) for redshift_bin in ("near", "far")]
        np.testing.assert_array_equal(getattr(toy("joint"), name), np.hstack(apart))
    np.testing.assert_allclose(toy("far").covariance("sample"), np.cov(toy("far").samples[:5].T))
    for redshift_bin, estimate in product(("near", "joint"), ("lc", "sample")):
        xi, joint = (
            results.select(statistic=k, redshift_bin=redshift_bin) for k in (None, "joint")
        )
        matrix, size = joint.covariance(estimate), len(xi.mean)
        np.testing.assert_allclose(matrix[:size, :size], xi.covariance(estimate))
        np.testing.assert_allclose(matrix[size:, size:], toy(redshift_bin).covariance(estimate))
        np.testing.assert_array_equal(joint.observed[size:], toy(redshift_bin).observed)
    assert results.select(statistic="joint").blocks == ("xi", "excess")

    call("export", write(RELEASE), "--statistic", "heights")
    folder = Path("out/export/far/lc_heights_m4")
    np.testing.assert_allclose(np.load(folder / "covariance.npy"), toy("far").covariance())
    np.testing.assert_allclose(
        pandas.read_csv(folder / "heights.csv").observed, toy("far").observed
    )


def test_its_linear_construction_is_the_multinomial_covariance():
    mocks = 300
    given = settings(heights={}, mocks__count=mocks, mocks__density=2e-4, randoms={"m": 4})
    given["binning"] = {"s": {"edges": [10, 30]}}
    result = counted(settings(given, analysis=None)).build_results().select(statistic="heights")
    shares, points = np.diff(EDGES) / 120, 2e-4 * 80 * 120 * 120
    of_galaxies = shares * (1 - shares) / points
    # The mean of three nearly independent variances, each as noisy as the estimate says.
    error = np.sqrt(np.diag(result.named("lc").errors.element_variance()).sum()) / of_galaxies.sum()
    ratio = np.trace(result.covariance()) / of_galaxies.sum()
    assert abs(ratio - (1 + 1 / 4)) < 3.5 * error
    assert (
        abs(np.trace(result.covariance("B")) / of_galaxies.sum() - 1) < 3.5 * (2 / 3 / mocks) ** 0.5
    )


def test_the_report_checks_and_draws_it(monkeypatch):
    monkeypatch.setattr("lincov.analyses.mocks.report.section._figures", lambda *_: [])
    counted(given := settings(heights={}, method="sample", randoms={"m": 2}))
    call("report", write(given))
    drawn = {name for name in figures_in() if name.startswith("50_")}
    assert drawn == {
        f"50_{name}_{figure}"
        for name, figure in product(("heights", "joint"), ("signal", "variances", "matrix"))
    }
    record = json.loads(Path("out/validation.json").read_text())
    statuses = {check["name"]: check["status"] for check in record["checks"]}
    # 6 mocks, for 3 elements and for 15.
    assert statuses["statistics/heights/positive_definite"] == "pass"
    assert statuses["statistics/joint/positive_definite"] == "fail"


def test_it_has_no_infinite_randoms():
    with pytest.raises(lincov.LincovError, match="heights: it is counted against randoms"):
        make_campaign(settings(heights={}, method="infinite"))
