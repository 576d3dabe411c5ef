"""The mocks' section of the report."""

from functools import partial
from pathlib import Path

from lincov.analyses.mocks import covariance_figures, error_figures, mock_figures
from lincov.analyses.mocks.choice import TITLES
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.predicted_b import as_json, draw_predicted, predicted_b
from lincov.analyses.mocks.validation import validate
from lincov.analyses.mocks.vectors import MockVectors
from lincov.analyses.suspects.doubts import facts_of_mocks
from lincov.measuring.exact_randoms import obstacle
from lincov.report.section import Entry, Section

# Numbered as in the LC paper. A figure that cannot be drawn gives the reason.
FIGURE_TABLE = (
    ("01_geometry", "Geometry", mock_figures.geometry),
    ("02_correlation", "Correlation function", mock_figures.signal),
    ("03_histograms", "Gaussianity", mock_figures.histograms),
    ("04_shot_noise", "Against the closed form", covariance_figures.shot_noise),
    ("05_convergence", "Convergence", error_figures.convergence),
    ("06_diagonal", "Against the reference", covariance_figures.diagonal),
    ("07_matrix", "The matrix", covariance_figures.matrices),
    ("08_components", "A and B", covariance_figures.components),
    ("09_blocks", "All blocks", covariance_figures.block_diagonals),
    ("10_covcov", "Covariance of the covariance", error_figures.covcov),
    ("11_whitened", "Whitened difference", error_figures.whitened),
    ("12_eigenvalues", "Eigenvalues", covariance_figures.eigenvalues),
)


def mocks_section(method: Method, found: MockVectors) -> Section:
    sample, validation = method.sample, validate(method, found)
    finest = validation.assessments[0]
    b = predicted_b(finest)
    figures: list[Entry] = [
        (n, title, partial(draw, validation)) for n, title, draw in FIGURE_TABLE
    ]
    figures.append(("13_predicted", "B in theory", partial(draw_predicted, finest, b)))
    return Section(
        title="Covariance validation",
        verdict=validation.verdict,
        checks=validation.checks,
        template=Path(__file__).with_suffix(".html"),
        figures=figures,
        record=validation.as_json() | {"predicted_B": as_json(b)},
        values={
            "validation": validation,
            "chosen": validation.assessments[validation.chosen],
            "outlook": validation.outlooks[validation.chosen],
            "titles": TITLES,
            "no_infinite": None if sample.imported else obstacle(sample),
        },
        facts=facts_of_mocks(sample, found.points, found.screening),
    )
