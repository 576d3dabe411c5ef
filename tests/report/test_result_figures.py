"""The figures of a Result show its numbers, whatever its components are."""

from dataclasses import replace

import matplotlib
import numpy as np
import pytest

from lincov.report import result_figures
from lincov.report.drawing import STYLE
from lincov.report.images import as_png
from lincov.results.covariances import sampled
from lincov.results.result import Component, Result
from reports import illegible

ROWS = np.random.default_rng(1).normal(size=(50, 10)) * np.arange(1, 11)
S, RP = np.array([15, 25, 35, 45]), np.array([1.5, 3, 6, 12, 24])


@pytest.fixture
def result():
    components = (
        Component("near:xi0", 0, np.arange(10.0, 51, 10)),
        Component("$far_:wp", None, 2.0 ** np.arange(6), "rp"),
        Component("bao:alpha_par", None, np.full(2, np.nan), ""),
    )
    covariances = {"sample": sampled(np.cov(ROWS.T), 50), "lc": sampled(np.eye(10), 50)}
    mocks, mean = np.arange(50), ROWS.mean(axis=0)
    return Result("joint", 1, "s", components, covariances, "sample", mocks, ROWS, mean, ROWS[0])


def bars(ax):
    """(2, points): the lower and upper ends of its first error bars."""
    return np.array(ax.collections[0].get_segments())[..., 1].T


def test_each_component_is_drawn_in_its_own_bins_or_without_any(result):
    scale, sigma = np.r_[S**2, RP, 1], ROWS.std(axis=0, ddof=1)
    for shown, centre in ((result, ROWS[0]), (replace(result, observed=None), result.mean)):
        axes = result_figures.signal(shown).figure.axes
        expected = scale * [centre - sigma, centre + sigma]
        np.testing.assert_allclose(np.hstack([bars(ax) for ax in axes]), expected)
    np.testing.assert_allclose(axes[1].lines[0].get_xdata(), RP)
    assert [ax.get_title() for ax in axes] == ["near", "$far_", "bao"]


def test_residuals_are_in_units_of_the_errors(result):
    below = result_figures.signal(result, residuals=True).figure.axes[3:]
    expected = (ROWS[0] - ROWS.mean(axis=0)) / ROWS.std(axis=0, ddof=1)
    np.testing.assert_allclose(np.hstack([ax.lines[0].get_ydata() for ax in below]), expected)


def test_a_sample_variance_has_the_error_of_a_chi_squared(result):
    axes = result_figures.variances(result).figure.axes
    expected = np.r_[S, RP, 1] ** 2 * ROWS.var(axis=0, ddof=1)
    ends = 1 + np.sqrt(2 / 49) * np.array([[-1], [1]])
    np.testing.assert_allclose(np.hstack([bars(ax) for ax in axes]), expected * ends)


def test_the_matrix_has_a_label_in_the_middle_of_each_block(result):
    ax = result_figures.matrix(result).figure.axes[0]
    np.testing.assert_allclose(ax.collections[0].get_array(), np.corrcoef(ROWS.T))
    assert ax.get_yticks().tolist() == [2, 6.5, 9.5]


@pytest.mark.parametrize("name", ["signal", "variances", "matrix"])
def test_their_labels_stay_apart(result, name):
    with matplotlib.rc_context(STYLE):
        figure = getattr(result_figures, name)(result).figure
        assert illegible(figure, lambda: as_png(figure)) == []
