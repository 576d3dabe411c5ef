"""Campaigns whose covariance is the survey's jackknife."""

import json
from pathlib import Path

import numpy as np
import pytest

from campaigns import DATA, call, counted, printed, record_of, settings, write, write_mocks
from lincov import LincovError, correlation_function, open_results
from lincov.analyses.campaign import make_campaign

RP = {"rp": {"min": 2, "max": 10, "width": 2}, "pi": {"max": 20, "width": 10}}
THETA = {"theta": {"min": 0.1, "max": 0.5, "width": 0.1}}
SMU = {"s": {"min": 2, "max": 10, "width": 4}, "mu_bins": 4}
ASKED = {"estimate": "jackknife", "multipoles": [0, 2]}
SLAB = settings(DATA, binning=RP, analysis={"rebin": [1, 2]}, integrals=None)
FILES = {
    "output": "out",
    "data": {"path": "data_a.npy"},
    "randoms": {"path": "randoms_a.npy", "m": 1},
    "cosmology": {"omega_m": 0.3},
    "binning": THETA,
    "jackknife": {"column": "patch"},
}


def write_field(name, seed, size, ra=0, labelled=True):
    """Twelve patches, numbered from 1."""
    table = np.random.default_rng(seed).uniform([0, 0, 0.1], [8, 6, 0.14], (size, 3)).T
    columns = {"ra": table[0] + ra, "dec": table[1], "redshift": table[2], "weight": 9 * table[2]}
    if labelled:
        columns["patch"] = (3 * (table[0] // 2) + table[1] // 2 + 1).astype(int)
    np.save(name, np.rec.fromarrays(list(columns.values()), names=list(columns)))


def result_of(given, **choice):
    counted(given).build_results()
    return open_results("out").select(**choice)


@pytest.mark.parametrize("labelled", [True, False], ids=["both", "galaxies-alone"])
def test_a_column_gives_the_covariance_of_a_single_measurement(scratch, labelled):
    write_field("data_a.npy", 1, 1500)
    write_field("randoms_a.npy", 2, 1500, labelled=labelled)
    result = result_of(FILES)
    single = correlation_function(
        "data_a.npy", "randoms_a.npy", mode="theta", edges=result.s_edges, jackknife="patch"
    )
    assert (result.estimate, result.statistic) == ("jackknife", "w")
    np.testing.assert_allclose(result.observed, single.xi, atol=1e-10)
    np.testing.assert_allclose(result.covariance(), single.covariance(), rtol=1e-7)
    # Hartlap's factor for 12 patches, follows a cut of scales.
    for part, size in ((result, 4), (result.select(s_range=(0.3, None)), 2)):
        product = part.precision() @ part.covariance()
        np.testing.assert_allclose(product, np.eye(size) * (12 - size - 2) / 11, atol=1e-9)


def test_a_bin_whose_random_pairs_are_in_one_patch_has_no_error_in_either(scratch):
    write_field("data_a.npy", 1, 1500)
    write_field("randoms_a.npy", 2, 1500)
    randoms = np.load("randoms_a.npy")
    randoms[1] = randoms[0]
    randoms["dec"][1] += 5e-5
    np.save("randoms_a.npy", randoms)
    edges = [1e-5, 1e-4, 0.3]
    with pytest.warns(UserWarning, match=r"1 bins from 1e-05 to 0\.0001 have all their pairs in"):
        single = correlation_function(
            "data_a.npy", "randoms_a.npy", mode="theta", edges=edges, jackknife="patch"
        )
    assert np.isnan(np.diag(single.covariance())).tolist() == [True, False]
    with pytest.raises(LincovError, match=r"theta = 1e-05 to 0\.0001 a bin has all its random"):
        result_of(settings(FILES, binning={"theta": {"edges": edges}}))


def test_regions_together_are_weighted_by_their_pairs(scratch, undrawn):
    """Two regions with the same points have the xi of one, and half its variance."""
    for name, ra in (("a", 0), ("b", 40)):
        write_field(f"data_{name}.npy", 1, 1500, ra)
        write_field(f"randoms_{name}.npy", 2, 1500, ra)
    paths = {"data__path": "data_{region}.npy", "randoms__path": "randoms_{region}.npy"}
    given = settings(FILES, regions=["a", "b"], binning=RP, **paths)
    both, one = result_of(given), open_results("out").select(region="a")
    np.testing.assert_allclose(both.observed, one.observed, atol=1e-8)
    # Leaving a patch out changes RR a little, so the two are not exactly in proportion.
    np.testing.assert_allclose(both.sigma() ** 2, one.sigma() ** 2 / 2, rtol=0.03)
    assert both.named(None).mocks == 23
    make_campaign(given).build_report()
    assert "24 patches" in Path("out/report.html").read_text()


def test_wp_of_a_slab_has_its_shot_noise_a_report_and_an_export(scratch, undrawn):
    assert "integrals" not in printed("plan", write(SLAB))
    result = result_of(SLAB)
    campaign = make_campaign(SLAB)
    campaign.build_report()
    record = json.loads(Path("out/validation.json").read_text())
    assert (record["verdict"]["status"], record["verdict"]["safe_rebin"]) == ("caution", 1)
    # Poisson pairs in two bins of pi. The slab's faces take a tenth of them.
    pairs = 0.9 * 2560 * 1e-3 * np.pi * np.diff(result.s_edges**2) * 20 / 2
    expected = 2 * 20**2 / pairs * (1 + 3 / 5)
    assert np.mean(result.sigma() ** 2 / expected) == pytest.approx(1, abs=4 * (2 / 39 / 4) ** 0.5)
    call("export", write(SLAB), "--rebin", 2, "--parameters", 1, "--output", "export")
    coarse = open_results("out").select(rebin=2)
    np.testing.assert_allclose(np.loadtxt("export/covariance.txt"), coarse.corrected_covariance(1))
    with pytest.raises(SystemExit, match="only as it was counted"):
        call("export", "campaign.yaml", "--m", 50)


@pytest.mark.parametrize(
    ("jackknife", "failed", "status"),
    [
        ({"patches": 4}, ["rebin_1/inverse", "rebin_2/inverse"], "fail"),
        ({"patches": 6}, ["rebin_1/inverse"], "caution"),
        ({"boxes": [1, 14, 14]}, ["borders"], "caution"),
    ],
)
def test_too_few_patches_or_too_small_ones_fail_a_check(scratch, jackknife, failed, status):
    record = record_of(counted(settings(SLAB, jackknife=jackknife)))
    assert [check["name"] for check in record["checks"] if check["status"] == "fail"] == failed
    assert record["verdict"]["status"] == status
    if "rebin_1/inverse" in failed:
        with pytest.raises(LincovError, match="4 bins need more than 6 patches"):
            open_results("out").select().precision()


@pytest.mark.parametrize(("density", "status"), [(1e-3, "pass"), (2.5e-4, "fail")])
def test_beside_mocks_it_is_a_further_estimate_that_they_test(scratch, unfitted, density, status):
    mocks = {"source": "poisson", "count": 20, "density": 1e-3}
    changes = {"method": "sample", "randoms__m": 2, "data__density": density}
    record = record_of(counted(settings(SLAB, mocks=mocks, **changes)))
    result = open_results("out").select()
    assert (result.estimate, result.estimates[-1]) == ("sample", "jackknife")
    assert result.named("jackknife_delete_one") is result.named("jackknife")
    assert "jackknife_unrestricted" not in result.estimates
    assert record["jackknife"]["verdict"]["status"] == status


def test_asked_for_by_name_it_is_the_covariance_of_multipoles_too(scratch):
    write_field("data_a.npy", 1, 1500)
    write_field("randoms_a.npy", 2, 1500)
    given = settings(FILES, binning=SMU, analysis=ASKED, integrals={"n_eff": 10})
    campaign = counted(given)
    assert campaign.stages == []
    assert "`integrals` has no effect" in "".join(record_of(campaign)["verdict"]["details"])
    result = open_results("out").select()
    edges = result.s_edges, np.linspace(0, 1, 5)
    single = correlation_function(
        "data_a.npy", "randoms_a.npy", edges=edges, omega_m=0.3, jackknife="patch"
    )
    assert (result.estimate, result.ells) == ("jackknife", (0, 2))
    np.testing.assert_allclose(result.observed, single.multipoles((0, 2)).ravel(), atol=1e-10)
    np.testing.assert_allclose(result.covariance(), single.covariance((0, 2)), rtol=1e-7)


def test_asked_for_by_name_it_serves_every_region_and_redshift_bin(scratch, undrawn):
    for seed, name in enumerate("ab"):
        write_field(f"data_{name}.npy", [1, seed], 3000, 40 * seed)
        write_field(f"randoms_{name}.npy", [2, seed], 7000, 40 * seed)
    given = settings(
        FILES,
        data__path="data_{region}.npy",
        randoms__path="randoms_{region}.npy",
        regions=["a", "b"],
        redshift_bins={"near": [0.1, 0.12], "far": [0.12, 0.14]},
        binning=SMU,
        analysis=ASKED | {"rebin": [1, 2], "wedges": [0, 0.5, 1]},
    )
    assert "integrals" not in printed("plan", write(given))
    record = record_of(counted(given))
    assert (record["verdict"]["status"], len(record["samples"])) == ("caution", 6)
    assert not list(Path("out").glob("counts/*/epochs"))
    results = open_results("out")
    assert {result.estimate for result in results} == {"jackknife"}
    call("export", "campaign.yaml", "--statistic", "wedges", "--rebin", 2, "--output", "e")
    for name in ("near", "far"):
        wedges = results.select(redshift_bin=name, statistic="wedges", rebin=2)
        assert wedges.named(None).mocks in (22, 23)  # 24 nearly equal patches, and two means
        np.testing.assert_array_equal(np.load(f"e/{name}/covariance.npy"), wedges.covariance())


def test_the_semi_analytic_covariance_takes_its_patches_from_a_column_too(scratch):
    write_field("data_a.npy", 1, 1500)
    write_field("randoms_a.npy", 2, 1500)
    binning = {"s": {"min": 0, "max": 10, "width": 5}, "mu_bins": 4}
    campaign = make_campaign(settings(FILES, binning=binning))
    ((kind,),) = (analysis.kinds for analysis in campaign.analyses)
    randoms = campaign.subsurveys[0].random_sources[0].pool("path", 0)
    assert campaign.analyses[0].name == "semi_analytic"
    assert (kind.patches().of(randoms.positions) == np.load("randoms_a.npy")["patch"] - 1).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (settings(SLAB, integrals={"n_eff": 10}), "Without this section"),
        (settings(SLAB, jackknife={"column": "patch"}), "generated data have no columns"),
        (settings(FILES, jackknife__patches=5), "give one of"),
        (settings(FILES, jackknife={"boxes": 3}), "no distances"),
        (settings(analysis=ASKED), "data and no mocks"),
        (settings(DATA, analysis=ASKED, mocks=settings()["mocks"]), "data and no mocks"),
    ],
)
def test_settings_that_cannot_work_are_refused(given, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(given)


def test_the_jackknife_of_one_region_does_not_stand_for_all(scratch):
    regions = {"N": {"jackknife": {"patches": 10}}, "S": {}}
    results = counted(settings(data=DATA["data"], regions=regions)).build_results()
    assert "jackknife" in results.select(region="N").estimates
    assert "jackknife" not in results.select().estimates


@pytest.mark.parametrize(
    ("given", "keys", "message"),
    [
        (SLAB, {"tracer2": {"density": 5e-4}}, "N has no (data.)?tracer2"),
        (settings(), {"tracer2": {"density": 5e-4}}, "N has no (data.)?tracer2"),
        (settings(), {"data": {"path": "mocks/mock_0.npy"}}, "N has no data"),
    ],
    ids=["tracer-of-data", "tracer-of-mocks", "data"],
)
def test_regions_with_unlike_catalogues_are_not_combined(scratch, unfitted, given, keys, message):
    write_mocks("mocks", 1)
    with pytest.raises(LincovError, match=message):
        counted(settings(given, regions={"N": {}, "S": keys})).build_results()


def test_a_reconstructed_region_is_not_combined_with_one_that_is_not(scratch):
    for seed, name in enumerate(["data_a", "data_b", "randoms_a", "shifted"]):
        write_field(f"{name}.npy", seed, 1500)
    regions = {"a": {}, "b": {"randoms": {"shifted": "shifted.npy"}}}
    given = settings(FILES, regions=regions, data__path="data_{region}.npy", jackknife=None)
    with pytest.raises(LincovError, match="some have the counts of shifted randoms"):
        counted(given).build_results()


def test_the_mocks_have_results_while_the_file_of_the_data_is_absent(scratch, unfitted):
    counted(settings())
    campaign = make_campaign(settings(data={"path": "absent.npy"}, jackknife={"patches": 10}))
    assert "not counted yet" in record_of(campaign)["jackknife"]["verdict"]["summary"]
