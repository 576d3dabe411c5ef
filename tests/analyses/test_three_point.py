"""Campaigns with a three-point function."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest

from campaigns import (
    DATA,
    TRIPLETS,
    analysis_of,
    call,
    counted,
    lincov,
    matrices,
    printed,
    record_of,
    settings,
    stored_files,
    write,
)
from lincov import LincovError, open_results
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.report import section
from lincov.analyses.three_point.analysis import ThreePointAnalysis
from lincov.analyses.three_point.stored import xi_and_zeta
from lincov.analyses.three_point.theory import fit_theory
from lincov.covariance.divergence import divergence
from lincov.covariance.errors import sample_errors
from reports import assert_plain, figures_in, page_in

# In one process, since two would compile the same kernels side by side.
pytestmark = [pytest.mark.usefixtures("scratch"), pytest.mark.xdist_group("integrals")]


SHORT = settings(TRIPLETS, mocks__count=40, three_point__ell_max=1, integrals__fit=1)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The folder of SHORT, and the files that it had before its triplets were counted."""
    given = settings(SHORT, output=str(tmp_path_factory.mktemp("triplets")))
    counted(settings(given, three_point=None, integrals=None))
    pairs = stored_files(given["output"])
    counted(given)
    return given["output"], pairs


def test_the_export_of_zeta_has_the_matrices_of_the_results_file(stored):
    shutil.copytree(stored[0], "out")
    make_campaign(SHORT).build_results()
    found, export = matrices(), ["export", write(SHORT), "--statistic", "zeta"]
    for estimate, m, inverse in (
        ("lc", 50, None),  # too noisy to invert
        ("sample", 4, "sample_precision"),
        ("semi_analytic", 50, "precision"),
    ):
        call(*export, "--estimate", estimate)
        folder = Path(f"out/export/{estimate}_zeta_m{m}")
        own = [found[f"three_point/{name}"] for name in (estimate, inverse) if name]
        np.testing.assert_allclose([np.load(path) for path in sorted(folder.glob("*.npy"))], own)
    table = pandas.read_csv(folder / "zeta_mocks.csv")
    np.testing.assert_allclose(table.zeta, found["three_point/samples/zeta"].ravel())
    call(*export, "--m", "inf", "--output", "e")
    np.testing.assert_allclose(np.load("e/covariance.npy"), found["three_point/A"])
    for changes, flags, message in (
        ({}, ["--estimate", "sample", "--m", 50], "only at M = 4"),
        ({}, ["--estimate", "infinite"], "--m inf"),
        ({}, ["--rebin", 2], "cannot be rebinned"),
        ({}, ["--format", "lsstypes"], "no type for zeta"),
        ({}, ["--format", "euclid"], "only multipoles of xi"),
        ({"integrals": None}, ["--estimate", "semi_analytic"], "no integrals"),
        ({"integrals": None, "three_point": None}, [], "has no zeta"),
        ({"three_point__ell_max": 2}, [], "Fewer than two mocks"),
    ):
        write(settings(SHORT, **changes))
        with pytest.raises(SystemExit, match=message):
            call(*export, *flags)


@pytest.mark.usefixtures("legible")
def test_triplets_are_added_to_a_counted_campaign_and_reported(stored, monkeypatch):
    folder, pairs = stored
    assert pairs.items() < stored_files(folder).items()
    shutil.copytree(folder, "out")
    monkeypatch.setattr(section, "_figures", lambda *_: [])  # those of xi have their own tests
    assert_reported(printed("report", write(SHORT)), mocks=40)


@pytest.mark.slow
def test_a_run_on_two_ranks_adds_triplets_and_reports_them():
    counted(settings(TRIPLETS, three_point=None, integrals=None))
    pairs = stored_files()
    done = lincov("run", write(settings(TRIPLETS, cluster__ranks=2)))
    assert pairs.items() < stored_files().items()
    assert_reported(done.text, mocks=30)


def assert_reported(said, mocks):
    assert "The three-point function (" in said
    assert [name for name in figures_in() if "zeta" in name] == [
        *("14_zeta", "17_zeta_correlation", "43_zeta_mocks", "16_zeta_variances"),
        *("18_zeta_precision", "19_zeta_discriminant", "20_zeta_convergence"),
    ]
    assert_plain(page_in())
    assert json.loads(Path("out/validation.json").read_text())["three_point"]["mocks"] == mocks
    found = matrices()
    joint = np.hstack([found["rebin_1/samples/xi12"], found["three_point/samples/zeta"]])
    np.testing.assert_allclose(found["three_point/joint_sample"], np.cov(joint.T))
    np.testing.assert_array_equal(found["three_point/joint"][:6, :6], found["rebin_1/lc"])


@pytest.mark.slow
def test_poisson_mocks_agree_with_the_theory_at_a_rescaling_of_one():
    campaign = counted(settings(TRIPLETS, mocks__count=500, integrals={"n_eff": 5000, "fit": 1}))
    record = record_of(campaign)
    assert record["three_point"]["verdict"]["status"] == "pass"
    fit = record["three_point"]["fits"]["zeta"]
    assert abs(fit["alpha"] - 1) < 3.5 * fit["error"] < 0.08
    with h5py.File("out/covariance.h5") as file:
        group = {name: file["three_point"][name][()] for name in ("sample", "lc", "semi_analytic")}
    analysis, in_stores = analysis_of(campaign, ThreePointAnalysis), campaign.scan_store(True)
    xi, zeta, joint = xi_and_zeta(open_results("out"))
    theory = fit_theory([analysis.zeta], xi, joint, in_stores, 50)
    at_4 = theory.samples("zeta", *theory.measured).mean(axis=0)

    # The mocks measure B far better than its difference from their covariance, which A is.
    b = (at_4 - group["semi_analytic"]) / (1 / 4 - 1 / 50)
    ratio, tolerance = mean_ratio(zeta.covariance("B"), b, sample_errors(b, 500))
    assert abs(ratio - 1) < tolerance < min(abs(0.9 * ratio - 1), abs(1.1 * ratio - 1))
    ratio, tolerance = mean_ratio(group["sample"], at_4, sample_errors(at_4, 500))
    assert abs(ratio - 1) < tolerance < 0.08
    # At M = 50 the two extrapolations agree, and neither is the sample covariance at M = 4.
    ratio, tolerance = mean_ratio(group["lc"], group["semi_analytic"], zeta.named("lc").errors)
    assert abs(ratio - 1) < tolerance < 0.25
    assert divergence(group["semi_analytic"], 5000, group["sample"], 500).p_value < 1e-9


def mean_ratio(measured, theory, errors):
    """Of the variances; and 3.5 times its error, from the mocks and the integrals."""
    weights = 1 / (len(theory) * np.diag(theory))
    covcov = (errors + sample_errors(theory, 5000)).covcov_diagonal()
    return weights @ np.diag(measured), 3.5 * np.sqrt(weights @ covcov @ weights)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tracer2": {"density": 1e-3}}, "one tracer"),
        ({"three_point__m": 3}, "multiple of 2"),
        ({"three_point__gap": 25}, "three_point.gap: No triangle"),
        ({"three_point__ell_max": 11}, "three_point.ell_max"),
        (
            {"three_point__s": {"max": 60, "width": 10}, "geometry__shape": "box"},
            "three_point.s: .*half",
        ),
        ({"three_point": None}, "goes with data, or with three_point"),
        ({"integrals__fit": "jackknife"}, "`sample` or a number"),
        ({"mocks": None, "data": DATA["data"]}, "catalogues of mocks"),
    ],
)
def test_what_cannot_be_done_is_refused(changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(TRIPLETS, **changes))


def test_triangles_that_do_not_fit_the_survey_are_named():
    given = settings(
        TRIPLETS, mocks__count=2, integrals=None, three_point__s={"edges": [10, 20, 190, 200]}
    )
    with pytest.raises(LincovError, match="too few triangles with a long side of 190"):
        counted(given).build_results()


def test_the_fitted_covariance_is_stored_exported_and_inverted_after_a_cut(stored):
    shutil.copytree(stored[0], "out")
    make_campaign(SHORT).build_results()
    assert open_results("out").select(statistic="joint").estimate == "semi_analytic"
    chosen = settings(SHORT, analysis__estimate="fitted")
    make_campaign(chosen).build_results()
    joint, zeta = (open_results("out").select(statistic=name) for name in ("joint", "zeta"))
    assert joint.estimate == zeta.estimate == "fitted"
    np.testing.assert_array_equal(joint.covariance()[6:, 6:], zeta.covariance())
    cut = joint.select(s_range=(20, 40), ells=[0])
    hartlap = 1 - (len(cut.mean) + 1) / (joint.effective_mocks - 1)
    product = cut.precision() @ cut.covariance()
    np.testing.assert_allclose(product, hartlap * np.eye(len(product)), atol=(1 - hartlap) / 4)
    call("export", write(chosen), "--statistic", "zeta")
    exported = np.load("out/export/fitted_zeta_m50/covariance.npy")
    np.testing.assert_allclose(exported, zeta.covariance())


def test_the_checks_of_the_theory_need_no_counts_and_no_epochs(stored):
    shutil.copytree(stored[0], "out")
    expected = record_of(make_campaign(SHORT))
    shutil.rmtree("out/counts")
    assert make_campaign(SHORT).chapters()[0].record == expected
    assert expected["three_point"]["rounds"]


def test_without_integrals_the_results_say_why_there_is_no_fit(stored):
    shutil.copytree(stored[0], "out")
    make_campaign(settings(SHORT, integrals=None)).build_results()
    with pytest.raises(LincovError, match="no estimate fitted, since it needs the integrals"):
        open_results("out").select(statistic="joint").covariance("fitted")
