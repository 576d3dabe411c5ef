"""The fitted covariance, on Gaussian vectors whose true covariance is integrated here."""

import json

import numpy as np
import pytest

import lincov
from gaussian import EDGES, MEAN, box_covariance
from lincov.covariance.fitted.fit import MeasuredBlocks, fit_mocks
from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.residual import Residual, equivalent_mocks, log_determinant_bias
from lincov.covariance.fitted.scoring import ParametricModel
from lincov.estimators.statistics import multipoles

TRUTH = box_covariance()


def draw(truth, mocks, seed, mean=0):
    return (
        mean
        + np.random.default_rng(seed).normal(size=(mocks, len(truth))) @ np.linalg.cholesky(truth).T
    )


def divergence(matrix, truth):
    ratio = np.linalg.solve(matrix, truth)
    return (np.trace(ratio) - len(truth) - np.linalg.slogdet(ratio)[1]) / 2


def test_25_mocks_are_as_good_as_they_say_and_far_better_than_their_number():
    fits = [
        lincov.fit_covariance(draw(TRUTH, 25, k, MEAN), edges=EDGES, ells=(0, 2)) for k in range(8)
    ]
    score = equivalent_mocks(np.mean([divergence(fit.covariance(), TRUTH) for fit in fits]), 24)
    assert score > 500
    assert 0.5 < np.median([fit.effective_mocks for fit in fits]) / score < 2
    assert all(check.passed for fit in fits for check in fit.checks)
    fit = fits[0]
    hartlap = 1 - 25 / (fit.effective_mocks - 1)
    np.testing.assert_allclose(fit.precision() @ fit.covariance(), hartlap * np.eye(24), atol=0.003)


def test_the_fisher_matrix_of_a_long_vector_is_that_of_the_plain_trace():
    """It is summed over 80 of the 250 directions. A derivative of rank 1 is the worst case."""
    edges = np.linspace(20, 145, 126)
    layout = VectorLayout.of(edges, multipoles(np.linspace(0, 1, 11), (0, 2)), 1)
    mean = np.kron([80, -40], edges[1:] ** -2)
    vectors = draw(box_covariance(edges=edges), 12, 0, mean)
    solution = fit_mocks(MeasuredBlocks([layout], vectors)).main.solution
    plain = ParametricModel.derivatives(solution.model, solution.values)
    ratios = [np.linalg.solve(solution.matrix, blocks[0][2]) for blocks in plain]
    exact = np.array([np.sum(ratio * ratio.T) / 2 for ratio in ratios])
    error = np.sqrt(2 / 80 * (1 - 80 / 250))
    np.testing.assert_allclose(np.diag(solution.information), exact, rtol=4 * error)
    np.testing.assert_allclose(solution.slopes.traces, list(map(np.trace, ratios)), atol=1e-3)


def test_equivalent_mocks_are_those_of_simulated_sample_covariances():
    samples = [np.cov(draw(np.eye(6), 40, k).T) for k in range(2000)]
    found = [divergence(sample * 39 / 32, np.eye(6)) for sample in samples]
    error = 4 * np.std(found) / 2000**0.5
    assert (
        equivalent_mocks(np.mean(found) + error, 6)
        < 40
        < equivalent_mocks(np.mean(found) - error, 6)
    )


def test_the_residual_is_measured_without_bias_in_vectors_with_long_tails():
    random, scale = np.random.default_rng(1), np.sqrt([2, 1, 1, 1, 1, 0.5])
    sets = random.laplace(scale=0.5**0.5, size=(3000, 20, 6)) * scale
    found = [Residual.of(own - own.mean(axis=0), 0).measured for own in sets]
    assert np.mean(found) == pytest.approx(1.25, abs=4 * np.std(found) / 3000**0.5)


def test_all_bands_together_are_white_noise():
    layout = VectorLayout.of(np.geomspace(1, 100, 11), multipoles(np.linspace(0, 1, 11), (0, 2)), 1)
    for order in (0, 1):
        white = Kernels([layout]).between(layout, layout)[order, order].sum(axis=0).reshape(10, 10)
        # What lies beyond the last band is about 2 / (pi k width).
        unit = np.sqrt(np.outer(layout.volumes, layout.volumes))
        np.testing.assert_allclose(white * unit, np.eye(10), atol=0.08)


@pytest.mark.filterwarnings("ignore:The fit does not describe")
def test_a_term_that_the_model_lacks_is_named_and_then_learnt_from_more_mocks():
    odd = np.zeros(24)
    odd[:3] = np.sqrt(np.diag(TRUTH))[:3] * [1, -1, 1]
    truth = TRUTH + np.outer(odd, odd)
    with pytest.warns(UserWarning, match=r"to 45 Mpc/h\. Leave out the bins below 45"):
        lincov.fit_covariance(draw(truth, 60, 1, MEAN), edges=EDGES, ells=(0, 2))
    xi = draw(truth, 20_000, 2, MEAN)
    fit = lincov.fit_covariance(xi, edges=EDGES, ells=(0, 2))
    assert divergence(fit.covariance(), truth) < 1.2 * divergence(np.cov(xi.T), truth)
    assert fit.effective_mocks == pytest.approx(20_000, rel=0.2)


def test_a_and_b_are_told_apart_for_any_m():
    b = box_covariance() - box_covariance(noise=0)
    signal = draw(TRUTH, 200, 1, MEAN)
    fit = lincov.fit_covariance(
        signal + draw(b, 200, 2), xi2=signal + draw(b, 200, 3), edges=EDGES, ells=(0, 2)
    )
    for m in (1, 50, np.inf):
        assert equivalent_mocks(divergence(fit.covariance(m), TRUTH + b / m), 24) > 1000
    assert equivalent_mocks(divergence(fit.covariance(2), TRUTH), 24) < 1000


def test_a_mean_of_zero_is_taken_for_shot_noise_only_if_the_covariance_agrees():
    def variance_of_an_offset(matrix):
        return 1 / np.linalg.inv(matrix)[:12, :12].sum()

    shot_noise = np.diag(np.r_[1, 5].repeat(12) / np.tile(np.diff(EDGES**3), 2))
    for truth, error in ((shot_noise, np.sqrt(2 / 24 / 12)), (TRUTH, np.sqrt(2 / 24))):
        fits = [
            lincov.fit_covariance(draw(truth, 25, k), edges=EDGES, ells=(0, 2)) for k in range(3)
        ]
        found = np.mean([variance_of_an_offset(fit.covariance()) for fit in fits])
        assert found / variance_of_an_offset(truth) == pytest.approx(1, abs=3 * error / 3**0.5)


def test_a_fit_is_made_again_from_its_recipes():
    layout = VectorLayout.of(EDGES, multipoles(np.linspace(0, 1, 11), (0, 2)), 1)
    given = MeasuredBlocks([layout], draw(TRUTH, 20, 1, MEAN), draw(TRUTH, 20, 2), 10)
    fit = fit_mocks(given)
    again = fit_mocks(given, recipes=json.loads(json.dumps(fit.recipes())))
    np.testing.assert_allclose(again.covariance(50), fit.covariance(50), rtol=1e-9)


UNEVEN = np.geomspace(1, 60, 9)
SHELLS, RINGS = 1 / np.diff(UNEVEN**3), 1 / np.diff(UNEVEN**2)


@pytest.mark.parametrize(
    ("what", "variances"),
    [
        ({}, SHELLS),
        ({"wedges": [0, 0.25, 1]}, np.r_[4 * SHELLS, 4 / 3 * SHELLS]),
        ({"pi_max": 40}, RINGS),
        ({"angular": True}, RINGS),
        ({"ells": [0], "tracers": 2}, np.r_[SHELLS, SHELLS, 4 * SHELLS]),
    ],
    ids=["monopole", "wedges", "wp", "w", "two tracers"],
)
def test_ten_mocks_of_unclustered_points_give_their_shot_noise_in_uneven_bins(what, variances):
    truth = np.diag(variances) / 1000
    fits = [lincov.fit_covariance(draw(truth, 10, k), edges=UNEVEN, **what) for k in range(3)]
    found = np.mean([divergence(fit.covariance(), truth) for fit in fits])
    assert all(np.linalg.eigvalsh(fit.covariance())[0] > 0 for fit in fits)
    assert equivalent_mocks(found, len(truth)) > 40


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"xi": np.ones((9, 24))}, "needs 10 mocks, and there are 9"),
        ({"xi": np.ones((12, 24))}, "the same value in element 0"),
        ({"ells": (0, 2, 4)}, "24 elements, but 3 components in 12 bins make 36"),
        ({"ells": (2, 0)}, "in increasing order"),
        ({"pi_max": 40}, "Give one of ells"),
        ({"m": 20}, "ma and m go with xi2"),
        ({"edges": EDGES[::-1]}, "edges"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(lincov.LincovError, match=message):
        lincov.fit_covariance(
            **{"xi": draw(TRUTH, 12, 1), "edges": EDGES, "ells": (0, 2)} | changes
        )


def test_25_patchy_mocks_are_as_good_as_thousands(shared_data):
    xi = (
        np.load(shared_data / "patchy-xi/z1_multipoles.npy")[:, :, 4:]
        .reshape(1000, 64)
        .astype(float)
    )
    found = []
    for rows in np.arange(200).reshape(8, 25):
        fit = lincov.fit_covariance(xi[rows], edges=np.arange(20, 181, 5), ells=(0, 2))
        others = np.cov(np.delete(xi, rows, axis=0).T)
        found.append(divergence(fit.covariance(), others) + log_determinant_bias(974, 64) / 2)
    assert equivalent_mocks(np.mean(found), 64) > 3000
