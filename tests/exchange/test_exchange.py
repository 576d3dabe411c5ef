import json
import os
import pickle
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas
import pytest
from astropy.io import fits

from campaigns import (
    SURVEY,
    UNTIL_COVARIANCE,
    built_mocks,
    call,
    counted,
    lincov,
    matrices,
    printed,
    settings,
    write,
)
from lincov import Block, LincovError, join, open_results
from lincov.analyses.blocks import estimators
from lincov.results.folder import results_checksum
from lincov.sources.imported.pycorr_files import read_state

pytestmark = [pytest.mark.usefixtures("scratch"), pytest.mark.xdist_group("exchange")]
GIVEN = settings(mocks__count=50, randoms__full_count=45)
IMPORTED = settings(GIVEN, output="again", geometry=None, line_of_sight=None, randoms__full_count=0)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exchange")
    with chdir(folder):
        counted(GIVEN).build_results()
    return folder


@pytest.fixture
def campaign(finished, scratch):
    shutil.copytree(finished, ".", dirs_exist_ok=True)
    return write(GIVEN)


def test_any_m_and_rebinning_in_every_format(campaign):
    call("export", campaign, "--m", 7, "--rebin", 3, "--output", "e")
    counted(settings(GIVEN, analysis__rebin=[3])).build_results()
    found = matrices()
    expected = found["rebin_3/A"] + found["rebin_3/B"] / 7
    for matrix in (
        np.loadtxt("e/covariance.txt"),
        np.load("e/covariance.npy"),
        fits.getdata("e/covariance.fits"),
    ):
        np.testing.assert_array_equal(matrix, expected)
    assert "by component (xi0, xi2)" in fits.getheader("e/covariance.fits")["ORDERING"]
    table = pandas.read_csv("e/xi.csv")
    assert (list(table["component"]), list(table["s_low"])) == (
        ["xi0", "xi0", "xi2", "xi2"],
        [10, 25, 10, 25],
    )
    per_mock = pandas.read_csv("e/xi_mocks.csv").groupby(["component", "s"])["xi"].mean()
    for mean in (
        table["xi"],
        np.loadtxt("e/data_vector.txt")[:, 3],
        fits.getdata("e/covariance.fits", 1)["xi"],
        per_mock,
    ):
        np.testing.assert_allclose(mean, found["rebin_3/xi_mean"])


def test_a_matrix_that_cannot_be_inverted_gets_no_precision_file(campaign, capsys):
    call("export", campaign, "--estimate", "sample", "--output", "e")
    np.testing.assert_array_equal(
        np.load("e/precision.npy"), matrices()["rebin_1/sample_precision"]
    )
    call("export", campaign, "--m", "inf", "--output", "e")
    assert "No precision matrix is written" in capsys.readouterr().out
    assert not list(Path("e").glob("precision*"))
    with pytest.raises(SystemExit, match="exists only at M = 4"):
        call("export", campaign, "--estimate", "sample", "--m", 9)


def test_counts_survive_the_way_through_pycorrs_format(campaign):
    call("export", campaign, "--pycorr", "--output", "p")
    files = {
        key: f"p/mock_{{id:06d}}_{kind}.npy"
        for key, kind in (("path", "randoms_1"), ("path2", "randoms_2"), ("full_path", "full"))
    }
    given = settings(
        IMPORTED, mocks={"source": "pycorr", "count": 50, **files}, randoms__full_count=45
    )
    lincov("run", write(settings(given, cluster__ranks=1), "again.yaml"), *UNTIL_COVARIANCE)
    for name in ("A", "B", "sample", "xi_mean"):
        np.testing.assert_allclose(
            matrices("again")[f"rebin_2/{name}"], matrices()[f"rebin_2/{name}"], rtol=1e-8
        )

    doubled = built_mocks(counted(settings(given, output="other", randoms__ma=2)))
    assert doubled.notes[0].startswith("Warning: randoms.ma is 2")

    coarser = {"s": {"min": 10, "max": 40, "width": 10}, "mu_bins": 4}
    alone = settings(IMPORTED, mocks={"source": "pycorr", "path": "p/*_full.npy"}, binning=coarser)
    counted(alone).build_results()
    np.testing.assert_allclose(
        matrices("again")["rebin_1/sample"], matrices()["rebin_2/sample"], rtol=1e-8
    )
    assert "rebin_1/lc" not in matrices("again")
    with pytest.raises(
        LincovError, match="8 mu bins from -1 to 1 do not add up to the campaign's 3"
    ):
        counted(settings(alone, binning__mu_bins=3))
    os.replace("p/mock_000001_randoms_2.npy", "p/mock_000000_randoms_2.npy")
    with pytest.raises(LincovError, match="different DD"):
        counted(given)


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("layout", ["named", "pycorr", "nameless", "one file"])
def test_plain_tables_give_the_sample_covariance_and_its_checks(layout):
    count = 300 if layout == "named" else 30  # a covariance for a likelihood takes hundreds
    xi, s = np.random.default_rng(1).normal(size=(count, 2, 6)), np.arange(12.5, 40, 5)
    header = {"named": "xi2 s xi0", "pycorr": "smid savg corr0(s) corr2(s)"}.get(layout, "")
    for mock, (zero, two) in enumerate(xi):
        columns = [two, s, zero] if layout == "named" else [s, s, zero, two]
        np.savetxt(f"xi_{mock}.txt", np.column_stack(columns), header=header)
    np.save("all.npy", xi.reshape(count, -1))
    mocks = {"path": "all.npy", "count": count} if layout == "one file" else {"path": "xi_*.txt"}
    given = settings(
        IMPORTED,
        mocks={"source": "xi_tables", **mocks},
        analysis={"multipoles": [0, 2], "s_min": 15},
    )
    campaign = counted(given)
    campaign.build_results()
    np.testing.assert_allclose(
        matrices("again")["rebin_1/sample"], np.cov(xi[:, :, 1:].reshape(count, -1).T)
    )
    if layout == "nameless":
        for mock, pair in enumerate(xi):
            np.savetxt(f"xi_{mock}.txt", np.column_stack([s, *pair]))
        with pytest.raises(LincovError, match="exactly the multipoles of the campaign"):
            counted(settings(given, analysis__multipoles=[0]))
    if layout == "named":
        campaign.build_report()
        page = Path("again/report.html").read_text()
        assert "can go into a likelihood" in page
        assert "rebin_1/sample_precision" in page
        call("export", write(given), "--output", "e")
        assert "# m: nan" in Path("e/covariance.txt").read_text()  # the tables do not state it
        with pytest.raises(LincovError, match="are not the campaign's 3 bins"):
            counted(settings(given, binning__s__width=10))


class Touch:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


class ObjectsFromBytes:
    def __reduce__(self):
        return np.ndarray, ((1,), np.dtype("O"), bytes(8))


@pytest.mark.parametrize(
    ("payload", "message"),
    [(Touch(), "Only plain data"), (ObjectsFromBytes(), "not a whole pycorr file")],
)
def test_a_pickle_can_hold_only_plain_data_and_arrays(payload, message):
    with open("x.npy", "wb") as stream:
        np.lib.format.write_array_header_1_0(
            stream, {"descr": "|O", "fortran_order": False, "shape": ()}
        )
        pickle.dump(payload, stream)
    with pytest.raises(LincovError, match=message):
        read_state(Path("x.npy"))
    assert not Path("ran").exists()


@pytest.mark.slow
def test_plain_tables_get_their_figures():
    np.save("all.npy", np.random.default_rng(1).normal(size=(300, 12)))
    mocks = {"source": "xi_tables", "path": "all.npy", "count": 300}
    counted(given := settings(IMPORTED, mocks=mocks, analysis__rebin=[1]))
    call("report", write(given))
    drawn = {path.stem for path in Path("again/figures").glob("*.png")}
    assert {"02_correlation", "06_diagonal", "07_matrix"} <= drawn
    assert "01_geometry" not in drawn


def test_a_sample_covariance_states_its_own_mocks_and_not_all_of_the_campaign(campaign):
    result = open_results("out").select(rebin=2)
    with_more = result.with_systematics(np.diag(np.diag(result.covariance())) / 10)
    for one, estimate, mocks in (
        (result, "lc", 50),
        (result, "sample", 45),
        (with_more, "sample", 45),
    ):
        one.export("e", estimate=estimate)
        assert fits.getheader("e/covariance.fits")["MOCKS"] == mocks


def test_an_export_says_if_no_report_has_checked_its_counts_and_settings(campaign):
    unchecked = "No report has checked"
    assert unchecked in printed("export", campaign)
    passed = {
        "verdict": {"status": "pass", "safe_rebin": 1},
        "covariance_sha256": results_checksum(Path("out")),
    }
    Path("out/validation.json").write_text(json.dumps(passed))
    assert unchecked not in printed("export", campaign)
    assert unchecked in printed("export", write(settings(GIVEN, mocks__exclude=[3])))


def test_a_fit_that_fails_its_checks_warns_again_when_it_is_exported_from_python():
    rows = np.random.default_rng(0).normal(size=(200, 12))
    rows[:, 5] *= 5  # no smooth model has such a bin
    with pytest.warns(UserWarning, match="does not describe the mocks"):
        result = join([Block("correlation", rows, edges=np.arange(20, 150, 10))], estimate="fitted")
    with pytest.warns(UserWarning, match="does not describe the mocks"):
        result.export("e")


def test_an_export_says_why_the_joint_vector_has_not_the_chosen_fit(monkeypatch):
    def failing(*_):
        raise LincovError("it is too long")

    monkeypatch.setitem(estimators.ESTIMATORS, "fitted", failing)
    bins = {"near": [0.03, 0.05], "far": [0.04, 0.06]}
    analysis = {"multipoles": [0], "joint_bins": True, "estimate": "fitted"}
    counted(given := settings(SURVEY, mocks__count=10, redshift_bins=bins, analysis=analysis))
    said = printed("export", write(given), "--redshift-bin", "joint")
    assert "Warning: this is lc, and not fitted: it is too long." in said


def test_an_export_warns_of_bins_that_are_finer_than_the_verdict_allows(campaign):
    verdict = {"status": "pass", "safe_rebin": 2, "accuracy": {"estimate": "lc"}}
    record = {"verdict": verdict, "covariance_sha256": results_checksum(Path("out"))}
    Path("out/validation.json").write_text(json.dumps(record))
    assert "finer than those of --rebin 2" in printed("export", campaign)
    assert "finer than" not in printed("export", campaign, "--rebin", 2)
