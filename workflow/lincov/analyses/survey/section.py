"""A survey's section of the report."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

from lincov.analyses.semi_analytic.checks import convergence
from lincov.analyses.survey import figures
from lincov.analyses.survey.checks import divergences, survey_checks, survey_verdict
from lincov.analyses.survey.fit import SurveyFit
from lincov.report.section import Section


def survey_section(fit: SurveyFit) -> Section:
    found = divergences(fit)
    checks = survey_checks(fit, found)
    fits = {k: v if isinstance(v, str) else list(map(asdict, v)) for k, v in fit.fits.items()}
    return Section(
        title="Semi-analytic covariance",
        verdict=survey_verdict(fit, checks),
        checks=checks,
        template=Path(__file__).with_suffix(".html"),
        figures=[
            ("01_regions", "Regions", partial(figures.regions, fit)),
            ("02_correlation", "Correlation function", partial(figures.signal, fit)),
            ("03_terms", "The terms", partial(figures.terms, fit)),
            ("04_rescaling", "The rescaling", partial(figures.rescaling, fit)),
            ("05_variances", "Variances", partial(figures.variances, fit)),
            ("06_matrix", "The matrix", partial(figures.matrices, fit)),
            (
                "07_convergence",
                "Convergence",
                partial(convergence, fit.history, fit.integrals.n_eff),
            ),
            ("08_discriminant", "Against mocks", partial(figures.discriminants, fit, found)),
        ],
        record={
            "suspect_mocks": list(map(asdict, fit.suspects.mocks)),
            "notes": fit.counts.notes,
            "m": fit.measured.m,
            "regions": len(fit.delete_one["bins"]),
            "alpha": fit.alphas,
            "fits": fits,
            "n_eff": {k: inverse.n_eff if inverse else 0 for k, inverse in fit.inverses.items()},
            "rounds": list(map(asdict, fit.history)),
            "reference_mocks": fit.mocks["bins"].count if fit.mocks else 0,
        },
        values={"fitted_to": fit.integrals.fit},
        facts={"Galaxies": " and ".join(f"{points:,}" for points in fit.counts.points)},
    )
