"""The smoothing of one survey's xi."""

import numpy as np
import pytest

from lincov.mocks.lognormal import Clustering
from lincov.mocks.spectrum import built_in_spectrum
from lincov.semi_analytic.smoothing import BinnedXi, smooth_xi
from lincov.semi_analytic.template import Templates
from lincov.survey.cosmology import Cosmology

EDGES, MU = np.arange(0.0, 101, 10), np.linspace(0, 1, 3)
S = EDGES[1:, None] - 5
VOLUMES = 4 / 3 * np.pi * np.diff(EDGES**3)[:, None] * [0.5, 0.5]
# None of its numbers is on the templates' grid.
GALAXIES = Clustering(built_in_spectrum(Cosmology(0.3)), 1.5, 0.8, 0.64, 4.2)


def kaiser(edges):
    means = {0: [1, 1], 2: [-3 / 8, 3 / 8], 4: [15 / 128, -15 / 128]}  # of Legendre polynomials
    return sum(np.outer(GALAXIES.multipole(ell, edges), means[ell]) for ell in means)


def smoothed(xi, pairs, galaxies):
    return smooth_xi(BinnedXi(EDGES, xi, pairs), (1 / galaxies,) * 2, auto=True)


def test_white_noise_gives_each_bin_the_variance_of_its_volume():
    found = Templates(EDGES, 1).covariance(np.ones((500, 8)))
    np.testing.assert_allclose(found * VOLUMES.sum(axis=1), np.eye(10), atol=0.04)


def test_the_integral_constraint_of_a_sphere_is_taken_out_and_xi_goes_on_beyond_the_bins():
    radius, edges = 200, np.arange(0.0, 401, 10)
    x = edges / radius
    shares = np.diff(x**3 - 9 / 16 * x**4 + x**6 / 32)[:, None] * [0.5, 0.5]  # of a sphere's pairs
    xi = kaiser(edges)
    offset = np.sum(shares * xi)
    found = smoothed(xi[:10] - offset, shares[:10], 1e5)
    assert found.offset == pytest.approx(offset, rel=0.2)
    left = (found.table.averages(edges[:16], MU) - xi[:15]).mean(axis=1)
    assert np.abs(left[6:]).max() < offset / 2


def test_the_noise_of_unclustered_points_is_taken_out():
    pairs, galaxies = VOLUMES / 1e9, 1e5
    sigma = np.sqrt(2 / galaxies**2 / pairs)
    noise = sigma * np.random.default_rng(0).standard_normal(sigma.shape)
    left = smoothed(noise, pairs, galaxies).table.averages(EDGES, MU) / sigma
    # Of a chi-squared of 20, the fit's few numbers keep about one each.
    assert np.sum(left**2) < np.sum((noise / sigma) ** 2) / 3


def test_a_well_measured_xi_that_is_unlike_the_templates_is_kept_and_not_extended():
    xi = 0.5 * np.cos(S / 8) * np.exp(-S / 40) * [1, 2]
    pairs = VOLUMES / 1e11
    table = smoothed(xi, pairs, 1e7).table
    np.testing.assert_allclose(table.averages(EDGES, MU), xi, atol=2e-3)
    assert np.abs(table.averages(np.array([110.0, 150]), MU)).max() < 1e-4
