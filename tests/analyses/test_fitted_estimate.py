"""The estimate `fitted` in campaigns."""

from pathlib import Path

import numpy as np
import pytest

import lincov
from campaigns import SURVEY, call, counted, matrices, record_of, settings, write
from lincov.analyses.campaign import make_campaign

pytestmark = pytest.mark.usefixtures("scratch")
FEW = settings(mocks__count=14, randoms={"m": 4}, analysis={"multipoles": [0, 2], "s_min": 15})


@pytest.mark.parametrize("method", ["lc", "infinite", "sample"])
def test_it_gives_the_shot_noise_of_poisson_mocks_where_their_own_estimate_has_no_inverse(method):
    record = record_of(counted(settings(FEW, method=method)))
    assert record["verdict"]["status"] == "caution"
    assert "set `analysis.estimate: fitted`" in record["verdict"]["summary"]
    failed = [check for check in record["checks"] if check["status"] == "fail"]
    assert [(check["topic"], check["apart"]) for check in failed] == [("inversion", True)]
    result = lincov.open_results("out").select()
    assert result.estimate == method
    pairs = result.details["pair_fraction"][0] * 1152**2 / 2
    expected = (result.details["projection"] ** 2 @ (1 / pairs).T).ravel() * (1 + 3 / 4)
    # The mean of 10 variances of 14 mocks has this error. LC's, at Ma = 1, is 1.5 times as large.
    error = np.sqrt(2 / 13 / 10) * (1.5 if method == "lc" else 1)
    assert np.log(np.diag(result.covariance("fitted")) / expected).mean() == pytest.approx(
        0, abs=3 * error
    )


def test_an_estimate_that_is_chosen_and_has_no_inverse_fails():
    verdict = record_of(counted(settings(FEW, analysis__estimate="lc")))["verdict"]
    assert verdict["status"] == "fail"
    assert "set `analysis.estimate: fitted`" in " ".join(verdict["details"])


def test_when_it_is_chosen_the_verdict_the_precision_and_the_export_are_its_own():
    given = settings(FEW, method="infinite", analysis__estimate="fitted")
    record = record_of(counted(given))
    assert record["verdict"]["summary"].startswith("The fitted covariance in bins of 5 Mpc/h can")
    assert record["verdict"]["accuracy"]["estimate"] == "fitted"
    found, result = matrices(), lincov.open_results("out").select()
    np.testing.assert_array_equal(result.covariance(), found["rebin_1/fitted"])
    np.testing.assert_array_equal(result.precision(), found["rebin_1/precision"])
    call("export", write(given), "--m", 9, "--output", "files")
    at_9 = found["rebin_1/fitted_A"] + found["rebin_1/fitted_B"] / 9
    np.testing.assert_allclose(np.loadtxt("files/covariance.txt"), at_9, rtol=1e-12)


def test_the_users_parameters_are_checked():
    np.savetxt("d.txt", np.arange(10.0), header="slope")
    record = record_of(counted(settings(FEW, analysis__derivatives="d.txt")))
    assert "errors/parameter slope" in [check["name"] for check in record["fitted"][0]["checks"]]


def test_with_too_few_mocks_it_is_absent_with_the_reason():
    with pytest.raises(lincov.LincovError, match=r"analysis\.estimate: a fit needs 10 mocks"):
        make_campaign(settings(analysis__estimate="fitted")).check()
    counted(settings()).build_results()
    with pytest.raises(lincov.LincovError, match="no estimate fitted, since a fit needs 10 mocks"):
        lincov.open_results("out").select().covariance("fitted")
    with pytest.raises(lincov.LincovError, match="For sample, set `method: sample`"):
        make_campaign(settings(analysis__estimate="sample"))


def test_tables_of_xi_give_what_fit_covariance_gives():
    edges = np.linspace(20, 70, 6)
    xi = (
        np.random.default_rng(1).normal(size=(12, 10))
        * np.repeat([1, 5**0.5], 5)
        / np.tile(edges[1:], 2)
        / 99
    )
    np.save("xi.npy", xi)
    given = {"output": "out", "mocks": {"source": "xi_tables", "path": "xi.npy", "count": 12}}
    given["binning"] = {"s": {"edges": edges.tolist()}, "mu_bins": 2}
    counted(given).build_results()
    expected = lincov.fit_covariance(xi, edges=edges, ells=(0, 2)).covariance()
    np.testing.assert_allclose(lincov.open_results("out").select().covariance("fitted"), expected)


@pytest.mark.parametrize(("most", "estimate"), [(24, "fitted"), (1, "lc")])
def test_redshift_bins_are_fitted_together_unless_they_are_too_many(most, estimate, monkeypatch):
    monkeypatch.setattr("lincov.covariance.fitted.layout.MAX_BLOCKS", most)
    bins = {"a": [0.03, 0.045], "b": [0.04, 0.06]}
    analysis = {"multipoles": [0], "estimate": "fitted", "joint_bins": True}
    given = settings(SURVEY, mocks__count=10, redshift_bins=bins, analysis=analysis)
    counted(given).build_results()
    results = lincov.open_results("out")
    joint = results.select(redshift_bin="joint")
    assert (joint.estimate, joint.blocks) == (estimate, ("a", "b"))
    call("export", write(given), "--output", "files")
    np.testing.assert_allclose(np.loadtxt("files/joint/covariance.txt"), joint.covariance())
    assert f"estimate: {estimate}" in Path("files/joint/covariance.txt").read_text()


def test_xi_with_wp_is_fitted_as_one_vector_and_takes_the_place_of_lc():
    bins = FEW["binning"] | {"rp": {"edges": [5, 10, 20]}, "pi": {"max": 30, "width": 10}}
    record = record_of(counted(settings(FEW, binning=bins)))
    assert record["statistics"]["verdict"]["status"] == record["verdict"]["status"] == "caution"
    assert "joint: Use the fitted covariance" in record["statistics"]["verdict"]["summary"]
    results = lincov.open_results("out")
    apart = {"xi": results.select(), "wp": results.select(statistic="wp")}
    expected = lincov.join(apart, estimate="fitted").covariance()
    np.testing.assert_allclose(results.select(statistic="joint").covariance("fitted"), expected)
