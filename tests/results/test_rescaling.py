"""A covariance for another survey than its mocks', against that survey's exact one."""

from functools import cache

import numpy as np
import pytest

import lincov
from gaussian import EDGES, MEAN, box_covariance, box_mean, draw
from lincov import LincovError
from lincov.covariance.calibration.measuring import Jackknives
from lincov.results.calibration import Target, calibrated
from lincov.results.fitting import fit_of
from lincov.results.layouts import layouts_of


def block(name="xi", seed=1, mocks=300, mean=MEAN):
    rows = mean + draw(np.random.default_rng(seed), box_covariance(), mocks)
    return lincov.Block("correlation", rows, edges=EDGES, ells=(0, 2), name=name)


@cache
def fitted(name="xi", seed=1):
    return lincov.join([block(name, seed)], "fitted")


def factors(result):
    """On the variances."""
    return np.diag(result.covariance("calibrated")) / np.diag(result.covariance("fitted"))


@pytest.mark.parametrize(("amplitude", "density"), [(1, 0.7), (1.3, 1), (0.8, 1.4)])
def test_another_amplitude_and_density_give_their_covariance(amplitude, density):
    found = fitted().recomputed(amplitude * fitted().mean, density)
    truth = amplitude**2 * box_covariance(noise=3000 / density / amplitude)
    assert found.estimate == "calibrated"
    assert factors(found) == pytest.approx(np.diag(truth) / np.diag(box_covariance()), rel=0.05)
    assert np.isfinite(found.log_likelihood(MEAN, 2, observed=found.samples[0]))


def test_the_same_survey_keeps_its_covariance():
    assert fitted().recomputed().covariance() == pytest.approx(fitted().covariance(), rel=1e-6)


@pytest.mark.parametrize("tilt", [-0.2, 0.2])
def test_a_tilted_spectrum_gives_its_errors(tilt):
    """They change by up to 30%, and in some bins the other way."""
    result = lincov.join([block(mean=box_mean())], "fitted")
    found = result.recomputed(result.mean + box_mean(tilt) - box_mean())
    truth = np.diag(box_covariance(tilt=tilt)) / np.diag(box_covariance())
    assert np.sqrt(factors(found)) == pytest.approx(np.sqrt(truth), rel=0.05)


@pytest.mark.parametrize("factor", [1, 1.3])
def test_a_jackknife_finds_shot_noise_that_the_weights_do_not_show(factor):
    """Each catalogue's patches have the same bias, of a half, which must cancel."""
    random, result, found = np.random.default_rng(1), fitted(), []
    fit = fit_of([(layouts_of(result), result.measurements)])
    matrices = [box_covariance(noise=3000 * factor), *[box_covariance()] * 6]
    for _ in range(20):
        patches = np.transpose([draw(random, matrix / 200, 100) for matrix in matrices], (2, 0, 1))
        jackknives = Jackknives(patches, np.ones((1, 7, 2)), np.inf)
        target = Target(0 * MEAN, 1e-4, np.zeros((1, 2)), jackknives)
        covariance = calibrated(fit, result.named("fitted"), np.inf, target, {})
        found.append(covariance.facts["calibration"][0]["tracers"][0]["further_shot_noise"])
    assert np.mean(found) == pytest.approx(factor, rel=0.04)
    assert np.std(found) < (0.025 if factor == 1 else 0.1)


def test_calibrated_results_join_with_their_own_factors():
    parts = fitted("a").recomputed(density=0.7), fitted("b", 2).recomputed(density=1.2)
    joint = lincov.join(parts, "calibrated")
    assert factors(joint) == pytest.approx(np.concatenate(list(map(factors, parts))), rel=0.03)
    with pytest.raises(LincovError, match="Each block must be calibrated"):
        lincov.join([parts[0], fitted("b", 2)], "calibrated")


def test_a_factor_for_each_block_keeps_their_correlations():
    joint = lincov.join([block("a"), block("b", 2)])
    roots = np.repeat([1.39**0.5, 1], len(MEAN))
    scaled = joint.scaled({"a": 1.39})
    assert scaled.covariance() == pytest.approx(joint.covariance() * np.outer(roots, roots))
    assert joint.scaled(2).precision() == pytest.approx(joint.precision() / 2)
    assert np.array_equal(scaled.mean, joint.mean)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.scaled(0), "positive"),
        (lambda r: r.scaled("more"), "positive"),
        (lambda r: r.scaled({"z9": 2}), "no block z9"),
        (lambda r: r.recomputed(density=[1, 2]), "one for each"),
        (lambda r: r.recomputed(MEAN[1:]), "mean has shape"),
        (lambda r: r.scaled(2).recomputed(), "before it is scaled"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(LincovError, match=message):
        call(fitted())


def test_a_mean_of_something_else_gives_a_warning():
    with pytest.warns(UserWarning, match="too far to calibrate"):
        fitted().recomputed(3 * fitted().mean)
