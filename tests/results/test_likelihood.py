"""Intervals from the likelihood hold the truth as often as they say."""

import numpy as np
import pytest

import lincov
from gaussian import draw
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.likelihood import published_factor
from lincov.estimators.statistics import isotropic
from lincov.results.covariances import jackknifed, modelled, sampled
from posteriors import LEVELS, M, estimate, gaussian_levels, held, likelihood_levels, result_with

SIZE, SURVEYS = 12, 20_000
EDGES = np.linspace(20, 80, SIZE + 1)
SHOT_NOISE = np.diag(1 / np.diff(EDGES**3))
BASIS = np.array([np.ones(SIZE), np.linspace(-1, 1, SIZE)]) * np.sqrt(np.diag(SHOT_NOISE))
LAYOUT = VectorLayout.of(EDGES, isotropic(), 1)
WITHIN_TWO_POINTS = pytest.approx(np.array([LEVELS, LEVELS]), abs=0.02)


def campaigns_of(name, mocks, campaigns, a=SHOT_NOISE):
    """Each estimate, with surveys to fit. B is three times the shot noise."""
    random, b = np.random.default_rng(1), 3 * SHOT_NOISE
    for _ in range(campaigns):
        own = estimate(name, mocks, random, a, b, LAYOUT)
        yield own, draw(random, a + b / M, SURVEYS // campaigns)


def coverage(name, mocks, campaigns):
    found = [held(own, BASIS, data) for own, data in campaigns_of(name, mocks, campaigns)]
    found = [own for own in found if own is not None]
    assert len(found) > campaigns / 2
    return np.mean(found, axis=0)


@pytest.mark.parametrize(
    ("name", "mocks"),
    [
        ("sample", 25),
        ("sample", 500),
        ("infinite", 40),
        ("infinite", 500),
        ("lc", 1100),
        ("lc", 4000),
        ("semi_analytic", 200),
    ],
)
def test_intervals_cover_within_two_points(name, mocks):
    assert coverage(name, mocks, 400 if mocks < 50 else 100) == WITHIN_TWO_POINTS


def test_lc_is_corrected_less_in_the_directions_that_clustering_dominates():
    a = SHOT_NOISE + 3 * BASIS.T @ BASIS
    truth = a + 3 * SHOT_NOISE / M

    def quoted_over_true(matrix):
        weighted = np.linalg.solve(matrix, BASIS.T)
        inverse = np.linalg.inv(BASIS @ weighted)
        return inverse[0, 0] / (inverse @ weighted.T @ truth @ weighted @ inverse)[0, 0]

    found = [
        [
            quoted_over_true(own.noise.corrected(2)),
            quoted_over_true(published_factor(own.noise.mean_mocks, SIZE, 2) * own.matrix),
        ]
        for own, _ in campaigns_of("lc", 1100, 100, a)
    ]
    (ours, one_factor), error = np.mean(found, axis=0), 3 * np.std(found, axis=0).max() / 100**0.5
    assert abs(ours - 1) < error < one_factor - 1


def test_they_cover_for_many_parameters_and_few_mocks_where_the_published_factor_does_not():
    random, basis, ours, published = np.random.default_rng(1), np.eye(40)[:20], [], []
    for _ in range(100):
        own, data = sampled(np.cov(random.normal(size=(40, 50))), 50), random.normal(size=(20, 40))
        ours.append(held(own, basis, data))
        matrix = published_factor(50, 40, 20) * own.matrix
        published.append(gaussian_levels(matrix, basis, data) < LEVELS[0])
    assert np.mean(ours, axis=0) == WITHIN_TWO_POINTS
    assert np.mean(published) > LEVELS[0] + 0.02


@pytest.mark.slow
@pytest.mark.parametrize("mocks", [25, 500])
def test_intervals_from_a_fitted_covariance_cover_within_two_points(mocks):
    assert coverage("fitted", mocks, campaigns=25) == WITHIN_TWO_POINTS


def test_without_the_number_of_parameters_they_are_too_narrow_for_few_mocks():
    levels = [
        likelihood_levels(result_with(own), BASIS, data, None)
        for own, data in campaigns_of("sample", 25, 100)
    ]
    assert np.mean(np.array(levels) < LEVELS[0]) < LEVELS[0] - 0.02


def test_the_published_form_for_a_sample_covariance_and_bad_vectors():
    result, data = result_with(sampled(4 * np.eye(SIZE), 30)), np.ones(SIZE)
    assert result.chi2(0 * data, observed=data) == pytest.approx(3 * 16 / 29)
    assert result.log_likelihood(0 * data, observed=data) == pytest.approx(-15 * np.log(1 + 3 / 29))
    with pytest.raises(lincov.LincovError, match="has no `data`"):
        result.chi2(data)
    with pytest.raises(lincov.LincovError, match=r"model has shape \(11,\)"):
        result.chi2(data[1:], observed=data)


def test_the_corrected_covariance_is_percivals_for_the_bins_that_are_selected():
    result = result_with(sampled(SHOT_NOISE, 100)).select(s_range=(2, None))
    a, b = 2 / (89 * 86), 88 / (89 * 86)
    m1 = (1 + 7 * b) / (1 + a + 4 * b)
    np.testing.assert_allclose(result.corrected_covariance(3), SHOT_NOISE[2:, 2:] * m1 * 99 / 88)
    power = 5 + (99 + 7 * b) / (1 + 7 * b)
    data = np.sqrt(np.diag(SHOT_NOISE))[2:]
    found = result.log_likelihood(0 * data, 3, observed=data)
    assert found == pytest.approx(-power / 2 * np.log(1 + 10 / 99))


@pytest.mark.parametrize("n_eff", [1e7, 1e16, np.inf])
def test_a_matrix_without_noise_has_the_gaussian_likelihood(n_eff):
    result = result_with(modelled(4 * np.eye(SIZE), np.eye(SIZE) / 4, n_eff))
    np.testing.assert_allclose(result.corrected_covariance(2), 4 * np.eye(SIZE), atol=1e-4)
    found = result.log_likelihood(np.zeros(SIZE), 2, observed=np.ones(SIZE))
    assert found == pytest.approx(-1.5, rel=1e-4)


@pytest.mark.parametrize(
    ("covariance", "parameters", "message"),
    [
        (sampled(SHOT_NOISE, 30), 13, "from 0 to the 12 elements"),
        (sampled(SHOT_NOISE, 30), 1.5, "parameters is 1.5"),
        (sampled(SHOT_NOISE, 30), None, "parameters is None"),
        (sampled(SHOT_NOISE, 14), 2, "need more than 14 mocks"),
        (jackknifed(SHOT_NOISE), 2, "is not the survey's covariance"),
        (modelled(SHOT_NOISE, np.eye(SIZE), 9), 2, "as noisy as that of 9 mocks"),
    ],
)
def test_what_cannot_be_corrected_is_refused(covariance, parameters, message):
    with pytest.raises(lincov.LincovError, match=message):
        result_with(covariance).corrected_covariance(parameters)
