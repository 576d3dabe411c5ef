"""Calibration and power of the checks, on synthetic campaigns."""

import numpy as np
import pytest
from scipy import stats

from campaigns import slow, with_covariances, with_values
from gaussian import draw, truth
from lincov import linear_construction
from lincov.analyses.mocks.report.assessment import Assessment
from lincov.analyses.mocks.report.checks import SPARSE_BIAS, run_checks
from lincov.analyses.mocks.report.validation import validate
from lincov.covariance import comparison, gaussianity
from lincov.report.verdict import LEVEL
from synthetic import synthetic


def validated(method, results):
    return validate(method, with_covariances(method, results, fitted=False))


def checks_of(method, results):
    found = run_checks(Assessment(method, results, results.blocks[0]))
    return {check.name.partition("/")[2]: check for check in found}


@pytest.mark.parametrize(
    ("size", "trials"),
    [
        slow({"mocks": 400, "full": 400}, 400, id="balanced"),
        slow({"mocks": 600, "full": 50, "correlation": 0.9}, 400, id="small reference"),
        pytest.param({"mocks": 400, "full": 0, "poisson": True}, 400, id="poisson"),
        slow({"mocks": 600, "full": 200, "small": 60, "bins": 8}, 400, id="infinite randoms"),
    ],
)
def test_five_per_cent_of_healthy_campaigns_fall_below_p_of_005(size, trials):
    random = np.random.default_rng(1)
    runs = [checks_of(*synthetic(random, **size)) for _ in range(trials)]
    names = [name for name, check in runs[0].items() if check.p_value is not None]
    assert len(names) >= 5
    low, high = stats.binom.interval(1 - 1e-3 / len(names), trials, 0.05)
    for name in names:
        assert low <= sum(run[name].p_value < 0.05 for run in runs) <= high, name


@pytest.mark.parametrize(("mocks", "small"), [(20, 2), (100, 10), (200, 20)])
def test_the_same_mocks_agree_however_few_give_b(mocks, small):
    random, trials, p_values = np.random.default_rng(1), 300, []
    for _ in range(trials):
        method, results = synthetic(random, mocks, 20, bins=48, small=small)
        p_values.append(Assessment(method, results, results.blocks[0]).paired.p_value)
    for level in (0.05, LEVEL):
        assert np.sum(np.array(p_values) < level) <= stats.binom.isf(1e-3, trials, level)
    assert np.sum(np.array(p_values) < 0.5) > trials / 4


@pytest.mark.parametrize(("mocks", "full"), [(25, 25), (40, 20), (100, 50)])
def test_lc_fails_against_the_same_mocks_as_rarely_as_it_says(mocks, full):
    random, trials, p_values = np.random.default_rng(1), 600, []
    for _ in range(trials):
        method, results = synthetic(random, mocks, full, bins=60)
        p_values.append(Assessment(method, results, results.blocks[0]).paired.p_value)
    for level in (0.01, LEVEL):
        assert np.sum(np.array(p_values) < level) <= stats.binom.isf(1e-3, trials, level)
    assert np.sum(np.array(p_values) < 0.5) > trials / 3


@pytest.mark.parametrize(("mocks", "small"), [(20, 2), (100, 10), (40, 0)])
def test_noise_that_the_randoms_cannot_explain_does_not_excuse_itself(mocks, small):
    random = np.random.default_rng(1)
    for _ in range(10):
        method, results = synthetic(random, mocks, 20, bins=48, small=small)
        (block,) = results.blocks
        noise = draw(random, 3 * truth(48, 0.7)[0], 20)
        noisy = with_values(block, full=block.measurements["full"] + noise)
        assert Assessment(method, results, noisy).paired.p_value < LEVEL


def test_the_band_about_the_reference_is_as_wide_where_it_is_low_as_where_it_is_high():
    """With errors from the reference alone, one in 30 variances lies three widths above it."""
    random, pulls = np.random.default_rng(1), []
    for _ in range(25):
        method, results = synthetic(random, 1000, 20, bins=40, correlation=0)
        assessment = Assessment(method, results, results.blocks[0])
        reference = assessment.independent
        test = assessment.vectors.construction(reference.test_rows)
        variance = (test.errors(50) + reference.errors).element_variance()
        pulls += list(np.diag(test.covariance(50) - reference.matrix) / np.diag(variance) ** 0.5)
    assert np.std(pulls) == pytest.approx(1, abs=4 / np.sqrt(2 * len(pulls)))
    assert np.sum(np.array(pulls) > 3) <= stats.binom.isf(1e-3, len(pulls), stats.norm.sf(3))


@pytest.mark.parametrize("wrong", [0.8, 1.2])
def test_a_covariance_that_is_wrong_by_20_per_cent_fails(wrong):
    random = np.random.default_rng(1)
    for _ in range(10):
        example = validated(*synthetic(random, 400, 400, bins=36, wrong=wrong))
        assert example.verdict.status == "fail"
        assert "Do not use" in example.verdict.summary
        large = checks_of(*synthetic(random, 4000, 2000, bins=36, wrong=wrong))
        assert large["lc_vs_reference"].status == "fail"


def test_a_healthy_campaign_passes_and_its_table_has_the_theoretical_costs():
    validation = validated(*synthetic(np.random.default_rng(1), 2000, 500))
    assert (validation.verdict.status, validation.verdict.safe_rebin) == ("pass", 1)
    assert [(r.m, r.sample_cost, r.lc_cost) for r in validation.efficiency] == [
        (m, 1 + 3 * m, 7) for m in (10, 20, 50, 100)
    ]
    for row in validation.efficiency:
        assert row.measured_efficiency_ratio == pytest.approx(row.efficiency_ratio)


def test_so_many_more_mocks_do_reach_the_accuracy():
    random = np.random.default_rng(1)
    needed = 1000 + validated(*synthetic(random, 1000, 0)).outlooks[0].more_mocks
    a, b = truth(16, 0.7)
    c = a + b / 50
    campaigns = (synthetic(random, needed, 0)[1].blocks[0].measurements for _ in range(100))
    squares = [
        np.mean((vectors.construction().covariance(50) - c) ** 2 / np.outer(*[np.diag(c)] * 2))
        for vectors in campaigns
    ]
    assert np.sqrt(np.mean(squares)) == pytest.approx(
        0.02, rel=0.06
    )  # 1% here, 1.5% in the forecast


def test_without_full_mocks_the_rest_runs_and_the_setting_is_named():
    method, results = synthetic(np.random.default_rng(1), 2000, 0)
    checks = checks_of(method, results)
    skipped = {name for name, check in checks.items() if check.status == "not run"}
    assert skipped == {"lc_vs_reference", "lc_vs_sample"}
    assert all("randoms.full_count" in checks[name].reason for name in skipped)
    assert validated(method, results).verdict.status == "caution"


def test_the_error_of_the_amplitude_allows_for_mocks_of_unequal_variance():
    random, (a, b), pulls = np.random.default_rng(1), truth(24), []
    for _ in range(600):
        data = draw(random, a, 400) * np.exp(random.normal(0, 0.2, (400, 1)))
        xi1, xi2 = data + draw(random, b, 2, 400)
        halves = [
            linear_construction(xi1[rows], xi2[rows]) for rows in (slice(200), slice(200, 400))
        ]
        whole = linear_construction(xi1, xi2)
        plain = comparison.against_other_half(*halves, 2, whole)
        scale = np.diag(whole.covariance(2))
        wide = comparison.allowing_for_tails(plain, (xi1 + xi2) / 2, scale, (200, 200))
        pulls.append([c.excess / c.excess_error for c in (plain, wide)])
    gaussian, allowed = np.abs(np.std(pulls, axis=0) - 1) * np.sqrt(2 * len(pulls))
    assert allowed < 3 < gaussian


def test_heavy_tails_and_skew_fail_and_gaussians_pass():
    random = np.random.default_rng(1)
    normal = draw(random, truth(12)[0], 400)
    for measure, other in (
        (gaussianity.mean_kurtosis, random.standard_t(6, (400, 12))),
        (gaussianity.largest_skewness, np.exp(normal / 3)),
    ):
        healthy, sick = measure(normal, LEVEL), measure(other, LEVEL)
        assert healthy.value < healthy.limit
        assert sick.value > sick.limit


def test_sparse_bins_bias_a_as_the_rr_check_assumes():
    """Poisson counts in one bin, with n pairs each in DD and RR and 2n in DR."""
    random, n, size = np.random.default_rng(1), 100, 4_000_000
    dd, dr, rr = (
        random.poisson(n, size),
        random.poisson(2 * n, (2, size)),
        random.poisson(n, (2, size)),
    )
    a = 2 * np.var((dd - dr.mean(axis=0)) / rr.mean(axis=0)) - np.var((dd - dr) / rr)
    assert (1 - a * n) * n == pytest.approx(SPARSE_BIAS, rel=0.2)  # the next order is 10/n of it
