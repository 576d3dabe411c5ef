"""What covariance.h5 holds of a semi-analytic covariance, which is all that its report needs.

The checks need the epochs and the reference's mocks, so their outcome is stored with the matrices.
"""

import json
from dataclasses import asdict, replace

import numpy as np

from lincov.analyses.semi_analytic.assessment import (
    combined_verdict,
    divergences,
    reference_checks,
    survey_checks,
    survey_verdict,
)
from lincov.analyses.semi_analytic.combination import Combination
from lincov.analyses.semi_analytic.covariance import BASES
from lincov.analyses.semi_analytic.fit import SurveyFit
from lincov.covariance.divergence import Divergence
from lincov.covariance.model import misfit
from lincov.estimators.landy_szalay import Floats
from lincov.report.verdict import Verdict
from lincov.results.results import Results
from lincov.settings.schema import Plain

FINDINGS = "semi_analytic/findings"  # an attribute, as JSON


def as_results(fit: SurveyFit | Combination) -> Results:
    found = divergences(fit)
    facts: Plain = {FINDINGS: json.dumps(_findings(fit, found))}
    if isinstance(fit, SurveyFit):
        facts |= {"alpha": fit.alphas, "epochs": fit.history[-1].epochs}
        curves = _curves_of_region(fit)
    else:
        curves = _curves_of_combination(fit)
    curves |= {f"discriminant/{basis}": d.discriminant for basis, d in found.items()}
    if mocks := fit.mocks.get("multipoles"):
        # They are carried to the survey's M by the model's own dependence on it.
        there = fit.covariance("multipoles", mocks.measured)
        scale = np.diag(fit.covariance("multipoles")) / np.diag(there)
        curves["reference_variances"] = np.diag(mocks.sample) * scale
    results = fit.survey.results("semi_analytic", list(map(fit.result, BASES)), facts)
    details = {f"semi_analytic/{name}": values for name, values in curves.items()}
    return replace(results, details={**results.details, **details})


def _findings(fit: SurveyFit | Combination, found: dict[str, Divergence]) -> Plain:
    """The checks, the verdict and the record for validation.json, with those of any regions."""
    regions: dict[str, Plain] = {}
    record: Plain = {
        "m": fit.survey.m,
        "n_eff": {k: inverse.n_eff if inverse else 0 for k, inverse in fit.inverses.items()},
        "reference_mocks": fit.mocks["bins"].count if fit.mocks else 0,
    }
    if isinstance(fit, SurveyFit):
        checks = survey_checks(fit, found)
        verdict = survey_verdict(fit, checks)
        fits = {k: v if isinstance(v, str) else list(map(asdict, v)) for k, v in fit.fits.items()}
        record |= {
            "suspect_mocks": list(map(asdict, fit.suspects.mocks)),
            "notes": fit.counts.notes,
            "regions": len(fit.left_out["bins"]),  # the released name of the patches
            "alpha": fit.alphas,
            "fits": fits,
            "rounds": list(map(asdict, fit.history)),
        }
    else:
        regions = {name: _findings(part, divergences(part)) for name, part in fit.regions.items()}
        verdicts = {name: Verdict(**part["verdict"]) for name, part in regions.items()}
        checks = reference_checks(fit, found)
        verdict = combined_verdict(fit, verdicts, checks)
        record["shares"] = {name: fit.share(name) for name in regions}
    return {
        "verdict": asdict(verdict),
        "checks": list(map(asdict, checks)),
        "record": record,
        "regions": regions,
        "galaxies": fit.survey.galaxies,
        "fitted_to": fit.integrals.fit,
        "wanted_n_eff": fit.integrals.n_eff,
        "discriminants": {basis: (d.rms, d.expected_rms) for basis, d in found.items()},
    }


def _curves_of_region(fit: SurveyFit) -> dict[str, Floats]:
    bins, statistic = fit.bases["multipoles"]
    mu = np.linspace(0, 1, statistic.weights.shape[1] + 1)
    input_xi = [statistic.vector(table.averages(bins.edges, mu)) for table in fit.integrand.xi]
    curves = {
        "input_xi": np.concatenate(input_xi),
        "jackknife_variances": np.diag(fit.covariance("jackknife")),
    }
    for name, fits in fit.fits.items():
        for tracer, best in enumerate([] if isinstance(fits, str) else fits):
            target = fit.targets[name].of_tracer(tracer, fit.tracers)
            function = misfit(target.model, target.matrix, target.measured, fit.tracers)
            alphas = best.alpha * np.geomspace(0.8, 1.25, 11)
            curves[f"misfit/{name}_{tracer + 1}"] = np.array([alphas, list(map(function, alphas))])
    return curves


def _curves_of_combination(both: Combination) -> dict[str, Floats]:
    """Each has a row for each region."""
    parts = list(zip(both.regions.values(), both.jacobians["multipoles"].values(), strict=True))
    return {
        "xi_by_region": np.array([fit.unrestricted["multipoles"].xi for fit, _ in parts]),
        "variances_by_region": np.array(
            [np.diag(j @ fit.covariance("multipoles") @ j.T) for fit, j in parts]
        ),
    }
