"""The three-point function in regions and redshift bins, and of the survey itself."""

from pathlib import Path

import numpy as np
import pytest

from campaigns import SURVEY, TRIPLETS, call, counted, record_of, settings, write
from lincov import LincovError, open_results
from lincov.estimators.three_point import ThreePoint

pytestmark = [pytest.mark.usefixtures("scratch", "unfitted"), pytest.mark.xdist_group("integrals")]
RELEASE = settings(
    SURVEY,
    mocks__count=4,
    geometry__nz=[[0.03, 3e-4], [0.06, 1e-4]],
    data={"source": "poisson"},
    regions={"N": {}, "S": {"geometry": {"nz": [[0.03, 1e-4], [0.06, 1e-4]]}}},
    redshift_bins={"close": [0.03, 0.045], "far": [0.04, 0.06]},
    randoms={"m": 3},
    analysis={"multipoles": [0], "joint_bins": True},
    three_point={"s": {"min": 10, "max": 40, "width": 10}, "ell_max": 1, "gap": 0, "m": 2},
)
SLAB = settings(TRIPLETS, integrals=None, three_point__ell_max=0, data=TRIPLETS["mocks"].copy())
del SLAB["data"]["count"]


def of_added_triplets(campaign, observed, redshift_bin):
    """zeta of the first catalogue, from the regions' triplets without their norms."""
    nnn = rrr = 0
    for sample, in_store in campaign.scan_store(verify=True).items():
        if sample.observed == observed and sample.place.redshift_bin == redshift_bin:
            files = [in_store.load("triplets", mock).counts for mock in sample.mocks]
            both, cube = (
                files[0]["triplets/NNN_1"] + files[0]["triplets/NNN_2"],
                len(sample.load(0, 0)) ** 3,
            )
            nnn += cube * both.pairs / both.norm
            rrr += cube * np.mean([counts["triplets/RRR"].pairs for counts in files], axis=0)
            assert both.norm == (3 if observed else 2)  # the data have randoms.m
    return ThreePoint(np.array([10.0, 20, 30, 40]), nnn, rrr).compressed(gap=0)[1].ravel()


def test_zeta_of_two_regions_in_two_bins_is_that_of_their_added_triplets():
    campaign = counted(RELEASE)
    record, results = record_of(campaign), open_results("out")
    zeta = results.select(statistic="zeta", redshift_bin="joint")
    for observed, found in (False, zeta.samples[0]), (True, zeta.observed):
        expected = [of_added_triplets(campaign, observed, name) for name in ("close", "far")]
        # A region's weight is from N (N - 1) for N squared, and there are over 500 points.
        np.testing.assert_allclose(found, np.hstack(expected), atol=np.abs(found).max() / 200)
    np.testing.assert_allclose(zeta.covariance("sample"), np.cov(zeta.samples.T))
    far = results.select(statistic="zeta", redshift_bin="far")
    np.testing.assert_allclose(zeta.select(blocks=["far"]).covariance("lc"), far.covariance("lc"))
    joint = results.select(statistic="joint", redshift_bin="far").select(blocks=["zeta"])
    np.testing.assert_allclose(joint.covariance("lc"), far.covariance("lc"))
    np.testing.assert_array_equal(joint.observed, far.observed)
    assert all("three_point" in entry for entry in record["samples"])
    call("export", write(RELEASE), "--statistic", "zeta")
    folder = Path("out/export/joint/lc_zeta_m3")
    np.testing.assert_allclose(np.load(folder / "covariance.npy"), zeta.covariance())
    np.testing.assert_allclose(np.loadtxt(folder / "observed.txt")[:, -1], zeta.observed)


def test_with_the_sample_method_the_data_are_counted_as_the_mocks_are():
    given = settings(SLAB, method="sample", randoms={"m": 2})
    campaign = counted(given)
    assert record_of(campaign)["three_point"]["mocks"] == 30
    joint = open_results("out").select(statistic="joint")
    assert joint.estimates == ("sample",)
    np.testing.assert_allclose(joint.covariance(), np.cov(joint.samples.T))
    suffixes = {kind.suffix for work in campaign.workloads for kind in work.kinds}
    assert len(suffixes) == 2  # one of pairs and one of triplets, for both
    residual, inverse = joint.observed - joint.mean, np.linalg.inv(joint.covariance())
    hartlap = (30 - len(residual) - 2) / 29
    assert joint.chi2(joint.mean) == pytest.approx(hartlap * residual @ inverse @ residual)
    call("export", write(given), "--statistic", "joint", "--output", "e")
    np.testing.assert_allclose(np.load("e/covariance.npy"), joint.covariance())


def test_a_sample_covariance_for_other_randoms_than_the_data_have_is_warned_of():
    counted(settings(SLAB, mocks__count=10, randoms={"m": 6})).build_results()
    zeta = open_results("out").select(statistic="zeta")
    with pytest.warns(UserWarning, match="observed vector has randoms.m"):
        zeta.chi2(zeta.mean, estimate="sample")


def test_with_infinite_m_there_is_no_observed_zeta_and_that_is_said():
    results = counted(settings(SLAB, mocks__count=3, randoms={"m": np.inf})).build_results()
    assert results.select().observed is not None
    with pytest.raises(LincovError, match="cannot be counted with infinite randoms"):
        results.select(statistic="zeta").chi2(np.zeros(2))


@pytest.mark.slow
def test_the_integrals_of_regions_are_added_with_the_weights_of_their_pairs_and_triplets():
    regions = {"N": {}, "S": {"mocks": {"density": 2e-4}}}
    given = settings(TRIPLETS, three_point__ell_max=1, integrals__fit=1, regions=regions)
    record, results = record_of(counted(given)), open_results("out")
    parts = [results.select(statistic="joint", region=name) for name in regions]
    points = np.array(
        [results.details[f"regions/{name}/campaign/points"].mean() for name in regions]
    )

    def added(power_for_zeta):
        """Both regions have one shape, so their weights are powers of their sizes alone."""
        weights = points[:, None] ** np.repeat([2, power_for_zeta], [6, 4])
        shares = weights / weights.sum(axis=0)
        each = zip(shares, parts, strict=True)
        return sum(np.outer(w, w) * part.covariance("semi_analytic") for w, part in each)

    joint = results.select(statistic="joint")
    found = joint.covariance("semi_analytic")
    unit = np.sqrt(np.outer(np.diag(found), np.diag(found)))
    # The regions' mean RR and RRR differ by their noise, which is about 1% in a bin.
    assert np.abs((added(3) - found) / unit).max() < 0.03 < np.abs((added(2) - found) / unit).max()
    np.testing.assert_array_equal(results.select(statistic="zeta").covariance(), found[6:, 6:])
    assert joint.precision("fitted").shape == found.shape
    checks = {check["name"]: check["status"] for check in record["checks"]}
    assert checks["three_point/joint/kl"] == checks["three_point/fitted/joint/kl"] == "pass"
