"""Write validation.json, the figures and report.html, from covariance.h5."""

from functools import partial

from lincov.campaign.choice import TITLES
from lincov.campaign.config import Campaign
from lincov.campaign.exact_randoms import obstacle
from lincov.campaign.outputs import COVARIANCE
from lincov.campaign.results_file import load_results
from lincov.campaign.study_results import load_study
from lincov.report import covariance_figures, error_figures, mock_figures, predicted, study_figures
from lincov.report.page import Entry, facts_of_mocks, write_report
from lincov.report.study import Study, measure_theories
from lincov.report.validation import validate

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
STUDY_FIGURES = (
    ("01_scatter", "Mean, scatter and bias", study_figures.scatter_and_bias),
    ("02_terms", "The p, t and q terms", study_figures.terms),
    ("03_variance", "Differences of the variance", study_figures.variance_differences),
    ("04_widening", "Against infinite randoms", study_figures.widening),
    ("05_mean", "Differences of the mean", study_figures.mean_differences),
    ("06_cost", "Variance against time", study_figures.variance_against_time),
)


def build_report(campaign: Campaign) -> None:
    others = {"split_study": _study_report, "semi_analytic": _survey_report}
    others.get(campaign.method, _covariance_report)(campaign)


def _covariance_report(campaign: Campaign) -> None:
    results = load_results(campaign.output / COVARIANCE)
    validation = validate(campaign, results)
    finest = validation.assessments[0]
    b = predicted.predicted_b(finest)
    figures: list[Entry] = [
        (n, title, partial(draw, validation)) for n, title, draw in FIGURE_TABLE
    ]
    figures.append(("13_predicted", "B in theory", partial(predicted.draw_predicted, finest, b)))
    record = validation.as_json() | {"predicted_B": predicted.as_json(b)}
    if campaign.triplets:
        from lincov.report.three_point import add_three_point

        add_three_point(campaign, results, record, figures)
    write_report(
        campaign,
        record,
        figures,
        "covariance.html",
        facts_of_mocks(campaign, results.points, results.screening),
        validation=validation,
        chosen=validation.assessments[validation.chosen],
        outlook=validation.outlooks[validation.chosen],
        titles=TITLES,
        no_infinite=None if campaign.imported else obstacle(campaign),
    )


def _study_report(campaign: Campaign) -> None:
    results = load_study(campaign.output / COVARIANCE)
    study = Study(campaign, results, measure_theories(campaign, results))
    figures = [(name, title, partial(draw, study)) for name, title, draw in STUDY_FIGURES]
    facts = facts_of_mocks(campaign, results.points, results.screening)
    write_report(campaign, study.as_json(), figures, "study.html", facts)


def _survey_report(campaign: Campaign) -> None:
    from lincov.campaign.survey_fit import SurveyFit
    from lincov.report import survey, survey_figures

    fit = SurveyFit(campaign)
    found = survey.divergences(fit)
    figures: list[Entry] = [
        ("01_regions", "Regions", partial(survey_figures.regions, fit)),
        ("02_correlation", "Correlation function", partial(survey_figures.signal, fit)),
        ("03_terms", "The terms", partial(survey_figures.terms, fit)),
        ("04_rescaling", "The rescaling", partial(survey_figures.rescaling, fit)),
        ("05_variances", "Variances", partial(survey_figures.variances, fit)),
        ("06_matrix", "The matrix", partial(survey_figures.matrices, fit)),
        (
            "07_convergence",
            "Convergence",
            partial(survey_figures.convergence, fit.history, fit.integrals.n_eff),
        ),
        ("08_discriminant", "Against mocks", partial(survey_figures.discriminants, fit, found)),
    ]
    facts = {"Galaxies": " and ".join(f"{points:,}" for points in fit.counts.points)}
    write_report(campaign, survey.survey_record(fit, found), figures, "survey.html", facts)
