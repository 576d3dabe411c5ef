"""The mocks' section of the report."""

from functools import partial
from pathlib import Path

from lincov.analyses.mocks.choice import TITLES
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.report import covariance_figures, error_figures, mock_figures
from lincov.analyses.mocks.report.predicted_b import as_json, draw_predicted, predicted_b
from lincov.analyses.mocks.report.pulls import TITLE as PULLS
from lincov.analyses.mocks.report.pulls_figure import draw_pulls
from lincov.analyses.mocks.report.validation import validate
from lincov.analyses.mocks.vectors import MockVectors
from lincov.analyses.suspects.sky_figures import sky_figures
from lincov.analyses.suspects.verdicts import facts_of_mocks
from lincov.measuring.exact_randoms import obstacle
from lincov.report import result_figures
from lincov.report.section import Entry, Section
from lincov.results.results import Results

# The first eleven are numbered as in Keihänen et al. (2022). One that cannot be drawn says why.
FIGURE_TABLE = (
    ("01_geometry", "The points of the first mock", mock_figures.geometry),
    ("02_correlation", "The mean and one mock", mock_figures.one_mock),
    ("03_histograms", "Are the mocks Gaussian?", mock_figures.histograms),
    ("04_shot_noise", "A and B against shot noise", covariance_figures.shot_noise),
    ("05_convergence", "How the error of the matrix falls", error_figures.convergence),
    ("06_diagonal", "The variances against the reference", covariance_figures.diagonal),
    ("07_matrix", "The matrix against other estimates", covariance_figures.matrices),
    ("08_components", "The matrices A and B", covariance_figures.components),
    ("09_blocks", "The diagonals of all blocks", covariance_figures.block_diagonals),
    ("10_covcov", "Covariance of the covariance", error_figures.covcov),
    ("11_whitened", "Is the difference from the reference noise?", error_figures.whitened),
    ("12_eigenvalues", "Eigenvalues", covariance_figures.eigenvalues),
    ("26_xi", "The data vector, with its errors", mock_figures.signal),
    ("27_correlation_matrix", "The correlation matrix", mock_figures.matrix),
    ("28_mocks", "Every mock", mock_figures.mocks),
)
_OF_A_AND_B = ("04_shot_noise", "08_components", "13_predicted")  # a sample covariance has none
_LEADING = ("26_xi", "27_correlation_matrix", "25_pulls", "28_mocks")


def mocks_section(method: Method, found: MockVectors, results: Results) -> Section:
    stored = [result for result in results if result.group == f"rebin_{result.rebin}"]
    subsurvey, validation = method.subsurvey, validate(method, found, stored)
    finest, analysis = validation.assessments[0], subsurvey.settings.analysis
    b = predicted_b(finest, results)
    figures: list[Entry] = [
        (n, title, partial(draw, validation)) for n, title, draw in FIGURE_TABLE
    ]
    figures.append(("13_predicted", "B against its prediction", partial(draw_predicted, finest, b)))
    for name, title, draw in (
        ("24_fitted", "The fit's variances against the mocks'", result_figures.variances),
        ("24_fitted_matrix", "The fit's correlations against the mocks'", result_figures.matrix),
    ):
        figures.append((name, title, partial(validation.fits.draw, draw)))
    figures.append(("25_pulls", PULLS, partial(draw_pulls, validation.template_fits)))
    figures = [entry for entry in figures if not (finest.sample_only and entry[0] in _OF_A_AND_B)]
    sky = sky_figures(subsurvey, results)
    # The maps of the data lead in their place, where there are data.
    leading_sky = [name for name, _, _ in sky if stored[0].observed is None]
    return Section(
        title="Covariance validation",
        verdict=validation.verdict,
        checks=validation.checks,
        template=Path(__file__).with_suffix(".html"),
        figures=figures + sky,
        leading=[*_LEADING, *leading_sky],
        unused_settings=() if finest.states_m else ("randoms",),
        record=validation.as_json() | {"predicted_B": as_json(b)},
        values={
            "validation": validation,
            "chosen": validation.assessments[validation.chosen],
            "outlook": validation.outlooks[validation.chosen],
            "titles": TITLES,
            "by_fit": validation.estimate == "fitted",
            "chosen_fit": analysis.estimate if analysis.by_fit else None,
            "no_infinite": None if subsurvey.imported else obstacle(subsurvey),
        },
        facts=facts_of_mocks(subsurvey, found.points, found.screening),
    )
