"""xi and wp of the same mocks in one vector."""

import json
from pathlib import Path

import numpy as np
import pytest

import lincov
from campaigns import (
    DATA,
    SMALL,
    SURVEY,
    call,
    counted,
    printed,
    record_of,
    settings,
    stored_files,
    write,
)
from lincov.analyses.campaign import make_campaign
from lincov.results.folder import results_checksum

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")
OF_WP = {"rp": {"edges": [5, 10, 20]}, "pi": {"max": 30, "width": 10}}
XI = settings(data=DATA["data"], analysis__s_min=15, pairs={"mean_separations": True})
WP = settings(XI, binning=OF_WP, analysis=None)
BOTH = settings(XI, binning=SMALL["binning"] | OF_WP)


@pytest.mark.parametrize("method", ["lc", "infinite", "sample"])
def test_it_is_the_join_of_two_campaigns_whose_counts_it_takes_over(method):
    changes = {"method": method} | ({"randoms__full_count": None} if method == "sample" else {})
    apart = {}
    for name, given in ("xi", XI), ("wp", WP):
        counted(settings(given, **changes)).build_results()
        apart[name] = lincov.open_results("out").select()
    stored, expected = stored_files(), lincov.join(apart)
    record = record_of(counted(settings(BOTH, **changes)))
    assert stored_files() == stored
    joint, wp = (lincov.open_results("out").select(statistic=name) for name in ("joint", "wp"))
    assert (joint.blocks, joint.estimate) == (("xi", "wp"), method)
    np.testing.assert_array_equal(joint.observed, expected.observed)
    np.testing.assert_array_equal(wp.mean_separations, apart["wp"].mean_separations)
    for estimate in expected.estimates:
        np.testing.assert_allclose(joint.covariance(estimate), expected.covariance(estimate))
    cut = joint.select(s_range={"xi": (20, 30), "wp": (10, 20)})
    assert cut.to_frame().s_low.tolist() == [20, 25, 20, 25, 10]
    checks = [check["name"] for check in record["checks"]]
    assert "statistics/joint/positive_definite" in checks
    assert ("statistics/wp/rr_pairs" in checks) == ("rebin_1/rr_pairs" in checks)


def test_both_have_the_same_randoms_so_their_noise_is_correlated():
    bins = {"s": {"edges": [5, 20]}, "rp": {"edges": [5, 20]}, "pi": {"edges": [0, 10]}}
    given = settings(binning=bins, analysis=None, mocks__count=40, randoms__full_count=0)
    b = counted(given).build_results().select(statistic="joint").covariance("B")
    # Most pairs of the sphere lie in the cylinder too.
    # Independent randoms would give 0 +- 0.16.
    assert b[0, 1] / np.sqrt(b[0, 0] * b[1, 1]) > 3.5 * 0.16


def test_wp_and_the_joint_vector_are_planned_and_exported():
    assert "wp" in printed("plan", write(BOTH))
    results = counted(BOTH).build_results()
    for name in ("wp", "joint"):
        call("export", "campaign.yaml", "--statistic", name, "--output", name)
        expected = results.select(statistic=name).covariance()
        np.testing.assert_allclose(np.load(f"{name}/covariance.npy"), expected)
    with pytest.raises(SystemExit, match="wp cannot be rebinned"):
        call("export", "campaign.yaml", "--statistic", "wp", "--rebin", 2)


def test_without_mocks_each_needs_its_own_campaign():
    with pytest.raises(lincov.LincovError, match="need catalogues of mocks"):
        make_campaign(settings(DATA, binning=BOTH["binning"]))


def test_beside_zeta_the_pairs_keep_their_joint_covariance():
    triplets = {"s": {"min": 10, "max": 40, "width": 10}, "ell_max": 0, "gap": 0, "m": 2}
    given = settings(BOTH, data=None, pairs=None, mocks__density=4e-4)
    expected = counted(given).build_results().select(statistic="joint").covariance()
    record = record_of(counted(settings(given, three_point=triplets)))
    joint = lincov.open_results("out").select(statistic="joint")
    assert joint.blocks == ("xi", "wp", "zeta")
    np.testing.assert_allclose(joint.select(blocks=["xi", "wp"]).covariance(), expected)
    with pytest.raises(lincov.LincovError, match="pieced together"):
        joint.precision()
    assert "pieced together" not in str(record["verdict"])


def test_the_joint_vector_has_the_mean_separations_of_both():
    results = counted(BOTH).build_results()
    apart = [results.select(statistic=name).mean_separations for name in ("multipoles", "wp")]
    joint = results.select(statistic="joint").mean_separations
    np.testing.assert_array_equal(joint, np.concatenate(apart))


def test_data_that_have_wp_and_not_yet_xi_are_reported_as_not_counted():
    campaign = counted(BOTH)
    for subsurvey, in_store in campaign.scan_store(verify=False).items():
        if subsurvey.observed and not subsurvey.settings.beside_xi:
            for files in in_store.files.values():
                files[0].unlink()
    assert "not counted yet" in record_of(make_campaign(BOTH))["data"]["verdict"]["summary"]


def test_an_export_of_wp_repeats_a_failure_of_the_mocks():
    record = record_of(counted(BOTH))
    record["verdict"] |= {"status": "fail", "summary": "The randoms are wrong."}
    record["covariance_sha256"] = results_checksum(Path("out"))
    Path("out/validation.json").write_text(json.dumps(record))
    assert "The randoms are wrong." in printed("export", write(BOTH), "--statistic", "wp")


@pytest.mark.parametrize(
    ("of_xi", "of_wp", "subject"),
    [([], [1, 2, 3], "wp"), ([0, 1], [2, 3], "all statistics")],
    ids=["one-mock", "other-mocks"],
)
def test_an_unfinished_campaign_with_too_few_lc_counts_says_so(of_xi, of_wp, subject):
    given = settings(BOTH, method="infinite", data=None, mocks__count=4, randoms__lc_fraction=1)
    campaign = counted(given)
    for in_store, lost in zip(campaign.scan_store(False).values(), (of_xi, of_wp), strict=True):
        for mock in lost:
            in_store.files["lc"][mock].unlink()
    with pytest.raises(lincov.LincovError, match=f"2 mocks with LC counts of {subject}"):
        campaign.build_results()


def test_redshift_bins_need_lc_counts_of_the_same_mocks():
    bins = {"a": [0.03, 0.04], "b": [0.04, 0.05]}
    given = settings(SURVEY, method="infinite", redshift_bins=bins, randoms={"lc_fraction": 1})
    analysis = {"multipoles": [0], "joint_bins": True}
    campaign = counted(settings(given, mocks__count=4, analysis=analysis))
    for in_store, lost in zip(campaign.scan_store(False).values(), ([0, 1], [2, 3]), strict=True):
        for mock in lost:
            in_store.files["lc"][mock].unlink()
    with pytest.raises(lincov.LincovError, match="2 mocks with LC counts of all redshift bins"):
        campaign.build_results()
