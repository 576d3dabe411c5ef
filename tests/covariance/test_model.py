"""The fit and the diagnostics of a semi-analytic covariance, on matrices with a known truth."""

import numpy as np
import pytest
from scipy import stats

from gaussian import draw, simulate, truth
from lincov import LincovError, linear_construction, sample_covariance, sample_errors
from lincov.covariance.divergence import divergence
from lincov.covariance.model import Measured, Model, Term, fit_alpha, invert

SIZE = 12
C4, C3 = truth(SIZE, 0.8)[0], truth(SIZE, 0.4)[0]
MODEL = Model(
    {
        name: Term(np.tile(matrix, (10, 1, 1)), ((0,) * shared,))
        for name, matrix, shared in (("C4", C4, 0), ("C3", C3, 1), ("C2", np.eye(SIZE), 2))
    }
)


def test_randoms_add_the_b_of_linear_construction():
    """For unclustered points B = 3A, and DR alone brings the three-point term."""
    added = MODEL.covariance([1], Measured(50)) - MODEL.covariance([1], Measured())
    np.testing.assert_allclose(50 * added, 3 * np.eye(SIZE) + C3)


def test_n_eff_of_wishart_subsamples_is_their_number_and_the_inverse_is_unbiased():
    random = np.random.default_rng(1)
    samples = np.array(
        [[sample_covariance(x) for x in draw(random, C3, 10, 21)] for _ in range(400)]
    )
    inverses = [invert(s) for s in samples]
    # The geometric mean over ten subsamples is about 6% low, and the next order 7% high.
    assert np.mean([inverse.n_eff for inverse in inverses]) == pytest.approx(200, rel=0.1)
    corrected, plain = (
        [np.trace(p @ C3) / SIZE for p in each]
        for each in ([i.precision for i in inverses], np.linalg.inv(samples.mean(axis=1)))
    )
    assert (
        abs(np.mean(corrected) - 1)
        < 2 * (13 / 200) ** 2 + 3 * stats.sem(corrected)
        < (np.mean(plain) - 1) / 3
    )
    assert invert(samples[0] - C3) is None


@pytest.mark.parametrize("source", ["sample", "lc"])
def test_a_few_mocks_give_the_rescaling_with_the_stated_error(source):
    random, fits = np.random.default_rng(1), []
    a = MODEL.covariance([1.2], Measured())
    b = MODEL.covariance([1.2], Measured(1)) - a
    for _ in range(60):
        xi1, xi2, full = simulate(random, a, b, 1, 50, 60 if source == "lc" else 10)
        if source == "lc":
            lc = linear_construction(xi1, xi2)
            target, errors = lc.covariance(50), type(lc)(a, b, 1, 60).errors(50)
        else:
            target, errors = sample_covariance(full), sample_errors(a + b / 50, 10)
        fits.append(fit_alpha(MODEL, target, errors, Measured(50)))
    alphas = [fit.alpha for fit in fits]
    assert abs(np.mean(alphas) - 1.2) < 3.3 * stats.sem(alphas) < 0.1
    assert np.std(alphas) == pytest.approx(
        np.mean([fit.error for fit in fits]), rel=3.3 / np.sqrt(120)
    )
    with pytest.raises(LincovError, match="no rescaling from"):
        fit_alpha(MODEL, 1e4 * target, errors, Measured())


@pytest.mark.parametrize("mocks", [8, 30, 500])
def test_five_per_cent_of_right_models_fall_below_p_of_005(mocks):
    random = np.random.default_rng(1)
    samples = [sample_covariance(x) for x in draw(random, C3, 1000, mocks)]
    found = [divergence(C3, np.inf, sample, mocks) for sample in samples]
    low, high = stats.binom.interval(1 - 2e-4, 1000, 0.05)
    assert low <= sum(d.rms_p_value < 0.05 for d in found) <= high
    if mocks > SIZE:
        assert low <= sum(d.p_value < 0.05 for d in found) <= high
    if mocks == 500:
        assert divergence(1.25 * C3, np.inf, samples[0], mocks).p_value < 1e-3


def test_a_model_that_is_off_by_its_own_error_passes_and_one_that_is_further_off_fails():
    random, mocks, error = np.random.default_rng(2), 2000, 0.05 * C3
    samples = [sample_covariance(x) for x in draw(random, C3, 400, mocks)]
    pairs = [(C3 + random.standard_normal() * error, sample) for sample in samples]
    found = [divergence(model, np.inf, sample, mocks, [error]) for model, sample in pairs]
    rigid = [divergence(model, np.inf, sample, mocks) for model, sample in pairs]
    low, high = stats.binom.interval(1 - 2e-4, 400, 0.05)
    assert low <= sum(d.p_value < 0.05 for d in found) <= high
    assert low <= sum(d.rms_p_value < 0.05 for d in found) <= high
    assert sum(d.p_value < 0.05 for d in rigid) > high
    for wrong in (C3 + 12 * error, np.diag(np.diag(C3))):
        d = divergence(wrong, np.inf, samples[0], mocks, [error])
        assert max(d.p_value, d.rms_p_value) < 1e-3
