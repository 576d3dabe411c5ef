"""The fitted joint covariance of xi and zeta, on vectors whose covariance is known."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.linalg import block_diag

from campaigns import TRIPLETS, settings, subsurvey_from
from lincov.analyses.three_point.checks import FitReport
from lincov.analyses.three_point.left_out import folds_of, left_out_divergence
from lincov.analyses.three_point.response import responses
from lincov.analyses.three_point.triangles import ThreePointSettings, triplets_from
from lincov.covariance.divergence import divergence
from lincov.covariance.joint import JointModel, fit_joint
from lincov.covariance.model import Measured
from lincov.covariance.sample import sample_covariance
from lincov.report.verdict import LEVEL, Check, Topic, Verdict

SEPARATIONS = np.array([15.0, 25, 35, 45])
SPLIT, SIZE, ALL = 4, 10, slice(None)
MEASURED = Measured(), Measured(4)
MEAN = np.r_[SEPARATIONS**-2.0, 3, 2, 1, 1, 0.5, 0.2]
EXACT_INTEGRALS = 1e9


@pytest.fixture(scope="module")
def triplets():
    given = settings(TRIPLETS, three_point__s={"min": 10, "max": 50, "width": 10})
    sample = subsurvey_from(settings(given, three_point__ell_max=1))
    return triplets_from(sample.settings.section("three_point", ThreePointSettings), sample)


def gaussian(alphas, randoms):
    """Shot noise and correlated clustering, with nothing between xi and zeta."""
    blocks = []
    for size, alpha, own, points in zip((4, 6), alphas, randoms, (2, 3), strict=True):
        apart = np.abs(np.arange(size)[:, None] - np.arange(size))
        blocks.append(0.6**apart + own.factor([alpha] * points) * np.eye(size))
    return block_diag(*blocks)


def truth(triplets, randoms=MEASURED):
    """zeta follows the xi of its long and its third side."""
    response = responses(triplets, SEPARATIONS)[:2].sum(axis=0).reshape(-1, SPLIT)
    coupling = np.eye(SIZE)
    coupling[SPLIT:, :SPLIT] = response / np.abs(response).max()
    return coupling @ gaussian([1.1, 0.9], randoms) @ coupling.T


def drawn(covariance, mocks, seed):
    return np.random.default_rng(seed).multivariate_normal(MEAN, covariance, mocks)


def fit(triplets, vectors):
    shapes = responses(triplets, SEPARATIONS)
    model = JointModel(gaussian, MEASURED, shapes, np.ones(1), vectors.mean(axis=0))
    return fit_joint(model, vectors)


def checked(triplets, vectors):
    folds = folds_of(vectors, lambda kept: fit(triplets, kept))
    return left_out_divergence(vectors, folds, EXACT_INTEGRALS, ALL), folds


def kl(model, true):
    ratio = np.linalg.solve(model, true)
    return (np.trace(ratio) - len(true) - np.linalg.slogdet(ratio)[1]) / 2


def test_the_responses_add_up_to_the_change_of_a_hierarchical_zeta(triplets):
    separations, chi = np.linspace(5, 90, 400), np.linspace(-1, 1, 20_001)

    def change(r):
        return np.cos(r / 15)

    def zeta(step):
        """Of the first long side, which has one short side."""
        one, two, three = (r**-2.0 + step * change(r) for r in (25, 15, np.sqrt(850 - 750 * chi)))
        values = (one * two + two * three + three * one) * legendre.legvander(chi, 1).T
        return np.trapezoid(values, chi) * [0.5, 1.5]

    ours = responses(triplets, separations).sum(axis=0)[:, 0] @ change(separations)
    np.testing.assert_allclose(ours, (zeta(1e-3) - zeta(-1e-3)) / 2e-3, rtol=1e-3)


def test_the_model_is_positive_definite_far_beyond_its_prior(triplets):
    model = JointModel(gaussian, MEASURED, responses(triplets, SEPARATIONS), np.ones(1), MEAN)
    prior = model.parameters
    wide = 25 * np.linalg.inv(prior.precision)
    for values in np.random.default_rng(0).multivariate_normal(prior.mean, wide, 50):
        for m in (1, np.inf):
            assert np.linalg.eigvalsh(model.covariance(values, (Measured(m),) * 2))[0] > 0


def test_a_fit_is_nearer_the_truth_than_its_mocks_and_is_carried_to_infinite_randoms(triplets):
    vectors, exact = drawn(truth(triplets), 300, 0), (Measured(),) * 2
    found = fit(triplets, vectors)
    of_sample = SIZE * (SIZE + 1) / (4 * 299)
    assert kl(found.matrix, truth(triplets)) < of_sample / 2
    carried = found.solution.model.covariance(found.solution.values, exact)
    assert kl(carried, truth(triplets, exact)) < of_sample / 2
    assert kl(found.matrix, truth(triplets, exact)) > of_sample


def test_a_fit_tends_to_the_mocks_own_covariance_where_its_model_is_wrong(triplets):
    odd = np.resize([1.0, -1.0], SIZE)
    true = truth(triplets) + np.outer(odd, odd)
    found = fit(triplets, drawn(true, 20_000, 1))
    assert kl(found.solution.matrix, true) > 0.1
    assert kl(found.matrix, true) < 2 * SIZE * (SIZE + 1) / (4 * 20_000)


def test_mocks_left_out_pass_the_fit_and_fail_the_gaussian_matrix(triplets):
    vectors = drawn(truth(triplets), 300, 2)
    found, _ = checked(triplets, vectors)
    assert min(found.p_value, found.rms_p_value) > LEVEL
    plain = divergence(gaussian([1.1, 0.9], MEASURED), 1e9, sample_covariance(vectors), 300)
    assert max(plain.p_value, plain.rms_p_value) < LEVEL


def test_mocks_left_out_fail_fits_that_were_made_to_other_mocks(triplets):
    _, folds = checked(triplets, drawn(gaussian([1.1, 0.9], MEASURED), 300, 3))
    found = left_out_divergence(drawn(truth(triplets), 300, 4), folds, EXACT_INTEGRALS, ALL)
    assert max(found.p_value, found.rms_p_value) < LEVEL


@pytest.mark.slow
def test_the_expected_values_allow_for_the_fit_s_own_error(triplets):
    runs = [checked(triplets, drawn(truth(triplets), 100, seed))[0] for seed in range(40)]
    unfitted = divergence(np.eye(SIZE), EXACT_INTEGRALS, np.eye(SIZE), 100)
    for values, expected, without in (
        ([r.kl for r in runs], [r.expected for r in runs], unfitted.expected),
        ([r.rms**2 for r in runs], [r.expected_rms**2 for r in runs], unfitted.expected_rms**2),
    ):
        error = np.std(values, ddof=1) / len(runs) ** 0.5
        assert abs(np.mean(values) - np.mean(expected)) < 3.5 * error
        assert np.mean(values) - without > 3.5 * error


@pytest.mark.parametrize(
    ("semi_analytic", "own", "chosen", "status", "words"),
    [
        ("caution", "pass", True, "pass", "`fitted` agrees"),
        ("caution", "pass", False, "caution", "set `analysis.estimate: fitted`"),
        ("pass", "fail", True, "fail", "`fitted` differs"),
        ("pass", "fail", False, "pass", "In theory."),
        ("pass", "not run", True, "caution", "too few mocks"),
    ],
)
def test_the_verdict_is_about_the_estimate_that_the_results_give(
    semi_analytic, own, chosen, status, words
):
    check = Check("fitted/joint/kl", 1, "", own, Topic.AGREEMENT, "")
    report = FitReport(None, [check], {"effective_mocks": 1000})
    verdict = report.verdict(Verdict(semi_analytic, "In theory.", [], None), chosen)
    assert verdict.status == status
    assert words in verdict.summary
