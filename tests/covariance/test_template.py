"""The template's terms, against a correlation function that is dilated here."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from gaussian import draw
from lincov import LincovError
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.template.terms import Signal, template_of
from lincov.estimators.statistics import isotropic, multipoles, projected, wedges

MU_EDGES = np.linspace(0, 1, 121)
MU = (MU_EDGES[1:] + MU_EDGES[:-1]) / 2
EDGES = np.arange(40.0, 161, 4)
POLES = multipoles(MU_EDGES, (0, 2))
FULL = ("dilation along", "dilation across", "amplitude")


def xi(statistic, along=1.0, across=1.0, peak=1.0, edges=EDGES):
    s = (edges[1:] + edges[:-1])[:, None] / 2
    stretch = np.hypot(along * MU, across * np.sqrt(1 - MU**2))
    r, mu = s * stretch, along * MU / stretch
    grid = (50 / r**2 + peak * 0.004 * np.exp(-(((r - 100) / 9) ** 2) / 2)) * (1.4 - 1.2 * mu**2)
    return statistic.vector(grid if statistic.weights.shape[1] > 1 else grid[:, :1])


def template(statistic, mean, noise=1e-3, edges=EDGES, tracers=1):
    truth = noise**2 * np.eye(len(mean))
    vectors = mean + draw(np.random.default_rng(1), truth, 400)
    layout = VectorLayout.of(edges, statistic, tracers)
    return template_of(layout, Signal.of_mocks(vectors), np.linalg.inv(truth))


@pytest.mark.parametrize("statistic", [POLES, wedges(MU_EDGES, [0, 0.3, 0.7, 1])])
def test_the_terms_are_the_changes_that_dilations_make(statistic):
    found = template(statistic, xi(statistic), noise=1e-6)
    assert (found.names, found.powers) == (FULL, (0, -1, -2))
    along = (xi(statistic, along=1.001) - xi(statistic, along=0.999)) / 0.002
    across = (xi(statistic, across=1.001) - xi(statistic, across=0.999)) / 0.002
    for ours, expected in zip(found.basis, (along, across, xi(statistic)), strict=False):
        np.testing.assert_allclose(ours, expected, atol=0.005 * np.abs(expected).max())


def test_the_slope_of_a_noisy_mean_is_smoothed():
    mean, s = xi(isotropic()), (EDGES[1:] + EDGES[:-1]) / 2
    exact = (xi(isotropic(), 1.001, 1.001) - xi(isotropic(), 0.999, 0.999)) / 0.002
    truth, layout, errors = 1e-6 * np.eye(len(s)), VectorLayout.of(EDGES, isotropic(), 1), []
    for vectors in mean + draw(np.random.default_rng(1), truth, 10, 20):
        ours = template_of(layout, Signal.of_mocks(vectors), np.linalg.inv(truth)).basis[0]
        unsmoothed = s * CubicSpline(s, vectors.mean(axis=0))(s, 1)
        errors.append([np.sum((own - exact) ** 2) for own in (ours, unsmoothed)])
    smoothed, plain = np.mean(errors, axis=0)
    assert smoothed < plain / 2


@pytest.mark.parametrize(
    "statistic", [isotropic(), isotropic(angular=True), projected(np.array([0, 1.0]))]
)
def test_one_component_has_one_dilation(statistic):
    assert template(statistic, xi(statistic)).names == ("dilation", "amplitude")


def test_two_tracers_share_their_dilations():
    found = template(POLES, np.concatenate([k * xi(POLES) for k in (1, 2, 4)]), tracers=2)
    assert found.names == FULL
    assert found.basis.shape == (3 + 3 * 6, 180)


def test_a_power_law_has_only_an_amplitude_and_loses_the_term_that_mimics_it():
    found = template(isotropic(), xi(isotropic(), peak=0))
    assert (found.names, found.powers) == (("amplitude",), (0, -1))


@pytest.mark.parametrize("bins", [1, 2, 3, 4])
def test_few_bins_have_few_terms(bins):
    edges = np.linspace(60, 120, bins + 1)
    found = template(isotropic(), xi(isotropic(), edges=edges), edges=edges)
    assert found.names[-1] == "amplitude"
    assert len(found.basis) == max(bins // 2, 1)


def test_unclustered_points_have_no_template():
    with pytest.raises(LincovError, match="no clustering"):
        template(POLES, np.zeros(60))
