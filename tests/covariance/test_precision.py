import numpy as np
import pytest

from gaussian import draw, simulate, truth
from lincov import (
    LincovError,
    LinearConstruction,
    eigenspectrum,
    linear_construction,
    sample_parameter_covariance,
    sample_precision,
)
from lincov.covariance.precision import parameter_terms

BINS, M = 10, 50
A, B = truth(BINS)
C = A + B / M
BETA = np.column_stack([np.ones(BINS), np.linspace(-1, 1, BINS) ** 3])
IDEAL = np.diag(np.linalg.inv(BETA.T @ np.linalg.solve(C, BETA)))


def scatter(estimate):
    """The true variance of parameters fitted with this estimate, over the ideal variance."""
    weighted = np.linalg.solve(estimate, BETA)
    fit = np.linalg.solve(BETA.T @ weighted, weighted.T)
    return np.diag(fit @ C @ fit.T) / IDEAL


def pull(samples, expected, allowance=0.0):
    """In units of the simulation's error, beyond an allowance for the next order."""
    samples = np.array(samples)
    gap = np.maximum(np.abs(samples.mean(axis=0) - expected) - allowance, 0)
    return np.max(gap / (samples.std(axis=0) / np.sqrt(len(samples))))


@pytest.fixture(scope="module")
def samples():
    return [np.cov(x.T) for x in draw(np.random.default_rng(1), C, 6000, 40)]


@pytest.fixture(scope="module", params=[1, 2], ids=["ma=1", "ma=2"])
def constructions(request):
    ma, random = request.param, np.random.default_rng(request.param)
    return [
        linear_construction(*simulate(random, A, B, ma, M, 1000 // ma)[:2], ma=ma)
        for _ in range(3000)
    ]


def test_hartlap_removes_the_bias(samples):
    assert pull([sample_precision(s, 40) for s in samples], np.linalg.inv(C)) < 4
    assert pull([np.linalg.inv(s) for s in samples], np.linalg.inv(C)) > 20


def test_dodelson_schneider_gives_the_scatter_of_parameters(samples):
    stated = np.array([np.diag(sample_parameter_covariance(s, 40, BETA)) / IDEAL for s in samples])
    actual = np.array([scatter(s) for s in samples])
    assert pull(stated - actual, 0) < 4
    assert pull(actual, 1) > 20
    many, spare = 1000, BINS - 2
    published = 1 + (many - BINS - 2) / ((many - BINS - 1) * (many - BINS - 4)) * spare
    ours = np.diag(sample_parameter_covariance(C, many, BETA)) / IDEAL * (1 - spare / (many - 1))
    np.testing.assert_allclose(ours - 1, published - 1, rtol=BINS / many)


def test_the_lc_correction_removes_the_bias_to_second_order(constructions):
    plain = [np.trace(np.linalg.solve(lc.covariance(M), C)) / BINS for lc in constructions]
    corrected = [np.trace(lc.precision(M) @ C) / BINS for lc in constructions]
    hartlap = np.array(plain) * (1 - (BINS + 1) / (constructions[0].mocks - 1))
    bias = np.mean(plain) - 1
    assert pull(corrected, 1, allowance=bias**2) < 4
    assert pull(plain, 1, allowance=bias**2) > 20
    assert pull(hartlap, 1, allowance=bias**2) > 4


def test_equation_49_gives_the_scatter_of_parameters(constructions):
    ma, mocks = constructions[0].ma, constructions[0].mocks
    errors = LinearConstruction(A, B, ma, mocks).errors(M)
    excess = np.diag(parameter_terms(np.linalg.inv(C), errors, BETA)[1]) / IDEAL
    actual = np.array([scatter(lc.covariance(M)) for lc in constructions])
    # The next order is smaller by the relative bias of the inverse, on both sides of the fit.
    bias = np.linalg.eigvals(np.linalg.solve(C, errors.sandwich(np.linalg.inv(C)))).real.max()
    assert pull(actual, 1 + excess, allowance=3 * bias * excess) < 4
    stated = [np.diag(lc.parameter_covariance(M, BETA)) / IDEAL for lc in constructions]
    assert pull(stated - actual, 0, allowance=3 * bias * excess) < 4
    if ma == 2:
        of_sample = (BINS - 2) / (mocks - 1)
        printed = of_sample + (excess - of_sample) * (1 / 2 - ma / M) / (1 / (2 * ma) - 1 / M)
        assert pull(actual, 1 + printed, allowance=3 * bias * excess) > 10


def test_an_indefinite_matrix_is_never_inverted():
    indefinite = np.array([[1, 1.1], [1.1, 1]])
    np.testing.assert_allclose(eigenspectrum(indefinite * 7), [-0.1, 2.1])
    lc = LinearConstruction(indefinite, np.eye(2), 1, 1000)
    for call in (
        lambda: lc.precision(M),
        lambda: lc.parameter_covariance(M, [1, 2]),
        lambda: sample_precision(indefinite, 99),
    ):
        with pytest.raises(LincovError, match="not positive definite"):
            call()


def test_too_few_mocks_and_bad_derivatives_are_refused():
    with pytest.raises(LincovError, match="too noisy to invert"):
        LinearConstruction(A, B, 1, 30).precision(M)
    with pytest.raises(LincovError, match="10 bins need more than 12 mocks"):
        sample_precision(C, 12)
    with pytest.raises(LincovError, match="a row for each of the 10 bins"):
        sample_parameter_covariance(C, 99, BETA.T)
    with pytest.raises(LincovError, match="degenerate"):
        sample_parameter_covariance(C, 99, BETA[:, [0, 0]])
