"""Fits of a template to every mock, in synthetic campaigns whose truth is known."""

import json

import numpy as np
import pytest

from campaigns import ROOT, counted, record_of, slow
from clustered import WRONG, A, B, M, synthetic, with_wrong_matrix
from lincov.analyses.mocks.report.pulls import fit_templates
from lincov.analyses.mocks.report.pulls_figure import draw_pulls
from lincov.analyses.mocks.report.validation import validate
from lincov.report.page import _environment


@pytest.mark.parametrize(
    ("method", "mocks", "full", "fitted"),
    [
        ("sample", 45, 0, False),
        ("lc", 800, 60, False),
        ("infinite", 100, 40, False),
        slow("lc", 40, 0, True),
    ],
)
def test_pulls_of_a_right_covariance_have_unit_width(method, mocks, full, fitted):
    random, squares = np.random.default_rng(1), []
    for _ in range(20):
        fits = fit_templates(*synthetic(random, method, mocks, full, fitted), 1)
        own = [trial for trial in fits.made if trial.estimate == fits.estimate]
        assert len(own) == (2 if full else 1)
        assert {check.status for check in fits.checks} == {"pass"}
        squares.append(
            [np.mean([np.mean(pulls.values**2) for pulls in trial.pulls]) for trial in own]
        )
    # The corrections for noise are good to 3%.
    errors = 0.03 + 3 * np.std(squares, axis=0, ddof=1) / 20**0.5
    assert (np.abs(np.mean(squares, axis=0) - 1) < errors).all()


def test_a_sample_covariance_is_not_flattered_by_the_mocks_that_made_it():
    """On those mocks fits scatter less than with the true covariance, and on others more."""
    random, ratios = np.random.default_rng(1), []
    for _ in range(20):
        fits = fit_templates(*synthetic(random, "sample", 45), 1)
        basis = fits.template.basis
        best_possible = np.linalg.inv(basis @ np.linalg.solve(A + B / M, basis.T))[0, 0]
        ratios.append(fits.trials[0].pulls[0].scatter ** 2 / best_possible)
    spare, kept = 24 - len(basis), 45 * 11 / 12
    expected = 1 + spare / (kept - spare - 2)  # Dodelson & Schneider (2013)
    assert 1.3 < expected == pytest.approx(np.mean(ratios), abs=3 * np.std(ratios) / 20**0.5)


def test_lc_is_held_against_the_noise_that_its_vectors_have():
    fits = fit_templates(*synthetic(np.random.default_rng(1), "lc", 3000), 1)
    (trial,), basis = fits.trials, fits.template.basis
    weighted = np.linalg.solve(A + B / M, basis.T)
    weights = weighted @ np.linalg.inv(basis @ weighted)
    assert trial.fitted_to == "3,000 mocks with M = 2"
    for pulls, own in zip(trial.pulls, weights.T, strict=False):
        assert pulls.error_at_m == pytest.approx((own @ (A + B / M) @ own) ** 0.5, rel=0.08)
        assert pulls.quoted == pytest.approx((own @ (A + B / 2) @ own) ** 0.5, rel=0.05)
        assert pulls.quoted > 1.2 * pulls.error_at_m


@pytest.mark.parametrize(
    ("method", "mocks", "full", "fitted"),
    [("sample", 500, 0, False), ("lc", 3000, 1000, False), ("sample", 500, 0, True)],
)
def test_a_wrong_covariance_fails_and_so_does_the_verdict(method, mocks, full, fitted):
    campaign = synthetic(np.random.default_rng(1), method, mocks, full, fitted)
    assert validate(*campaign).verdict.status == "pass"
    for name, change in WRONG.items():
        found = validate(*with_wrong_matrix(*campaign, change))
        failed = [check.name for check in found.checks if check.status == "fail"]
        assert failed, name
        assert all(check.startswith("rebin_1/template/") for check in failed)
        assert "its errors are not the scatter of fits" in found.verdict.summary
        assert "times its scatter" in found.verdict.details[0]


def test_every_estimate_is_in_the_table_the_figure_and_the_record():
    fits = fit_templates(*synthetic(np.random.default_rng(1), "lc", 100, 60, fitted=True), 1)
    record = json.loads(json.dumps(fits.as_json(), allow_nan=False))
    assert [(own["estimate"], own.get("vectors"), own.get("mocks")) for own in record["fits"]] == [
        ("fitted", "small", 100),
        ("fitted", "full", 60),
        ("lc", None, None),
        ("sample", "full", 60),
    ]
    macros = _environment(ROOT / "workflow/lincov/analyses/mocks/report").get_template("pulls.html")
    table = macros.module.pulls_table(fits)
    assert "Not fitted: it cannot be inverted in bins of " in table
    assert table.count("\N{GREEK SMALL LETTER ALPHA}∥</td>") == 3
    assert f"<td>{record['fits'][3]['parameters']['amplitude']['scatter']:#.3g}</td>" in table
    assert len(draw_pulls(fits).figure.axes) == 2 * len(record["parameters"])


@pytest.mark.parametrize(
    ("campaign", "reason"),
    [
        ({"mocks": 9}, "it needs 10 mocks"),
        ({"mocks": 20}, "a covariance that can be inverted"),
        ({"mocks": 30}, "too few mocks to be inverted without some of them"),
        ({"mocks": 200, "mean": 0}, "shows no clustering"),
    ],
)
def test_where_it_cannot_run_it_says_why(campaign, reason):
    fits = fit_templates(*synthetic(np.random.default_rng(1), "sample", **campaign), None)
    (check,) = fits.checks
    assert check.status == "not run"
    assert reason in check.reason == draw_pulls(fits)


@pytest.mark.usefixtures("scratch")
def test_on_patchy_mocks_the_quoted_errors_are_the_scatter(shared_data):
    np.save("xi.npy", np.load(shared_data / "patchy-xi/z1_multipoles.npy")[:300].reshape(300, -1))
    given = {"output": "out", "mocks": {"source": "xi_tables", "path": "xi.npy", "count": 300}}
    given["binning"] = {"s": {"max": 180, "width": 5}, "mu_bins": 2}
    record = record_of(counted(given | {"analysis": {"multipoles": [0, 2], "s_min": 20}}))
    found = record["template_fits"]
    assert found["parameters"] == ["dilation along", "dilation across", "amplitude"]
    assert [own["estimate"] for own in found["fits"]] == ["sample", "fitted"]
    for own in found["fits"]:
        for row in own["parameters"].values():
            assert row["ratio"] == pytest.approx(1, abs=3 / 600**0.5)
    assert sum("/template/full/" in check["name"] for check in record["checks"]) == 3
