"""Intervals from the likelihood hold the truth as often as they say."""

import numpy as np
import pytest
from scipy import stats

import lincov
from lincov.results.covariances import Covariance, constructed, sampled
from lincov.results.result import Component, Result

SIZE, PARAMETERS, SURVEYS = 12, 2, 20_000
BASIS = np.array([np.ones(SIZE), np.linspace(-1, 1, SIZE)])


def result_with(covariance):
    components = (Component("xi0", 0, np.arange(SIZE + 1.0)),)
    none = np.empty(0, np.int64), np.empty((0, SIZE))
    return Result("xi", 1, "s", components, {"own": covariance}, "own", *none, None)


def estimate(name, mocks, random):
    """A = 1 and B = 3, as for shot noise, at M = 50."""
    signal = random.normal(size=(mocks, SIZE))
    xi1, xi2, full = signal + random.normal(size=(3, mocks, SIZE)) * np.sqrt(
        [[[3]], [[3]], [[0.06]]]
    )
    if name == "sample":
        return sampled(np.cov(full.T), mocks)
    if name == "fitted":
        edges = np.linspace(20, 80, SIZE + 1)
        sigma = np.diff(edges**3) ** -0.5
        fit = lincov.fit_covariance(full * sigma, edges=edges)
        matrix = fit.covariance() / np.outer(sigma, sigma)
        return Covariance(matrix, lincov.sample_errors(matrix, fit.effective_mocks))
    if name == "lc":
        return constructed(lincov.linear_construction(xi1, xi2), "own", 50)["own"]
    return constructed(lincov.infinite_construction(signal, xi1[:9], xi2[:9]), "own", 50)["own"]


def coverage(name, mocks, parameters, campaigns=400):
    """Of the central 68.3% and 95.4% intervals of the first parameter, with a flat prior."""
    random, held = np.random.default_rng(1), []
    for _ in range(campaigns):
        result = result_with(estimate(name, mocks, random))
        if isinstance(result.named(None).precision, str):
            continue
        data = random.normal(size=(SURVEYS // campaigns, SIZE)) * 1.06**0.5
        weighted = np.linalg.solve(result.covariance(), BASIS.T)
        inverse = np.linalg.inv(BASIS @ weighted)
        best = data @ weighted @ inverse
        # The posterior is Student's t. Two more points of the likelihood give its scale and power.
        direction = inverse[0] @ BASIS / inverse[0, 0] ** 0.5
        top, near, far = (
            result.log_likelihood(best @ BASIS + step * direction, parameters, observed=data)
            for step in (0, 1e-3, 1e6)
        )
        power = (
            result.log_likelihood(best @ BASIS + 1e5 * direction, parameters, observed=data) - far
        ) / np.log(10)
        freedom, curvature = power - PARAMETERS, 2 * (top - near) / 1e-6
        pulls = best[:, 0] / np.sqrt(inverse[0, 0] * power / curvature / freedom)
        held.append(2 * stats.t.cdf(np.abs(pulls), freedom) - 1)
    assert len(held) > campaigns / 2
    return [np.mean(np.array(held) < level) for level in (0.683, 0.954)]


@pytest.mark.parametrize(
    ("name", "mocks"),
    [
        ("sample", 25),
        ("sample", 500),
        ("infinite", 40),
        ("infinite", 500),
        ("lc", 1100),
        ("lc", 4000),
    ],
)
def test_intervals_cover_within_two_points(name, mocks):
    assert coverage(name, mocks, PARAMETERS) == pytest.approx([0.683, 0.954], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("mocks", [25, 500])
def test_intervals_from_a_fitted_covariance_are_not_too_narrow(mocks):
    found = coverage("fitted", mocks, PARAMETERS, campaigns=50)
    assert (np.array(found) > [0.683 - 0.02, 0.954 - 0.02]).all()


def test_without_the_number_of_parameters_they_are_too_narrow_for_few_mocks():
    assert coverage("sample", 25, None)[0] < 0.683 - 0.02


def test_the_published_form_for_a_sample_covariance_and_bad_vectors():
    result, data = result_with(sampled(4 * np.eye(SIZE), 30)), np.ones(SIZE)
    assert result.chi2(0 * data, observed=data) == pytest.approx(3 * 16 / 29)
    assert result.log_likelihood(0 * data, observed=data) == pytest.approx(-15 * np.log(1 + 3 / 29))
    with pytest.raises(lincov.LincovError, match="has no `data`"):
        result.chi2(data)
    with pytest.raises(lincov.LincovError, match=r"model has shape \(11,\)"):
        result.chi2(data[1:], observed=data)
