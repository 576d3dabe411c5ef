"""Results in Python, against numpy on the stored vectors and against campaigns with fewer bins."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import lincov
from campaigns import ROOT, call, counted, matrices, settings, write, write_mocks

pytestmark = pytest.mark.xdist_group("results")
GIVEN = settings(
    mocks__count=300,
    mocks__density=4e-4,
    binning={"s": {"min": 16, "max": 40, "width": 6}, "mu_bins": 2},
    randoms={"m": 2, "full_count": 40},
    analysis={"multipoles": [0, 2], "rebin": [1, 2], "wedges": [0, 0.5, 1]},
)


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results") / "out"
    counted(settings(GIVEN, output=str(folder))).build_results()
    return folder


def test_a_result_holds_what_the_file_holds(output):
    found, result = matrices(output), lincov.open_results(output).select()
    assert (result.ells, result.s_edges.tolist()) == ((0, 2), [16, 22, 28, 34, 40])
    assert result.mocks.tolist() == list(range(300))
    assert result.observed is None
    np.testing.assert_array_equal(result.mean, result.samples.mean(axis=0))
    np.testing.assert_array_equal(result.covariance(), found["rebin_1/lc"])
    np.testing.assert_array_equal(result.precision(), found["rebin_1/precision"])
    np.testing.assert_allclose(result.covariance("sample"), np.cov(result.samples[:40].T))


def test_a_selection_equals_a_campaign_of_only_those_bins(output, scratch):
    result = lincov.open_results(output).select(s_range=(20, 39), ells=(2,))
    shutil.copytree(output, "out")
    fewer = {"multipoles": [2], "s_min": 20, "s_max": 39}
    counted(settings(GIVEN, analysis=fewer)).build_results()
    found = matrices()
    assert result.s_edges.tolist() == [22, 28, 34]
    np.testing.assert_allclose(result.mean, found["rebin_1/xi_mean"], rtol=1e-10)
    np.testing.assert_allclose(result.precision(), found["rebin_1/precision"], rtol=1e-10)
    hartlap = (40 - 2 - 2) / 39 * np.linalg.inv(result.covariance("sample"))
    np.testing.assert_allclose(result.precision("sample"), hartlap, rtol=1e-10)


def test_a_part_may_be_inverted_where_the_whole_may_not(scratch):
    counted(settings(randoms__full_count=6)).build_results()
    results = lincov.open_results("out")
    with pytest.raises(lincov.LincovError, match="sample has no precision matrix"):
        results.select().precision("sample")
    one = results.select(s_range=(35, None), ells=[0])
    assert one.precision("sample") == pytest.approx(3 / 5 / np.var(one.samples, ddof=1))


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"rebin": 3}, "no rebin 3. These results have 1, 2"),
        ({"statistic": "zeta"}, "have multipoles, wedges"),
        ({"ells": (0, 4)}, r"Choose from \(0, 2\)"),
        ({"ells": (2, 0)}, "in that order"),
        ({"statistic": "wedges", "ells": (0,)}, "none, since this vector has no multipoles"),
        ({"s_range": (23, 27)}, "No bin lies wholly between 23 and 27"),
        ({"s_range": 30}, "it must be a pair"),
    ],
)
def test_a_selection_that_cannot_be_met_is_refused(output, choice, message):
    with pytest.raises(lincov.LincovError, match=message):
        lincov.open_results(output).select(**choice)


def test_a_change_to_a_matrix_does_not_reach_the_result(output):
    result = lincov.open_results(output).select()
    result.covariance()[:] = 0
    assert result.covariance().any()


def test_tables_and_printing(output):
    results = lincov.open_results(output)
    result = results.select(rebin=2)
    frame = result.to_frame()
    assert frame["component"].tolist() == ["xi0", "xi0", "xi2", "xi2"]
    assert frame["s"].tolist() == [22, 34, 22, 34]
    np.testing.assert_allclose(frame["sigma"] ** 2, np.diag(result.covariance()))
    assert results.to_frame()["elements"].tolist() == [8, 8, 4, 4]
    assert "4 elements of xi0, xi2 at s = 16 to 40 Mpc/h" in repr(result)
    assert "wedges, rebin 2: 4 elements, 300 mocks" in repr(results)
    assert "<table" in result._repr_html_() + results._repr_html_()


def test_a_campaign_file_opens_without_its_mocks_and_warns_once_it_has_changed(scratch):
    given = settings(mocks=write_mocks("m", 3))
    counted(given).build_results()
    shutil.rmtree("m")
    shutil.rmtree("out/counts")
    assert len(lincov.open_results(write(given)).select().mocks) == 3
    with pytest.warns(UserWarning, match="built with other randoms"):
        lincov.open_results(write(settings(given, randoms__m=8)))
    with pytest.raises(lincov.LincovError, match=r"other has no covariance\.h5"):
        lincov.open_results(write(settings(given, output="other")))


def test_integrals_that_are_cut_keep_a_correction_for_their_noise():
    results = lincov.open_results(ROOT / "tests/stored/format-1-example-single-survey/out")
    whole, part = results.select(), results.select(ells=[0])
    assert (whole.mean, len(whole.observed), part.labels) == (
        None,
        12,
        ("xi0_11", "xi0_12", "xi0_22"),
    )
    hartlap = 1 - 7 / (whole.facts["n_eff"] - 1)
    expected = hartlap * np.linalg.inv(part.covariance())
    np.testing.assert_allclose(part.precision(), expected, rtol=(1 - hartlap) / 10)


def test_the_joint_vector_is_cut_component_by_component():
    results = lincov.open_results(ROOT / "tests/stored/format-1-example-three-point/out")
    choice = {"s_range": (40, 70), "ells": [0]}
    joint, zeta = (results.select(statistic=name, **choice) for name in ("joint", "zeta"))
    xi = results.select(**choice)
    np.testing.assert_array_equal(joint.samples, np.hstack([xi.samples, zeta.samples]))


def test_the_manuals_example_runs(output, scratch):
    code = re.findall(r"```python\n(.*?)```", (ROOT / "docs/results.md").read_text(), re.DOTALL)[0]
    Path("results").mkdir()
    Path("results/demo").symlink_to(output)
    exec(code, names := {})
    assert 0 < names["chi2"] < 30
    page = (ROOT / "docs/likelihood.md").read_text()
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names := {})
    assert names["log_likelihoods"].shape == (5,)
    assert (np.diag(names["matrix"]) > np.diag(names["result"].covariance())).all()


@pytest.mark.parametrize("stored", ["format-1-example-single-survey", "format-1-data"])
def test_beside_integrals_each_jackknife_has_a_name_and_the_short_one_warns(scratch, stored):
    shutil.copytree(ROOT / "tests/stored" / stored, ".", dirs_exist_ok=True)
    output = Path("out")
    result, found = lincov.open_results(output).select(ells=[0]), matrices(output)
    kept = np.flatnonzero(
        lincov.open_results(output).select().to_frame()["component"].str[2] == "0"
    )
    for name in ("unrestricted", "delete_one"):
        whole = found[f"rebin_{result.rebin}/jackknife/{name}"]
        np.testing.assert_array_equal(result.covariance(f"jackknife_{name}"), whole[kept][:, kept])
    with pytest.warns(UserWarning, match="not the survey's covariance") as caught:
        short = result.covariance("jackknife")
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(short, result.covariance("jackknife_unrestricted"))
    with pytest.raises(SystemExit, match="not the survey's covariance"):
        call("export", output.with_name("campaign.yaml"), "--estimate", "jackknife")
