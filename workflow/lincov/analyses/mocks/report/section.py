"""The mocks' section of the report."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from lincov.analyses.mocks.choice import TITLES
from lincov.analyses.mocks.derivatives import derivatives_in
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.report.covariance_figures import (
    block_diagonals,
    components,
    diagonal,
    eigenvalues,
    matrices,
    shot_noise,
)
from lincov.analyses.mocks.report.error_figures import convergence, covcov, whitened
from lincov.analyses.mocks.report.mock_figures import geometry, histograms, one_mock
from lincov.analyses.mocks.report.predicted_b import (
    PredictedB,
    as_json,
    draw_predicted,
    predicted_b,
)
from lincov.analyses.mocks.report.pulls import TITLE as PULLS
from lincov.analyses.mocks.report.pulls_figure import draw_pulls
from lincov.analyses.mocks.report.validation import Validation, validate
from lincov.analyses.mocks.stored import measured_mocks
from lincov.analyses.suspects.every_mock import every_mock
from lincov.analyses.suspects.sky_figures import sky_figures
from lincov.analyses.suspects.verdicts import facts_of_mocks
from lincov.measuring.infinite_randoms import obstacle
from lincov.report.result_figures import matrix, signal, variances
from lincov.report.section import Entry, Section
from lincov.results.results import Results

_OF_A_AND_B = ("04_shot_noise", "08_components", "13_predicted")  # a sample covariance has none
_LEADING = ("26_xi", "27_correlation_matrix", "25_pulls", "28_mocks")


def mocks_section(method: Method, results: Results) -> Section:
    subsurvey, found = method.subsurvey, measured_mocks(results)
    validation = validate(method, found, derivatives_in(results))
    finest, analysis = validation.assessments[0], subsurvey.settings.analysis
    b = predicted_b(finest, results)
    sky = sky_figures(subsurvey, results)
    # The maps of the data lead in their place, where there are data.
    leading_sky = [name for name, _, _ in sky if finest.result.observed is None]
    return Section(
        title="Covariance validation",
        verdict=validation.verdict,
        checks=validation.checks,
        template=Path(__file__).with_suffix(".html"),
        figures=_figures(validation, b) + sky,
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


def _figures(validation: Validation, b: PredictedB | str) -> list[Entry]:
    """The first eleven are numbered as in Keihänen et al. (2022).

    One that cannot be drawn says why.
    """
    assessments, a, fits = validation.assessments, validation.assessments[0], validation.fits
    finest, chosen = validation.result_at(0), validation.result_at(validation.chosen)
    measured_alike = replace(finest, samples=a.of_all)
    figures: list[Entry] = [
        ("01_geometry", "The points of the first mock", partial(geometry, a)),
        ("02_correlation", "The mean and one mock", partial(one_mock, a, finest)),
        ("03_histograms", "Are the mocks Gaussian?", partial(histograms, a)),
        ("04_shot_noise", "A and B against shot noise", partial(shot_noise, a)),
        (
            "05_convergence",
            "How the error of the matrix falls",
            partial(convergence, a, validation.timing),
        ),
        ("06_diagonal", "The variances against the reference", partial(diagonal, a)),
        ("07_matrix", "The matrix against other estimates", partial(matrices, a)),
        ("08_components", "The matrices A and B", partial(components, a)),
        ("09_blocks", "The diagonals of all blocks", partial(block_diagonals, assessments)),
        ("10_covcov", "Covariance of the covariance", partial(covcov, a)),
        ("11_whitened", "Is the difference from the reference noise?", partial(whitened, a)),
        ("12_eigenvalues", "Eigenvalues", partial(eigenvalues, assessments)),
        ("26_xi", "The data vector, with its errors", partial(signal, chosen)),
        ("27_correlation_matrix", "The correlation matrix", partial(matrix, chosen)),
        (
            "28_mocks",
            "Every mock",
            partial(every_mock, measured_alike, a.mocks.points, validation.suspects),
        ),
        ("13_predicted", "B against its prediction", partial(draw_predicted, a, b)),
        ("24_fitted", "The fit's variances against the mocks'", partial(fits.draw, variances)),
        (
            "24_fitted_matrix",
            "The fit's correlations against the mocks'",
            partial(fits.draw, matrix),
        ),
        ("25_pulls", PULLS, partial(draw_pulls, validation.template_fits)),
    ]
    return [entry for entry in figures if not (a.sample_only and entry[0] in _OF_A_AND_B)]
